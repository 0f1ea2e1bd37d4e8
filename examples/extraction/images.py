"""A file as an image with the channels that were asked for, or as a label image."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .formats import Stored, decode

MAX_PIXELS = 100_000_000


@dataclass(frozen=True)
class Reader:
    """The options that settle what a file leaves open. Each is the flag of the same name."""

    channel_axis: str | None = None
    alpha: str | None = None
    max_pixels: int = MAX_PIXELS

    def image(self, path: Path, channels: int = 1) -> NDArray[Any]:
        """`(channels, H, W)`, with the values that the file holds. One channel means grey."""
        stored = decode(path, self.max_pixels)
        planes, colour = self._planes(stored)
        if len(planes) == channels:
            return planes
        if stored.alpha:
            planes = self._without_alpha(planes)
        if len(planes) == channels:
            return planes
        if channels == 1 and colour and len(planes) == 3:
            return _luminance(planes)
        if channels == 1:
            raise InputError(
                f"its {len(planes)} channels are not the colours of one picture; "
                "give extract.py a name for each with --channels"
            )
        raise InputError(f"--channels names {channels} channels, and it has {len(planes)}")

    def labels(self, path: Path) -> NDArray[np.int64]:
        """`(H, W)` labels. Those of a palette image are its indices."""
        stored = decode(path, self.max_pixels, indices=True)
        if stored.lossy:
            raise InputError("lossy compression has blurred its labels; save it as PNG or TIFF")
        planes, _ = self._planes(stored)
        if stored.alpha:
            planes, opacity = planes[:-1], planes[-1]
            if opacity.min() != opacity.max() and ((opacity > 0) != planes.any(0)).any():
                raise InputError("its alpha channel and its values mark different objects")
        values = planes[0]
        if (planes[1:] != values).any():
            raise InputError(
                f"its {len(planes)} channels differ; save the labels as one grey or palette image"
            )
        with np.errstate(invalid="ignore"):
            labels = np.array(values, np.int64, order="C")
        if (wrong := (labels != values) | (labels < 0)).any():
            raise InputError(
                f"labels must be whole numbers from 0 to 2**63 - 1, got {values[wrong][0]}"
            )
        return labels

    def _planes(self, stored: Stored) -> tuple[NDArray[Any], bool]:
        """`(C, H, W)`, and whether three channels could be red, green and blue."""
        if stored.pixels.dtype.kind not in "biuf":
            raise InputError(f"pixels must be real numbers, got {stored.pixels.dtype}")
        kept = [
            (axis, length)
            for axis, length in zip(stored.axes, stored.pixels.shape, strict=True)
            if length != 1 or axis in "YX"
        ]
        axes, shape = "".join(axis for axis, _ in kept), tuple(length for _, length in kept)
        if len(shape) not in (2, 3) or 0 in shape:
            raise InputError(
                f"an image has rows, columns and perhaps channels, got shape {shape}; "
                "save each image of a stack as a file of its own"
            )
        pixels = stored.pixels.reshape(shape)
        if len(shape) == 2:
            return pixels[None], False
        if marked := [axis for axis in axes if axis in "SC"]:
            return np.moveaxis(pixels, axes.index(marked[0]), 0), marked[0] == "S"
        if self.channel_axis is None:
            raise InputError(
                f"it does not say which axis of shape {shape} holds channels; "
                "pass --channel-axis first (for pages) or --channel-axis last"
            )
        return np.moveaxis(pixels, 0 if self.channel_axis == "first" else 2, 0), True

    def _without_alpha(self, planes: NDArray[Any]) -> NDArray[Any]:
        colours, opacity = planes[:-1], planes[-1]
        opaque = np.iinfo(planes.dtype).max if planes.dtype.kind in "iu" else 1
        if self.alpha == "ignore" or not colours[:, opacity != opaque].any():
            return colours
        if self.alpha == "multiply":
            return np.asarray(colours * (opacity / opaque))
        raise InputError(
            "it has transparent pixels that are not black; pass --alpha multiply to lay it on "
            "black or --alpha ignore to keep their colours"
        )


def _luminance(rgb: NDArray[Any]) -> NDArray[np.float64]:
    """The weights of ITU-R BT.601, arranged so that a grey pixel keeps its value exactly."""
    red, green, blue = rgb.astype(np.float64)
    with np.errstate(invalid="ignore"):
        return np.asarray(green + 0.299 * (red - green) + 0.114 * (blue - green))[None]
