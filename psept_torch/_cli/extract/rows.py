"""From pixels to rows: one for each whole image, or one for each object in its mask."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

import psept_torch
from psept_torch._cli.extract.loading import End, Event, Plane
from psept_torch._descriptor import Descriptor
from psept_torch._disks import brightness
from psept_torch._table import quality_columns

DISK = ["center_row", "center_col", "radius"]
QUALITY = ["area", "touches_border", "pieces"]

# A disk for all images needs a plan, which pays only up to about this radius.
_LARGEST_PLANNED = 2048
# Larger disks get the grid of this one, which is near the most samples that the operators take.
_LARGEST_GRID = 6400.0


class Rows(NamedTuple):
    labels: NDArray[np.int64]  # (rows,); zero for a whole image
    values: NDArray[np.float64]  # (rows, columns)


def _images(planes: Sequence[Plane]) -> Tensor:
    # float64 holds the values of every form exactly, so all forms give the same row.
    return torch.from_numpy(np.array([plane.pixels for plane in planes], np.float64))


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

    @property
    def descriptor(self) -> Descriptor:
        return Descriptor(
            self.basis, self.order, self.kind, self.selection, interpolation=self.interpolation
        )

    def check(self, has_masks: bool) -> None:
        """Raise the operators' own ValueError for an option that they refuse."""
        self.descriptor.layer()
        if has_masks or self.interpolation != "bilinear":
            self._object_features(torch.zeros(1, 1), torch.zeros(1, 1, dtype=torch.int64))

    def columns(self, channels: list[str] | None) -> list[str]:
        """Name the columns of `Rows.values`."""
        count = len(channels) if channels else None
        names = self.descriptor.columns("extract", count, channels)
        plane = ["plane"] if self.stack == "rows" else []
        return [*plane, *DISK, *(QUALITY if self.quality else []), *names]

    def describe(self, planes: Sequence[Plane]) -> list[Rows]:
        """The rows of each of `planes`, which have one shape."""
        images = _images(planes)
        if planes[0].labels is None:
            rows = [Rows(np.zeros(1, np.int64), row[None]) for row in self._whole(images).numpy()]
        else:
            masks = (torch.as_tensor(plane.labels) for plane in planes)
            rows = list(map(self._objects, images, masks))
        if self.stack != "rows":
            return rows
        return [
            Rows(labels, np.insert(values, 0, plane.place, 1))
            for plane, (labels, values) in zip(planes, rows, strict=True)
        ]

    def notes(self, plane: Plane) -> tuple[str, ...]:
        """Say what the user should know about the rows of a plane."""
        if self.threshold is None or (brightness(_images([plane])) >= self.threshold).any():
            return ()
        return ("no pixel reaches --threshold, so it has the largest centred disk",)

    def _object_features(self, image: Tensor, mask: Tensor) -> psept_torch.ObjectFeatures:
        return psept_torch.object_features(
            image,
            mask,
            self.order,
            self.basis,
            self.kind,
            self.selection,
            interpolation=self.interpolation,
            disk=self.disk,
            spacing=self.pixel_size,
        )

    @property
    def pixel_size(self) -> tuple[float, float] | None:
        return None if self.spacing is None else (self.spacing[0], self.spacing[1])

    def _objects(self, image: Tensor, mask: Tensor) -> Rows:
        with _checking_size():
            found = self._object_features(image, mask)
        quality = quality_columns(mask, self.pixel_size).values() if self.quality else ()
        columns = [found.centers, found.radii, *quality, found.features.flatten(1)]
        return Rows(found.labels.numpy(), torch.column_stack(columns).numpy())

    def _whole(self, images: Tensor) -> Tensor:
        height, width = images.shape[2:]
        with _checking_size():
            psept_torch.default_grid((height, width), radius=1.0)
        if self.fit_disk:
            fitted = psept_torch.fit_disk(brightness(images)[:, 0], threshold=self.threshold)
            disks = torch.column_stack(fitted)
            return torch.cat([disks, self._on_own_disks(images, disks)], 1)
        row, col = (n // 2 if self.center == "pixel" else (n - 1) / 2 for n in (height, width))
        radius = min(height - 1 - row, width - 1 - col) - (self.margin or 0)
        disks = images.new_tensor([row, col, radius]).expand(len(images), 3)
        # The last bits of moments on a shared disk depend on the batch, and so would a resumed run.
        if radius > _LARGEST_PLANNED or (self.basis != "psept" and radius > 0):
            return torch.cat([disks, self._on_own_disks(images, disks)], 1)
        with _checking_size():
            layer = self.descriptor.layer((row, col), radius)
        return torch.cat([disks, layer(images).flatten(1)], 1)

    def _on_own_disks(self, images: Tensor, disks: Tensor) -> Tensor:
        """Each disk gets the grid that it would have as a fixed one, but needs no plan."""
        by_grid = defaultdict(list)
        for index, radius in enumerate(disks[:, 2].tolist()):
            by_grid[self._grid(radius)].append(index)
        rows: dict[int, Tensor] = {}
        for grid, indices in by_grid.items():
            part, own = (x if len(by_grid) == 1 else x[indices] for x in (images, disks))
            features = self.descriptor.layer(grid=grid)(part, own[:, None, :2], own[:, None, 2])
            rows |= dict(zip(indices, features.flatten(1), strict=True))
        return torch.stack([rows[index] for index in range(len(images))])

    def _grid(self, radius: float) -> tuple[int, int] | tuple[None, None]:
        if not self.descriptor.has_grid:
            return None, None
        return psept_torch.default_grid((2, 2), radius=min(radius, _LARGEST_GRID), order=self.order)


def join(parts: Sequence[Rows]) -> Rows:
    return parts[0] if len(parts) == 1 else Rows(*map(np.concatenate, zip(*parts, strict=True)))


def finished(recipe: Recipe, batches: Iterable[list[Event]]) -> Iterator[tuple[End, Rows | None]]:
    """Give the end of each field with all its rows, or with none if it has an error."""
    pending: list[Rows] = []
    notes: dict[str, None] = {}
    refusal = None
    for batch in batches:
        results = _describe_batch(recipe, batch)
        for index, event in enumerate(batch):
            if isinstance(event, End):
                error = event.error or (refusal and f"{event.field.name}: {refusal}")
                end = event._replace(notes=(*event.notes, *notes), error=error)
                yield end, None if error else join(pending)
                pending, notes, refusal = [], {}, None
            elif isinstance(result := results[index], str):
                refusal = result
            else:
                pending.append(result)
                notes |= dict.fromkeys(recipe.notes(event))


def _describe_batch(recipe: Recipe, batch: list[Event]) -> dict[int, Rows | str]:
    """The rows of each plane by its place in the batch, or the limit that it is past."""
    groups: dict[object, dict[int, Plane]] = defaultdict(dict)
    for index, event in enumerate(batch):
        if isinstance(event, Plane):
            groups[event.pixels.shape if event.labels is None else index][index] = event
    results: dict[int, Rows | str] = {}
    for group in groups.values():
        try:
            results |= zip(group, recipe.describe(list(group.values())), strict=True)
        except MemoryError:
            results |= dict.fromkeys(group, "there is too little memory for it")
        except _SizeError as error:
            results |= dict.fromkeys(group, str(error))
    return results
