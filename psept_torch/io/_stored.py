"""What every format's reader takes and gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psept_torch.io._errors import ReadError

Array = NDArray[Any]


class Request(NamedTuple):
    path: str
    max_pixels: int
    labels: bool = False  # Leaves a palette or an inversion unapplied, and looks for lossy codecs.
    min_is_white: str | None = None
    as_stack: bool = False  # The user expects slices, and has not named any channels.

    def check_size(self, shape: tuple[int, ...]) -> None:
        if (count := math.prod(shape)) > self.max_pixels:
            raise ReadError(
                f"too large: shape {shape} is {count:,} values, and `max_pixels` is "
                f"{self.max_pixels:,}"
            )


@dataclass(frozen=True)
class Stored:
    """What a file holds. `axes` has a letter for each axis of `pixels`.

    Y and X are rows and columns, S the colours of one picture, and C channels that were measured
    apart. I and Q are axes that the file says nothing about, R is for positions, and any
    other letter is a stack's.
    """

    pixels: Any  # An array, or something with a shape that reads one when it is indexed.
    axes: str
    alpha: bool = False  # The last entry along S is opacity.
    spare: int = 0  # So many entries at the end of S are neither colour nor opacity.
    maybe_stains: bool = False  # It is marked as colour, which some writers do to any three planes.
    lossy: bool | None = False  # None if the codec can be either, and the file does not say.
    bits: int | None = None  # If not those of the array's type.
    names: tuple[str, ...] | None = None  # Along C.
    notes: tuple[str, ...] = ()
    close: Callable[[], object] = lambda: None


def upright(pixels: Array, axes: str, orientation: object) -> Array:
    """Apply an orientation, numbered as in TIFF and EXIF."""
    rows, columns = axes.index("Y"), axes.index("X")
    if orientation in (2, 3, 7, 8):
        pixels = np.flip(pixels, columns)
    if orientation in (3, 4, 6, 7):
        pixels = np.flip(pixels, rows)
    return pixels.swapaxes(rows, columns) if orientation in (5, 6, 7, 8) else pixels
