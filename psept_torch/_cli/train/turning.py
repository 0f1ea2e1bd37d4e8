"""Turning test images, by a method that owes nothing to the library under test."""

import math

import torch
from torch import Tensor
from torch.nn.functional import affine_grid, grid_sample


def turn(images: Tensor, degrees: float) -> Tensor:
    """Turn `(N, ..., H, W)` counter-clockwise about the centre: bilinear, with black corners."""
    height, width = images.shape[-2:]
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    # The grid runs from -1 to 1 along both axes, which would shear an image that is not square.
    matrix = torch.tensor([[[cos, -sin * height / width, 0], [sin * width / height, cos, 0]]])
    grid = affine_grid(matrix.to(images), [1, 1, height, width], align_corners=False)
    grids = grid.expand(len(images), -1, -1, -1)
    planes = images.reshape(len(images), -1, height, width)
    return grid_sample(planes, grids, align_corners=False).view_as(images)
