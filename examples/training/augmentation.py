"""Random variations of training images."""

import math

import torch
from torch import Tensor
from torch.nn.functional import affine_grid, grid_sample, interpolate

# Standard deviations, as shares of half the image's width.
STRETCH, SHIFT, BEND = 0.08, 0.04, 0.05


def distort(images: Tensor, generator: torch.Generator) -> Tensor:
    """Turn each square `(N, H, W)` image by any angle, and stretch, shift and bend it slightly."""
    count, size, _ = images.shape

    def noise(*shape: int) -> Tensor:
        return torch.randn(count, *shape, generator=generator)

    angle = math.tau * torch.rand(count, generator=generator)
    turn = torch.stack([angle.cos(), -angle.sin(), angle.sin(), angle.cos()], 1).view(-1, 2, 2)
    matrix = torch.cat([turn + STRETCH * noise(2, 2), SHIFT * noise(2, 1)], 2)
    grid = affine_grid(matrix, [count, 1, size, size], align_corners=False)
    bend = interpolate(BEND * noise(2, 5, 5), size, mode="bilinear", align_corners=True)
    grid += bend.movedim(1, -1)
    # Bilinear sampling would leave the training images more blurred than the test images.
    return grid_sample(images[:, None], grid, "bicubic", align_corners=False)[:, 0]
