"""Random variations of training images."""

import math

import torch
from torch import Tensor
from torch.nn.functional import affine_grid, grid_sample, pad

from psept_torch._cli.train.datasets import Samples

ZOOM = 0.1  # This is the standard deviation of the zoom's logarithm.
# An image moves this share of the way towards its blurred copy. Below 0 that sharpens it.
BLUR = (-0.4, 0.7)


def random_turns(count: int, generator: torch.Generator) -> Tensor:
    angle = math.tau * torch.rand(count, generator=generator)
    return torch.stack([angle.cos(), -angle.sin(), angle.sin(), angle.cos()], 1).view(-1, 2, 2)


def turn_and_flip(batch: Samples, generator: torch.Generator, flip: bool) -> Samples:
    """Turn each square `(N, C, H, W)` image by any angle, zoom it slightly, and perhaps flip it."""
    count = len(batch.labels)
    zoom = (ZOOM * torch.randn(count, 1, 1, generator=generator)).exp()
    matrix = zoom * random_turns(count, generator)
    if flip:
        matrix[..., 0] *= 2 * torch.randint(2, (count, 1), generator=generator) - 1
    affine = pad(matrix, [0, 1]).to(batch.images)
    grid = affine_grid(affine, list(batch.images.shape), align_corners=False)
    images = grid_sample(batch.images, grid, "bicubic", "reflection", align_corners=False)
    return Samples(images, batch.labels)


def blur_or_sharpen(batch: Samples, generator: torch.Generator) -> Samples:
    """Vary the focus of each `(N, C, H, W)` image, as turning it by interpolation would."""
    images = batch.images
    padded = pad(images, [1, 1, 1, 1], "replicate")
    rows = padded[..., :-2, :] + 2 * padded[..., 1:-1, :] + padded[..., 2:, :]
    blurred = (rows[..., :-2] + 2 * rows[..., 1:-1] + rows[..., 2:]) / 16
    shares = torch.empty(len(images), 1, 1, 1).uniform_(*BLUR, generator=generator)
    return Samples(images.lerp(blurred, shares.to(images)), batch.labels)


def vary_images(batch: Samples, generator: torch.Generator, flip: bool) -> Samples:
    return blur_or_sharpen(turn_and_flip(batch, generator, flip), generator)
