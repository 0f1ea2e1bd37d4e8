"""The columns of a table of objects, for `object_table` and `psept extract`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import torch
from torch import Tensor

from psept_torch._descriptor import MEASUREMENTS, Descriptor, is_on_a_basis
from psept_torch._disks import count_scattered

if TYPE_CHECKING:
    from psept_torch._compartments import Compartment

DISK = ["center_row", "center_col", "radius"]
OUTLINE = ["area", "touches_border", "pieces"]
PROFILE = [*MEASUREMENTS, "texture"]
_LARGEST_LABEL = 2**53  # float64 holds every whole number up to this.


class Measured(NamedTuple):
    labels: Tensor  # (objects,)
    blocks: list[Tensor]  # Each is (objects, columns), in a type of its own.
    scattered: int  # The objects whose pieces lie far apart.


@dataclass(frozen=True)
class Measures:
    """What is measured of each object. The options are those of `object_table`."""

    kinds: Sequence[str]
    options: Descriptor  # Its own kind is not used.
    disk: str = "tight"
    spacing: tuple[float, float] | None = None
    pixel_size: float | None = None
    has_outline: bool = True

    @property
    def plain_kinds(self) -> list[str]:
        """The kinds, each once, and with the parts of "profile" in its place."""
        parts = (PROFILE if kind == "profile" else [kind] for kind in self.kinds)
        return list(dict.fromkeys(kind for part in parts for kind in part))

    @property
    def descriptors(self) -> list[Descriptor]:
        """A descriptor for each kind. Among several, the basis is for those that have one."""
        kinds = self.plain_kinds
        unused = "psept" if any(map(is_on_a_basis, kinds)) else self.options.basis
        bases = [self.options.basis if is_on_a_basis(kind) else unused for kind in kinds]
        return [replace(self.options, kind=k, basis=b) for k, b in zip(kinds, bases, strict=True)]

    def names(self, caller: str, count: int | None, channels: Sequence[str] | None) -> list[str]:
        """Name the columns of `of`, for `count` channels or for an image with no channel axis."""
        if "colocalization" in self.kinds and (count or 1) < 2:
            raise ValueError(f"{caller}: kind='colocalization' needs two channels or more, got one")
        names = [*DISK, *(OUTLINE if self.has_outline else [])]
        for descriptor in self.descriptors:
            names += descriptor.columns(caller, count, channels)
        if len(set(names)) < len(names):
            raise ValueError(
                f"{caller}: two columns would be named {Counter(names).most_common(1)[0][0]}. "
                "Rename a channel, or leave out a kind that another one includes"
            )
        return names

    @torch.no_grad()
    def of(self, image: Tensor, labels: Tensor) -> Measured:
        options = self.options
        ids, centers, radii, outlines, is_sparse, *tables = torch.ops.psept._describe_objects(
            image,
            labels,
            self.plain_kinds,
            options.order,
            options.basis,
            options.selection,
            options.powers,
            options.interpolation,
            options.weighting,
            self.disk,
            self.spacing,
            self.pixel_size,
        )
        blocks = [centers, radii[:, None]]
        if self.has_outline:
            area, touches_border, pieces = outlines.split(1, 1)
            if self.spacing is not None:
                area = area.double() * self.spacing[0] * self.spacing[1]
            blocks += [area, touches_border.bool(), pieces]
        blocks += [x.flatten(1).to(torch.promote_types(x.dtype, torch.float32)) for x in tables]
        scattered = count_scattered(outlines, is_sparse)
        return Measured(ids.cpu(), [block.cpu() for block in blocks], scattered)

    def of_compartments(self, image: Tensor, joined: Mapping[str, "Compartment"]) -> Measured:
        """After the first compartment, give each one's label and values in float64, or NaN."""
        first, *later = joined.values()
        ids, blocks, scattered = self.of(image, torch.from_numpy(first.labels))
        for compartment in later:
            own = self.of(image, torch.from_numpy(compartment.labels))
            if (own.labels > _LARGEST_LABEL).any():
                raise ValueError(
                    "object_table: labels must be at most 2^53 after the first compartment, got "
                    f"{own.labels[-1]}"
                )
            table = torch.cat([x.double() for x in (own.labels[:, None], *own.blocks)], 1)
            table = torch.cat([table.new_full((1, table.shape[1]), torch.nan), table])
            partners = torch.from_numpy(compartment.partners)
            blocks.append(table[torch.searchsorted(own.labels, partners, right=True)])
            scattered += own.scattered
        return Measured(ids, blocks, scattered)


def by_compartment(names: Sequence[str], compartments: Sequence[str]) -> list[tuple[str, str]]:
    """Give the compartment and the name of each column of `Measures.of_compartments`."""
    return [
        (compartment, name)
        for place, compartment in enumerate(compartments)
        for name in (["label", *names] if place else names)
    ]


def unpartnered(missing: int, rows: int, first: str, compartment: str) -> str:
    return (
        f"{missing:,} of the {rows:,} objects of {first} have no partner in {compartment}, and so "
        "have missing values there"
    )
