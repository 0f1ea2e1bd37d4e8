"""From pixels to rows: one for each whole image, or one for each object in its mask."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial, reduce
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

import psept_torch
from psept_torch._cli.extract.loading import NO_MEMORY, End, Event, Piece, Plane
from psept_torch._columns import Measures, by_compartment
from psept_torch._compartments import Compartment, join_compartments
from psept_torch._descriptor import MEASUREMENTS, Descriptor
from psept_torch._disks import brightness
from psept_torch.io._axes import has_rows

_SCATTERED = (
    "some labels of its mask lie on pieces that are far apart, as when over 255 objects were saved "
    "in 8 bits, or masks have stray pixels. Such rows are slow and mean little; --objects "
    "connected gives each piece its own"
)
_FAINT = "no pixel reaches --threshold, so it has the largest centred disk"
# A disk for all images needs a plan, which pays only up to about this radius.
_LARGEST_PLANNED = 2048
# Larger disks get the grid of this one, which is near the most samples that the operators take.
_LARGEST_GRID = 6400.0
_MOST_CONVERTED = 2**24  # A larger image becomes float64 a channel at a time.
# The columns that say where an object is, each with its axis.
_POSITIONS = {
    f"{name}_{side}": axis
    for name in ("center", "bbox_min", "bbox_max")
    for axis, side in enumerate(("row", "col"))
}


class Rows(NamedTuple):
    labels: NDArray[np.int64]  # (rows,); zero for a whole image
    values: NDArray[np.float64]  # (rows, columns)


class Described(NamedTuple):
    """The rows of one plane, and what the user should know about them."""

    rows: Rows
    notes: tuple[str, ...] = ()


def _images(planes: Sequence[Plane], channels: slice = slice(None)) -> Tensor:
    # float64 holds the values of every form exactly, so all forms give the same row.
    return torch.from_numpy(np.array([plane.pixels[channels] for plane in planes], np.float64))


class _SizeError(Exception):
    """An image or an object is too thin or too large for the operators."""


@contextmanager
def _checking_size() -> Iterator[None]:
    """The options have been checked, so whatever is refused here is refused for its size."""
    try:
        yield
    except ValueError as error:
        raise _SizeError(f"its size does not suit: {str(error).splitlines()[0]}") from error


@dataclass(frozen=True)
class Recipe:
    """The options that decide what a row holds. Each is the flag of the same name."""

    basis: str
    order: int
    kind: str
    selection: str
    interpolation: str
    fit_disk: bool
    threshold: float | None
    center: str
    disk: str
    spacing: list[float] | None
    quality: bool
    stack: str | None
    margin: float | None
    pixel_size: float | None
    compartments: list[str] | None
    cytoplasm: bool | None
    objects: str | None

    @property
    def has_plane(self) -> bool:
        return has_rows(self.stack)

    @property
    def takes_own_spacing(self) -> bool:
        return self.pixel_size is not None and self.spacing is None

    @cached_property
    def measures(self) -> Measures:
        kinds = [kind.strip() for kind in self.kind.split(",")]
        return Measures(
            kinds,
            Descriptor(
                self.basis, self.order, selection=self.selection, interpolation=self.interpolation
            ),
            self.disk,
            None if self.spacing is None else (self.spacing[0], self.spacing[1]),
            self.pixel_size,
            has_outline=bool(self.quality or self.compartments or {"shape", "profile"} & {*kinds}),
        )

    def check(self, has_masks: bool) -> None:
        """Raise the operators' own ValueError for an option that they refuse."""
        for descriptor in self.measures.descriptors:
            if descriptor.kind not in MEASUREMENTS:
                descriptor.layer()
            elif not has_masks:
                raise ValueError(f"--kind {self.kind} needs --masks or --mask-pattern")
        if has_masks or self.interpolation != "bilinear":
            measures = replace(self.measures, spacing=self.measures.spacing or (1.0, 1.0))
            measures.of(torch.zeros(1, 1), torch.zeros(1, 1, dtype=torch.int64))

    def joined(self, plane: Plane) -> dict[str, Compartment]:
        """Join the masks of a plane. One that has no compartment's name gets an empty one."""
        masks = dict(zip(self.compartments or [""], plane.masks, strict=True))
        # A window may show one object alone, which does not make its mask binary.
        split = self.objects != "labels" and not plane.piece
        return join_compartments(masks, bool(self.cytoplasm), split)

    def describe(self, planes: Sequence[Plane]) -> list[Described]:
        """Describe each of `planes`, which have one shape."""
        results = list(map(self._objects, planes)) if planes[0].masks else self._whole(planes)
        if not self.has_plane:
            return results
        return [
            Described(Rows(rows.labels, np.insert(rows.values, 0, plane.place, 1)), notes)
            for plane, (rows, notes) in zip(planes, results, strict=True)
        ]

    def _objects(self, plane: Plane) -> Described:
        image = _images([plane])[0]
        measures = replace(self.measures, spacing=plane.spacing or self.measures.spacing)
        with _checking_size():
            if len(plane.masks) == 1:
                found = measures.of(image, torch.as_tensor(plane.masks[0]))
            else:
                found = measures.of_compartments(image, self.joined(plane))
        rows = Rows(found.labels.numpy(), torch.cat(found.blocks, 1).numpy())
        if plane.piece:
            rows = self._in_slide(rows, plane.piece, len(image))
        return Described(rows, (_SCATTERED,) if found.scattered else ())

    def _in_slide(self, rows: Rows, piece: Piece, channels: int) -> Rows:
        """Keep a window's own objects, and count their positions from the slide's corner."""
        owned = np.isin(rows.labels, piece.labels)
        values, names = rows.values[owned], self.measures.names("extract", channels, None)
        compartments = [*(self.compartments or [""]), *[""] * bool(self.cytoplasm)]
        for place, (_, name) in enumerate(by_compartment(names, compartments)):
            if name in _POSITIONS:
                values[:, place] += piece.corner[_POSITIONS[name]]
        return Rows(rows.labels[owned], values)

    def _whole(self, planes: Sequence[Plane]) -> list[Described]:
        channels, height, width = planes[0].pixels.shape
        with _checking_size():
            psept_torch.default_grid((height, width), radius=1.0)
        is_large = planes[0].pixels.size > _MOST_CONVERTED

        together = cache(partial(_images, planes))

        def images(apart: bool) -> Iterable[Tensor]:
            each = (_images(planes, slice(c, c + 1)) for c in range(channels))
            return each if apart else [together()]

        notes: list[tuple[str, ...]] = [()] * len(planes)
        if self.fit_disk:
            bright = reduce(torch.add, map(brightness, images(is_large)))[:, 0]
            disks = torch.column_stack(psept_torch.fit_disk(bright, threshold=self.threshold))
            if self.threshold is not None:
                notes = [() if (own >= self.threshold).any() else (_FAINT,) for own in bright]
        else:
            row, col = (n // 2 if self.center == "pixel" else (n - 1) / 2 for n in (height, width))
            radius = min(height - 1 - row, width - 1 - col) - (self.margin or 0)
            disks = torch.tensor([row, col, radius], dtype=torch.float64).expand(len(planes), 3)
        describe = _on_own_disks if self.fit_disk else _on_one_disk
        kinds = [
            describe(descriptor, part, disks)
            for descriptor in self.measures.descriptors
            for part in images(is_large and descriptor.kind != "embedding")
        ]
        table = torch.cat([disks, *kinds], 1).numpy()
        return [
            Described(Rows(np.zeros(1, np.int64), row[None]), own)
            for row, own in zip(table, notes, strict=True)
        ]


def _on_one_disk(descriptor: Descriptor, images: Tensor, disks: Tensor) -> Tensor:
    row, col, radius = disks[0].tolist()
    # The last bits of moments on a shared disk depend on the batch, and so would a resumed run.
    if radius > _LARGEST_PLANNED or (descriptor.basis != "psept" and radius > 0):
        return _on_own_disks(descriptor, images, disks)
    with _checking_size():
        layer = descriptor.layer((row, col), radius)
    return layer(images).flatten(1)


def _on_own_disks(descriptor: Descriptor, images: Tensor, disks: Tensor) -> Tensor:
    """Each disk gets the grid that it would have as a fixed one, but needs no plan."""
    by_grid = defaultdict(list)
    for index, radius in enumerate(disks[:, 2].tolist()):
        by_grid[_grid(descriptor, radius)].append(index)
    rows: dict[int, Tensor] = {}
    for grid, indices in by_grid.items():
        part, own = (x if len(by_grid) == 1 else x[indices] for x in (images, disks))
        features = descriptor.layer(grid=grid)(part, own[:, None, :2], own[:, None, 2])
        rows |= dict(zip(indices, features.flatten(1), strict=True))
    return torch.stack([rows[index] for index in range(len(images))])


def _grid(descriptor: Descriptor, radius: float) -> tuple[int, int] | tuple[None, None]:
    if not descriptor.has_grid:
        return None, None
    radius = min(radius, _LARGEST_GRID)
    return psept_torch.default_grid((2, 2), radius=radius, order=descriptor.order)


def join(parts: Sequence[Rows]) -> Rows:
    return parts[0] if len(parts) == 1 else Rows(*map(np.concatenate, zip(*parts, strict=True)))


def finished(
    recipe: Recipe,
    batches: Iterable[list[Event]],
    save: Callable[[Piece, Rows], None] = lambda piece, rows: None,
) -> Iterator[tuple[End, Rows | None]]:
    """Give the end of each field with its rows, or with none if it has an error.

    The rows of a slide's windows go to `save` as they come, and not with the end.
    """
    pending: list[Rows] = []
    notes: dict[str, None] = {}
    refusal, is_finite = None, True
    for batch in batches:
        results = _describe_batch(recipe, batch)
        for index, event in enumerate(batch):
            if isinstance(event, End):
                error = event.error or (refusal and f"{event.field.name}: {refusal}")
                end = event._replace(notes=(*event.notes, *notes), error=error, is_finite=is_finite)
                yield end, None if error else join(pending)
                pending, notes, refusal, is_finite = [], {}, None, True
            elif isinstance(result := results[index], str):
                refusal = result
            else:
                if event.piece:
                    save(event.piece, result.rows)
                else:
                    pending.append(result.rows)
                notes |= dict.fromkeys(result.notes)
                is_finite &= event.pixels.dtype.kind != "f" or bool(np.isfinite(event.pixels).all())


def _describe_batch(recipe: Recipe, batch: list[Event]) -> dict[int, Described | str]:
    """The rows of each plane by its place in the batch, or the limit that it is past."""
    groups: dict[object, dict[int, Plane]] = defaultdict(dict)
    for index, event in enumerate(batch):
        if isinstance(event, Plane):
            groups[index if event.masks else event.pixels.shape][index] = event
    results: dict[int, Described | str] = {}
    for group in groups.values():
        try:
            results |= zip(group, recipe.describe(list(group.values())), strict=True)
        except (MemoryError, RuntimeError) as error:
            # torch has no type of its own for memory that the CPU's allocator cannot get.
            if isinstance(error, RuntimeError) and "alloc" not in str(error):
                raise
            results |= dict.fromkeys(group, NO_MEMORY)
        except _SizeError as error:
            results |= dict.fromkeys(group, str(error))
    return results
