"""The table's columns: their order, their types, and their names in each style."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa

from psept_torch._cli.console import InputError
from psept_torch._cli.extract.fields import Field
from psept_torch._cli.extract.scenes import file_and_scene
from psept_torch._cli.tables import path_cell, text_cell
from psept_torch._columns import DISK, OUTLINE, by_compartment

# pycytominer finds features by these prefixes. Each stands for the names that begin with its key.
PYCYTOMINERS = {"nuc": "Nuclei", "cell": "Cells", "cyto": "Cytoplasm"}
# These say where an object is, or whether to trust it, and not what it is like.
_METADATA = re.compile(
    r"label|center_(row|col)|touches_border|pieces|bbox_(min|max)_(row|col)"
    r"|(.+_)?quality_(focus|saturation|hot_pixel)"
)


class Column(NamedTuple):
    compartment: str  # It is empty in a table without compartments, and for what a row has once.
    name: str


FILE, SCENE, LABEL = (Column("", name) for name in ("file", "scene", "label"))


def is_feature(name: str) -> bool:
    """Whether a column of numbers says what an object is like, beyond its disk and its outline."""
    return name not in (*DISK, *OUTLINE) and not _METADATA.fullmatch(name)


def in_pycytominers_words(compartment: str) -> str:
    known = (name for key, name in PYCYTOMINERS.items() if compartment.casefold().startswith(key))
    return next(known, compartment or "Cells")


@dataclass(frozen=True)
class Columns:
    keys: list[str]  # The names of `Field.keys`.
    measured: list[str]  # What each compartment has, or else each row.
    compartments: list[str]
    has_scene: bool
    plane: str | None  # The name of the column that counts the images of a stack.
    labelled: bool
    whole_areas: bool
    style: str

    def __post_init__(self) -> None:
        if taken := {key.name for key in {*self.texts[1:]} & {FILE, LABEL, *self.values}}:
            raise InputError(f"--pattern has a group {min(taken)}, which is another column's name")
        [(name, count)] = Counter(self.schema().names).most_common(1)
        if count > 1:
            raise InputError(f"two columns would be named {name}; rename a group or a compartment")

    @property
    def texts(self) -> list[Column]:
        return [FILE, *[SCENE] * self.has_scene, *(Column("", key) for key in self.keys)]

    @cached_property
    def values(self) -> list[Column]:
        """The columns of `Rows.values`."""
        measured = map(Column._make, by_compartment(self.measured, self.compartments or [""]))
        return [*([Column("", self.plane)] if self.plane else []), *measured]

    @cached_property
    def all(self) -> list[Column]:
        numbers = list(self.values)
        if self.labelled:
            numbers.insert(bool(self.plane), LABEL)
        return [*self.texts, *numbers]

    @property
    def features(self) -> list[Column]:
        return [c for c in self.values if c.name != self.plane and is_feature(c.name)]

    @property
    def locating(self) -> list[Column]:
        """The columns that say where in its files a row lies."""
        return [
            FILE,
            *(c for c in self.all[len(self.texts) :] if c.name in (*DISK, "label", self.plane)),
        ]

    def cells(self, field: Field, suffix: str) -> list[str]:
        """Give what the columns `texts` hold for a field."""
        file, scene = file_and_scene(field.name)
        keys = (*[scene] * self.has_scene, *field.keys)
        return [path_cell(file), *(text_cell(key, suffix) for key in keys)]

    def name(self, column: Column) -> str:
        compartment, name = column
        if self.style == "psept":
            return f"{compartment}_{name}" if compartment else name
        full = f"{in_pycytominers_words(compartment)}_{name}"
        if column in (*self.texts, ("", self.plane)) or _METADATA.fullmatch(name):
            return f"Metadata_{full if compartment else name}"
        return full

    def schema(self) -> pa.Schema:
        types = dict.fromkeys(["label", "plane", "time", "pieces"], pa.int64())
        types |= {"touches_border": pa.bool_()} | ({"area": pa.int64()} if self.whole_areas else {})
        texts = len(self.texts)
        return pa.schema(
            (
                self.name(column),
                types.get(column.name, pa.float64()) if place >= texts else pa.string(),
            )
            for place, column in enumerate(self.all)
        )
