"""What every format's adapter takes and gives: a request, and an image that is read on demand."""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psept_torch.io._errors import ReadError

Array = NDArray[Any]
Key = tuple[Any, ...]  # A whole number or a slice for each axis.
Spacing = tuple[float, float]  # The height and the width of a pixel, in micrometres.


class _Default(int):
    """A limit that the user has not chosen."""


MAX_PIXELS: int = _Default(100_000_000)


class Request(NamedTuple):
    path: str
    opened: ExitStack  # Whatever must stay open while the pixels are read goes in here.
    max_pixels: int = MAX_PIXELS
    scene: str | None = None  # An adapter may leave out all others.
    labels: bool = False  # Leaves a palette or an inversion unapplied, and looks for lossy codecs.
    min_is_white: str | None = None
    as_stack: bool = False  # The user expects slices, and has not named any channels.

    def check_image(self, shape: tuple[int, ...]) -> None:
        """Refuse an image that is larger than the user allows, however it would be read."""
        if math.prod(shape) > self.max_pixels and not isinstance(self.max_pixels, _Default):
            raise self._too_large(shape)

    def check_held(self, shape: tuple[int, ...]) -> None:
        """Refuse to hold `(..., H, W)` at once. Several planes may have twice the limit of one."""
        is_usual = math.prod(shape[-2:]) <= MAX_PIXELS and math.prod(shape) <= 2 * MAX_PIXELS
        if not is_usual and math.prod(shape) > self.max_pixels:
            raise self._too_large(shape)

    def _too_large(self, shape: tuple[int, ...]) -> ReadError:
        return ReadError(
            f"too large: shape {shape} is {math.prod(shape):,} values, and `max_pixels` is "
            f"{self.max_pixels:,}"
        )


@dataclass(frozen=True)
class Stored:
    """One scene of a file. `axes` has a letter for each axis of `pixels`.

    Y and X are rows and columns, S the colours of one picture, and C channels that were measured
    apart. Z is depth, T time and R position. I and Q are axes that the file says nothing about, and
    any other letter is a stack's.
    """

    pixels: Any  # An array, or something with a shape that reads one when it is indexed.
    axes: str
    names: tuple[str, ...] = ()  # Those of the channels.
    spacing: Spacing | None = None
    tile: tuple[int, int] = (1, 1)  # A window costs as much as all the tiles that it touches.
    alpha: bool = False  # The last entry along S is opacity.
    spare: int = 0  # So many entries at the end of S are neither colour nor opacity.
    maybe_stains: bool = False  # It is marked as colour, which some writers do to any three planes.
    lossy: bool | None = False  # None if the codec can be either.
    bits: int | None = None  # If not those of the array's type.
    notes: tuple[str, ...] = ()


# A file's images by their names, each opened when it is called. One that is alone needs no name.
Scenes = Mapping[str, Callable[[], Stored]]


def named(scenes: list[tuple[str | None, Callable[[], Stored]]]) -> Scenes:
    """Name scenes as the file does if that tells them apart, and otherwise by their places."""
    if len(scenes) == 1:
        return {"": scenes[0][1]}
    is_distinct = len({name for name, _ in scenes if name}) == len(scenes)
    return {str(name if is_distinct else i): scene for i, (name, scene) in enumerate(scenes)}


@dataclass(frozen=True)
class Frames:
    """An array that is read a frame at a time. The first `leading` axes count the frames."""

    shape: tuple[int, ...]
    leading: int
    read: Callable[[tuple[int, ...], Key], Array]  # It takes a frame's place, and a key within it.

    def __getitem__(self, key: Key) -> Array:
        outer, inner = key[: self.leading], key[self.leading :]
        ranges = [range(length)[index] for length, index in zip(self.shape, outer, strict=False)]
        lengths = tuple(len(own) for own in ranges if isinstance(own, range))
        for place in np.ndindex(lengths):
            steps = iter(place)
            frame = self.read(
                tuple(own[next(steps)] if isinstance(own, range) else own for own in ranges), inner
            )
            if math.prod(lengths) == 1:
                return frame.reshape(lengths + frame.shape)
            if not any(place):
                result = np.empty(lengths + frame.shape, frame.dtype)
            result[place] = frame.astype(result.dtype, casting="safe", copy=False)
        return result


_MICROMETRES = {
    **dict.fromkeys(["um", "µm", "μm", r"\u00b5m", "micron", "microns", "micrometer"], 1.0),
    **dict.fromkeys(["å", "angstrom"], 1e-4),
    **dict.fromkeys(["nm", "nanometer"], 1e-3),
    **dict.fromkeys(["mm", "millimeter"], 1e3),
    **dict.fromkeys(["cm", "centimeter"], 1e4),
    **dict.fromkeys(["m", "meter"], 1e6),
}


def spacing_of(height: Any, width: Any, unit: object = "um") -> Spacing | None:
    """Give a pixel's size, or None if the file leaves it unset or has no unit of length."""
    rows, columns = (
        abs(float(side or 0)) * _MICROMETRES.get(str(unit).lower(), 0) for side in (height, width)
    )
    return (rows, columns) if 0 < rows * columns < math.inf else None


def upright(pixels: Array, axes: str, orientation: object) -> Array:
    """Apply an orientation, numbered as in TIFF and EXIF."""
    rows, columns = axes.index("Y"), axes.index("X")
    if orientation in (2, 3, 7, 8):
        pixels = np.flip(pixels, columns)
    if orientation in (3, 4, 6, 7):
        pixels = np.flip(pixels, rows)
    return pixels.swapaxes(rows, columns) if orientation in (5, 6, 7, 8) else pixels
