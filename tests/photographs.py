"""Grey photographs that come with scikit-image, at 128 px."""

import functools

import pytest
import torch
from skimage import color, data, transform, util

each_photograph = pytest.mark.parametrize("name", ["camera", "astronaut", "coins"])


@functools.cache
def photograph(name):
    pixels = util.img_as_float(getattr(data, name)())
    grey = color.rgb2gray(pixels) if pixels.ndim == 3 else pixels
    return torch.from_numpy(transform.resize(grey, (128, 128)))
