"""A case's magnitudes through OpenCV and SciPy, as one more of the ways in `peers`."""

import math

import cv2
import numpy as np
import scipy.fft
import torch
from torch import Tensor

from . import tables
from .case import Case
from .peers import Form, radial_stage

OPENCV = "OpenCV + SciPy"
CACHED_SAMPLES = 2**18  # A polar block this large stays in the L2 cache.


def opencv_scipy(case: Case) -> list[Form]:
    """`cv2.remap` and `scipy.fft.rfft`, on the whole batch or on blocks that fit the cache."""
    if case.interpolation != "bilinear":  # Its bicubic has a = -0.75, ours -0.5.
        return []
    rows, cols = (position.astype(np.float32) for position in tables.positions(case))
    finish = radial_stage(case)

    def in_blocks(block: int) -> Form:
        polar = torch.empty(block, *case.grid, dtype=case.real_dtype).numpy()

        def spectrum(images: Tensor) -> Tensor:
            planes = images.to(case.real_dtype).numpy()
            for plane, out in zip(planes, polar, strict=False):
                cv2.remap(plane, cols, rows, cv2.INTER_LINEAR, dst=out)
            bins = scipy.fft.rfft(polar[: len(planes)])[..., : case.order + 1]
            return torch.from_numpy(bins.copy().view(polar.dtype))

        return lambda images: finish(torch.cat([*map(spectrum, torch.split(images, block))]))

    cached = min(case.batch, math.ceil(CACHED_SAMPLES / rows.size))
    return [in_blocks(block) for block in {cached, case.batch}]
