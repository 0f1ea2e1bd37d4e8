"""From pixels to rows: one for each whole image, or one for each object in its mask."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

import psept_torch
from psept_torch._cli.extract.loading import End, Event, Plane
from psept_torch._table import name_columns, quality_columns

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


def _brightness(images: Tensor) -> Tensor:
    """What a disk is fitted to: the sum over the channels."""
    total: Tensor = torch.linalg.vector_norm(images, 1, 1)
    return total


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

    def columns(self, channels: list[str] | None) -> list[str]:
        """The names of `Rows.values`. Asking for them also checks the options."""
        nothing = torch.zeros(1, 1)
        names = self._object_features(nothing, nothing.long()).names
        names = name_columns("extract", names, len(channels) if channels else None, channels)
        return [*["plane"] * (self.stack == "rows"), *DISK, *QUALITY * self.quality, *names]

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
        """What the user should know about its rows."""
        if self.threshold is None or (_brightness(_images([plane])) >= self.threshold).any():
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
        found = self._object_features(image, mask)
        quality = quality_columns(mask, self.pixel_size).values() if self.quality else ()
        columns = [found.centers, found.radii, *quality, found.features.flatten(1)]
        return Rows(found.labels.numpy(), torch.column_stack(columns).numpy())

    def _whole(self, images: Tensor) -> Tensor:
        if self.fit_disk:
            fitted = psept_torch.fit_disk(_brightness(images), threshold=self.threshold)
            disks = torch.column_stack(fitted)
            return torch.cat([disks, self._on_own_disks(images, disks)], 1)
        sides = images.shape[2:]
        row, col = (side // 2 if self.center == "pixel" else (side - 1) / 2 for side in sides)
        radius = min(sides[0] - 1 - row, sides[1] - 1 - col)
        disks = images.new_tensor([row, col, radius]).expand(len(images), 3)
        # The last bits of moments on a shared disk depend on the batch, and so would a resumed run.
        if radius > _LARGEST_PLANNED or (self.basis != "psept" and radius > 0):
            return torch.cat([disks, self._on_own_disks(images, disks)], 1)
        return torch.cat([disks, self._layer((row, col), radius)(images).flatten(1)], 1)

    def _on_own_disks(self, images: Tensor, disks: Tensor) -> Tensor:
        """Each disk gets the grid that it would have as a fixed one, but needs no plan."""
        by_grid = defaultdict(list)
        for index, radius in enumerate(disks[:, 2].tolist()):
            by_grid[self._grid(radius)].append(index)
        rows: dict[int, Tensor] = {}
        for grid, indices in by_grid.items():
            part, own = (x if len(by_grid) == 1 else x[indices] for x in (images, disks))
            features = self._layer(None, None, *grid)(part, own[:, None, :2], own[:, None, 2])
            rows |= dict(zip(indices, features.flatten(1), strict=True))
        return torch.stack([rows[index] for index in range(len(images))])

    def _grid(self, radius: float) -> tuple[int, ...]:
        if self.basis != "psept" or self.kind == "texture":
            return ()
        return psept_torch.default_grid((2, 2), radius=min(radius, _LARGEST_GRID), order=self.order)

    def _layer(
        self,
        center: tuple[float, float] | None,
        radius: float | None,
        n_radial: int | None = None,
        n_angular: int | None = None,
    ) -> nn.Module:
        if self.kind == "texture":
            return psept_torch.PSepTTexture(center=center, radius=radius)
        if self.basis != "psept":
            return psept_torch.MomentFeatures(self.basis, self.order, self.kind, center, radius)
        return psept_torch.PSepTFeatures(
            self.order,
            self.kind,
            self.selection,
            n_radial=n_radial,
            n_angular=n_angular,
            center=center,
            radius=radius,
            interpolation=self.interpolation,
            rings="midpoint",
        )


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
        except ValueError as error:
            # The options have been checked, so a check that fails now is about the image's size.
            if not re.match(r"\w+: .*(must|no default)", str(error)):
                raise
            results |= dict.fromkeys(group, f"its size does not suit: {str(error).splitlines()[0]}")
    return results
