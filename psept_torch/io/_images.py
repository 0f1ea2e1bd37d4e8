"""An open file as a sequence of images."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from psept_torch.io._axes import find_layout
from psept_torch.io._channels import Wanted, fit_count, names_of, places_by_name
from psept_torch.io._errors import ReadError, decoding
from psept_torch.io._formats import decode
from psept_torch.io._stored import Array, Request

MAX_PIXELS = 100_000_000
CHOICES = {
    "channel_axis": ("first", "last"),
    "alpha": ("multiply", "ignore"),
    "min_is_white": ("invert", "keep"),
    "stack": ("rows", "max", "mean"),
    "objects": ("labels", "connected"),
}


@dataclass(frozen=True)
class Settings:
    """The options that settle what a file leaves open, as `read_image` describes them."""

    channel_axis: str | None = None
    alpha: str | None = None
    max_pixels: int = MAX_PIXELS
    stack: str | None = None
    min_is_white: str | None = None


def depth_of(dtype: "np.dtype[Any]", bits: int | None = None) -> str:
    """Name the range of a file's values, as in "16-bit"."""
    bits = bits or (1 if dtype.kind == "b" else 8 * dtype.itemsize)
    return "floating-point" if dtype.kind == "f" else f"{bits}-bit"


class File:
    """Opens a file, and reads its planes `(C, H, W)` as they are stored."""

    def __init__(
        self,
        path: str,
        settings: Settings,
        count: int | None = None,
        labels: bool = False,
        may_split: bool = True,
    ) -> None:
        as_stack = settings.stack is not None and count in (None, 1)
        request = Request(path, settings.max_pixels, labels, settings.min_is_white, as_stack)
        self.stored = decode(request)
        try:
            self.layout = find_layout(
                tuple(self.stored.pixels.shape),
                self.stored.axes,
                settings.channel_axis,
                "rows" if labels else settings.stack,  # Whoever reads masks counts them.
                count,
                may_split,
            )
            request.check_size(self.layout.image_shape)
        except ReadError:
            self.stored.close()
            raise
        self.notes = [*self.stored.notes, *self.layout.notes]

    def close(self) -> None:
        self.stored.close()

    def planes(self, index: int) -> Array:
        with decoding():
            planes = self.layout.image(self.stored.pixels, index)
        if planes.dtype.kind not in "biuf":
            raise ReadError(f"pixels must be real numbers, got {planes.dtype}")
        return planes.astype(planes.dtype.newbyteorder("="), copy=False)


class Images(File):
    """The images of a file, with the channels that are `wanted`. A projected stack is one."""

    def __init__(
        self, path: str, settings: Settings, wanted: Wanted, may_split: bool = True
    ) -> None:
        self._count = wanted if wanted is None or isinstance(wanted, int) else len(wanted)
        super().__init__(path, settings, self._count, may_split=may_split)
        self._settings = settings
        self._places = None
        self.depth = ""  # Known once an image has been read.
        # The file's own names for the channels that are given.
        self.names = self.stored.names and names_of(self.stored, self.layout.image_shape[0])
        if self.names and not (wanted is None or isinstance(wanted, int)):
            try:
                self._places = places_by_name(self.names, wanted)
            except ReadError:
                self.close()
                raise
            if self._places is not None:
                self.names = tuple(self.names[place] for place in self._places)

    def __len__(self) -> int:
        return self.layout.count if self._settings.stack == "rows" else 1

    def __iter__(self) -> Iterator[Array]:
        images = map(self._image, range(self.layout.count))
        if len(self) == self.layout.count:
            yield from images
            return
        is_mean = self._settings.stack == "mean"
        total = next(images).astype(np.float64) if is_mean else next(images)
        for image in images:
            total = total + image if is_mean else np.maximum(total, image)
        yield total / self.layout.count if is_mean else total

    def _image(self, index: int) -> Array:
        planes = self.planes(index)
        self.depth = depth_of(planes.dtype, self.stored.bits)
        if self._places is not None:
            return planes[self._places]
        notes: list[str] = []
        planes = fit_count(
            planes, self._count, self.stored, self.layout.kind, self._settings.alpha, notes
        )
        self.notes += [note for note in notes if note not in self.notes]
        return planes
