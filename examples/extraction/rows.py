"""The rows of one file: one for the whole image, or one for each object in its mask."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from psept_torch import MomentFeatures, PSepTFeatures, PSepTTexture, fit_disk, object_features

from .errors import blaming
from .images import Reader
from .masks import fit_to_image, number_objects
from .sources import Source


class Rows(NamedTuple):
    labels: NDArray[np.int64]  # (rows,); zero for a whole image
    values: NDArray[np.float64]  # (rows, columns)


@dataclass(frozen=True)
class Recipe:
    """The options that decide what a row holds. Each is the flag of the same name."""

    basis: str
    order: int
    kind: str
    selection: str
    interpolation: str
    fit_disk: bool
    channels: list[str] | None
    objects: str | None
    resize_masks: bool

    def columns(self) -> list[str]:
        """The names of `Rows.values`. Asking for them also checks the options."""
        nothing = torch.zeros(1, 1)
        _, _, names = self._objects(nothing, nothing.long())
        if self.channels:
            names = [f"{channel}_{name}" for channel in self.channels for name in names]
        return ["center_row", "center_col", "radius", *names]

    def rows(self, source: Source, reader: Reader) -> Rows:
        with blaming(source.name):
            pixels = reader.image(source.image, len(self.channels or ["grey"]))
            # float64 holds the values of every form exactly, so all forms give the same row.
            image = torch.from_numpy(np.array(pixels, np.float64, order="C"))
            if source.mask is None:
                return Rows(np.zeros(1, np.int64), self._whole(image)[None].numpy())
            with blaming(f"mask {source.mask}"):
                mask = fit_to_image(reader.labels(source.mask), pixels.shape[1:], self.resize_masks)
                mask = number_objects(mask, self.objects)
            labels, values, _ = self._objects(image, torch.from_numpy(mask))
            return Rows(labels.numpy(), values.numpy())

    def _objects(self, image: Tensor, mask: Tensor) -> tuple[Tensor, Tensor, list[str]]:
        found = object_features(
            image,
            mask,
            self.order,
            self.basis,
            self.kind,
            self.selection,
            interpolation=self.interpolation,
        )
        values = torch.cat([found.centers, found.radii[:, None], found.features.flatten(1)], 1)
        return found.labels, values, list(found.names)

    def _whole(self, image: Tensor) -> Tensor:
        height, width = image.shape[1:]
        disk = [(height - 1) / 2, (width - 1) / 2, (min(height, width) - 1) / 2]
        if self.fit_disk:
            disk = torch.hstack(fit_disk(image.abs().sum(0))).tolist()
        row, col, radius = disk
        values = self._layer((row, col), radius)(image)
        return torch.cat([image.new_tensor(disk), values.flatten()])

    def _layer(self, center: tuple[float, float], radius: float) -> nn.Module:
        if self.kind == "texture":
            return PSepTTexture(center=center, radius=radius)
        if self.basis != "psept":
            return MomentFeatures(self.basis, self.order, self.kind, center, radius)
        return PSepTFeatures(
            self.order,
            self.kind,
            self.selection,
            center=center,
            radius=radius,
            interpolation=self.interpolation,
            rings="midpoint",
        )
