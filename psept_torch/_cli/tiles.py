"""Small square pictures of parts of an image, for `psept extract --preview` and `psept view`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from psept_torch.io._stored import Array

_SAMPLES = 2**16  # About this many pixels set a channel's contrast.


def stretch_of(channel: Array, white: float = 99.9) -> tuple[float, float]:
    """Give the value that is drawn black, and how far above it the percentile `white` lies."""
    step = max(1, math.isqrt(channel.size // _SAMPLES))
    some = channel[::step, ::step].astype(np.float64)
    finite = some[np.isfinite(some)]
    low, high = np.percentile(finite, [0.5, white]) if finite.size else (0, 1)
    return low, (high - low) or (finite.max() - low) or 1


def rim(inside: Array, width: int) -> Array:
    """Give the pixels of a mask that lie within `width` of its edge."""
    moved = [np.roll(inside, step, axis) for step in (-width, width) for axis in (0, 1)]
    return np.asarray(inside & ~np.all(moved, 0))


class Square(NamedTuple):
    """A part of an image that is drawn as a square. Each member has rows, and then columns."""

    middle: Array
    reach: Array  # Half the side, in pixels.

    def window(self, size: Sequence[int]) -> tuple[slice, slice]:
        """Give the pixels that it shows of an image of this size, and at least one."""
        first = np.clip(np.floor(self.middle - self.reach), 0, np.subtract(size, 1)).astype(int)
        end = np.clip(np.ceil(self.middle + self.reach) + 1, first + 1, size).astype(int)
        return slice(first[0], end[0]), slice(first[1], end[1])

    def cut(self, pixels: Array, window: tuple[slice, slice], side: int) -> Array:
        """Draw a window's pixels, which are 8-bit or a mask. Past the image's edge it is black."""
        is_mask = pixels.dtype == bool
        picture = Image.fromarray(pixels * np.uint8(255) if is_mask else pixels)
        factor = max(1, int(2 * self.reach.min() / side))  # Skipping pixels would alias.
        middle = self.middle + 0.5 - [window[0].start, window[1].start]
        box = np.concatenate([(middle - self.reach)[::-1], (middle + self.reach)[::-1]]) / factor
        drawn = picture.reduce(factor).transform(
            (side, side), Image.Transform.EXTENT, box.tolist(), Image.Resampling.BILINEAR
        )
        return np.array(drawn) > 127 if is_mask else np.array(drawn)
