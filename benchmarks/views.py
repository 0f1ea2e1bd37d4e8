"""Pairs of views of photographs with known poses, made by SciPy."""

import functools
import math
from collections.abc import Sequence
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


def errors(found: Tensor, truth: Tensor) -> Tensor:
    """`(N, 3)`, between poses: in degrees, percent and pixels. No answer is an infinite error."""
    angle = ((found[:, 0] - truth[:, 0] + math.pi) % math.tau - math.pi).abs().rad2deg()
    scale = 100 * (found[:, 1] / truth[:, 1] - 1).abs()
    shift = (found[:, 2:] - truth[:, 2:]).norm(dim=1)
    return torch.stack([angle, scale, shift], 1).nan_to_num(math.inf)


def is_wrong(found: Tensor, truth: Tensor) -> Tensor:
    return (errors(found, truth) > torch.tensor(WRONG)).any(1)
