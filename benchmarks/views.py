"""Pairs of views of photographs with known poses, made by SciPy."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage
from skimage import color, data, transform, util
from torch import Tensor

Array = NDArray[Any]

PHOTOGRAPHS = (
    *("camera", "astronaut", "coins", "chelsea", "coffee"),
    *("rocket", "moon", "grass", "immunohistochemistry", "hubble_deep_field"),
)
SIZE = (128, 128)
WRONG = (1.0, 2.0, 1.0)  # Errors above these degrees, percent and pixels.


class Pairs(NamedTuple):
    a: Tensor
    b: Tensor
    poses: Tensor  # (N, 4): angle, scale, and the shift's rows and columns.


@functools.cache
def scene(name: str) -> Array:
    """Grey, from 0 to 1, and 256 px on its shorter side."""
    pixels = util.img_as_float(getattr(data, name)())
    grey = color.rgb2gray(pixels) if pixels.ndim == 3 else pixels
    return np.asarray(transform.rescale(grey, 256 / min(grey.shape), anti_aliasing=True))


def view(image: Array, size: Sequence[int], pose: Sequence[float] = (0, 1, 0, 0)) -> Array:
    """What `warp` should give, by cubic splines, and with the image mirrored past its edges."""
    angle, scale, *shift = pose
    cos, sin = math.cos(angle) / scale, math.sin(angle) / scale
    matrix = np.array([[cos, sin], [-sin, cos]])
    offset = (np.array(image.shape) - 1) / 2 - matrix @ ((np.array(size) - 1) / 2 + shift)
    return np.asarray(ndimage.affine_transform(image, matrix, offset, tuple(size), mode="reflect"))


def pairs(count: int, noise: float = 0.01, zoom: float = 1.25, shift: float = 10) -> Pairs:
    """The photographs in turn, at any angle, and with zooms and shifts up to those given."""
    rng = np.random.default_rng(0)
    poses = rng.uniform(-1, 1, (count, 4)) * [math.pi, math.log(zoom), shift, shift]
    poses[:, 1] = np.exp(poses[:, 1])
    scenes = [scene(name) for name in PHOTOGRAPHS[:count]]
    upright = [view(image, SIZE) for image in scenes]
    a = [upright[index % len(scenes)] for index in range(count)]
    b = [view(scenes[index % len(scenes)], SIZE, pose) for index, pose in enumerate(poses)]
    noisy = torch.from_numpy(rng.normal([a, b], noise)).float()
    return Pairs(noisy[0], noisy[1], torch.from_numpy(poses))


@functools.cache
def mosaic() -> Array:
    """Give 1024² px of 16 grey photographs, or parts of them, from 0 to 1."""
    names = [*PHOTOGRAPHS, "brick", "gravel", "text", "page", "clock", "retina"]
    tiles = [view(scene(name).astype(float), (256, 256)) for name in names]
    return np.block([tiles[row : row + 4] for row in range(0, 16, 4)])


def templates(count: int, seed: int = 0) -> Iterator[tuple[Array, tuple[float, float, float]]]:
    """Give templates of 40 to 100 px from the mosaic, each with the row, column and angle to find.

    Each holds some detail: in its weakest direction, its slopes at a scale of 2 px have a root mean
    square of 0.008 or more. That leaves out sky, and lone straight edges.
    """
    rng = np.random.default_rng(seed)
    while count:
        size, angle = rng.integers(40, 101, 2), rng.uniform(-math.pi, math.pi)
        row, col = rng.uniform(72, 1023 - 72, 2)
        top, left = int(row) - 80, int(col) - 80
        around = np.pad(mosaic(), 16)[top + 16 : top + 177, left + 16 : left + 177]
        around = ndimage.shift(around, (top + 80 - row, left + 80 - col))
        template = view(around, size.tolist(), (-angle, 1, 0, 0))
        slopes = np.reshape(np.gradient(ndimage.gaussian_filter(template, 2)), (2, -1))
        if np.linalg.eigvalsh(slopes @ slopes.T / template.size)[0] >= 0.008**2:
            count -= 1
            yield template, (row, col, angle)


def noisy_mosaic(noise: float, gain: float = 1) -> Tensor:
    return torch.tensor(np.random.default_rng(0).normal(gain * mosaic() + 0.1, noise)).float()


def miss(found: Sequence[float], truth: Sequence[float]) -> tuple[float, float]:
    """How far apart two rows, columns and angles are, in pixels and in degrees."""
    turn = math.remainder(found[2] - truth[2], math.tau)
    return math.dist(found[:2], truth[:2]), abs(math.degrees(turn))


def errors(found: Tensor, truth: Tensor) -> Tensor:
    """`(N, 3)`, between poses: in degrees, percent and pixels. No answer is an infinite error."""
    angle = ((found[:, 0] - truth[:, 0] + math.pi) % math.tau - math.pi).abs().rad2deg()
    scale = 100 * (found[:, 1] / truth[:, 1] - 1).abs()
    shift = (found[:, 2:] - truth[:, 2:]).norm(dim=1)
    return torch.stack([angle, scale, shift], 1).nan_to_num(math.inf)


def is_wrong(found: Tensor, truth: Tensor) -> Tensor:
    return (errors(found, truth) > torch.tensor(WRONG)).any(1)
