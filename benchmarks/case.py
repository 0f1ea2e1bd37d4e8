"""One workload: a batch of images and the options of their magnitudes."""

from dataclasses import dataclass

import torch
from torch import Tensor

import psept_torch


@dataclass(frozen=True)
class Case:
    batch: int
    size: tuple[int, int]
    order: int = 10
    shift: tuple[float, float] | None = None  # of the disk from the middle, in pixels
    interpolation: str = "bilinear"
    dtype: torch.dtype = torch.float32
    device: str = "cpu"

    @property
    def pixels(self) -> int:
        return self.batch * self.size[0] * self.size[1]

    @property
    def center(self) -> tuple[float, float]:
        down, right = self.shift or (0, 0)
        return (self.size[0] - 1) / 2 + down, (self.size[1] - 1) / 2 + right

    @property
    def grid(self) -> tuple[int, int]:
        return psept_torch.default_grid(self.size, order=self.order)

    @property
    def real_dtype(self) -> torch.dtype:
        return torch.promote_types(self.dtype, torch.float32)

    def images(self) -> Tensor:
        """Noise, in which every coefficient is large enough for a wrong one to show."""
        shape, generator = (self.batch, *self.size), torch.Generator().manual_seed(0)
        if self.dtype == torch.uint8:
            noise = torch.randint(256, shape, generator=generator, dtype=self.dtype)
        else:
            noise = torch.randn(shape, generator=generator, dtype=self.dtype)
        return noise.to(self.device)

    def disks(self) -> tuple[Tensor, Tensor]:
        """A centre and a radius for each image, much as `fit_disk` gives them."""
        noise = torch.rand(self.batch, 3, generator=torch.Generator().manual_seed(1))
        largest = min(self.size) / 2
        center = torch.tensor(self.center) + 0.3 * largest * (noise[:, :2] - 0.5)
        return center.to(self.device), (largest * (0.7 + 0.3 * noise[:, 2])).to(self.device)

    def __str__(self) -> str:
        (height, width), (rings, angles) = self.size, self.grid
        size = f"{height}²" if height == width else f"{height}x{width}"
        words = [f"{self.batch} x {size}", f"order {self.order}", f"{rings}x{angles}"]
        if self.shift:
            words.append("off-centre")
        if self.interpolation != "bilinear":
            words.append(self.interpolation)
        if self.dtype != torch.float32:
            words.append(str(self.dtype).removeprefix("torch."))
        return ", ".join(words)


EVERYDAY = [Case(4096, (28, 28)), Case(512, (64, 64)), Case(32, (256, 256))]
TILE = 64


def cells(rows: int, columns: int, tile: int = TILE) -> tuple[Tensor, Tensor]:
    """An image and its labels, with a round cell in each tile."""
    generator = torch.Generator().manual_seed(0)
    radii = 16 + 11 * torch.rand(rows, 1, columns, 1, generator=generator)
    offsets = torch.arange(tile) - tile / 2
    inside = torch.hypot(offsets[:, None, None], offsets) <= radii
    ids = torch.arange(1, rows * columns + 1, dtype=torch.int32).view(rows, 1, columns, 1)
    labels = (ids * inside).view(rows * tile, columns * tile)
    return torch.rand(labels.shape, generator=generator), labels
