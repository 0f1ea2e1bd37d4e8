"""The table, written a block at a time as CSV or Parquet."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

import psept_torch
from psept_torch._cli.console import InputError
from psept_torch._cli.extract.fields import Field
from psept_torch._cli.extract.rows import Rows, join
from psept_torch._cli.tables import open_table, path_cell, text_cell

BLOCK_BYTES = 8 << 20

Named = tuple[Field, Rows]


@dataclass(frozen=True)
class Columns:
    keys: list[str]  # The names of `Field.keys`.
    values: list[str]  # The names of `Rows.values`.
    labelled: bool
    whole_areas: bool

    def __post_init__(self) -> None:
        if taken := set(self.keys) & {"file", "label", *self.values}:
            raise InputError(f"--pattern has a group {min(taken)}, which is another column's name")

    def schema(self) -> pa.Schema:
        types = {"plane": pa.int64(), "touches_border": pa.bool_(), "pieces": pa.int64()}
        types |= {"area": pa.int64()} if self.whole_areas else {}
        numbers = [(name, types.get(name, pa.float64())) for name in self.values]
        if self.labelled:
            numbers.insert(1 if "plane" in self.values else 0, ("label", pa.int64()))
        return pa.schema([*((name, pa.string()) for name in ["file", *self.keys]), *numbers])


def write_table(
    path: Path,
    suffix: str,
    fields: Iterable[Named],
    columns: Columns,
    options: Mapping[str, object],
    accents: bool,
) -> int:
    """Write the rows of `fields`, and return how many there were."""
    record = json.dumps({"version": psept_torch.__version__, "options": options})
    schema = columns.schema().with_metadata({"psept_torch": record})
    count = 0
    with open_table(path, suffix, schema, accents) as writer:
        for block in _blocks(fields):
            labels, values = join([rows for _, rows in block])
            cells = {"label": labels, **dict(zip(columns.values, values.T, strict=True))}
            texts = np.array([_texts(field, suffix) for field, _ in block], object)
            texts = texts.repeat([len(rows.labels) for _, rows in block], 0)
            cells |= zip(["file", *columns.keys], texts.T, strict=True)
            writer.write(pa.table({name: cells[name] for name in schema.names}).cast(schema))
            count += len(labels)
    return count


def _blocks(fields: Iterable[Named]) -> Iterator[list[Named]]:
    block, size = [], 0
    for field, rows in fields:
        block.append((field, rows))
        size += rows.values.nbytes + 1024  # The objects around the values count too.
        if size >= BLOCK_BYTES:
            yield block
            block, size = [], 0
    if block:
        yield block


def _texts(field: Field, suffix: str) -> list[str]:
    return [path_cell(field.name), *(text_cell(key, suffix) for key in field.keys)]
