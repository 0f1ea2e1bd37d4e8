"""An open file as a sequence of images, of which a window can be read."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from psept_torch.io._axes import Window, find_layout
from psept_torch.io._channels import Wanted, fit_count, names_of, places_by_name
from psept_torch.io._errors import ReadError, decoding
from psept_torch.io._formats import scenes_of
from psept_torch.io._stored import MAX_PIXELS, Array, Frames, Request, Scenes, Stored

CHOICES = {
    "channel_axis": ("first", "last"),
    "alpha": ("multiply", "ignore"),
    "min_is_white": ("invert", "keep"),
    "stack": ("rows", "max", "mean", "max-z", "mean-z"),
    "objects": ("labels", "connected"),
}
# A plane with larger tiles is decoded once and held, and not again for each window.
LARGEST_TILE = 2**22


@dataclass(frozen=True)
class Settings:
    """The options that settle what a file leaves open, as `read_image` describes them."""

    channel_axis: str | None = None
    alpha: str | None = None
    max_pixels: int = MAX_PIXELS
    stack: str | None = None
    min_is_white: str | None = None
    scene: str | None = None

    def plain(self) -> dict[str, Any]:
        """Give the settings as values that a saved classifier can hold."""
        return vars(self) | {"max_pixels": int(self.max_pixels)}


def depth_of(dtype: "np.dtype[Any]", bits: int | None = None) -> str:
    """Name the range of a file's values, as in "16-bit"."""
    bits = bits or (1 if dtype.kind == "b" else 8 * dtype.itemsize)
    return "floating-point" if dtype.kind == "f" else f"{bits}-bit"


def scene_names(path: str) -> list[str]:
    with ExitStack() as opened:
        return list(scenes_of(Request(path, opened)))


def project(slices: Iterable[Array], stack: str | None) -> Array:
    """Give the mean or the maximum of the slices, and hold one of them at a time."""
    is_mean, count = stack in ("mean", "mean-z"), 0
    for count, own in enumerate(slices, 1):
        if count == 1:
            total = own
        else:
            total = np.add(total, own, dtype=np.float64) if is_mean else np.maximum(total, own)
    return total / count if is_mean and count > 1 else total


def _chosen(scenes: Scenes, settings: Settings, may_split: bool) -> Stored:
    """Open the scene that is asked for, or the only one, or all of them as a stack of positions."""
    names, scene = list(scenes), settings.scene
    if scene is None and len(names) == 1:
        return scenes[names[0]]()
    listed = ", ".join([*names[:8], "..."] if len(names) > 8 else names)
    if scene is not None:
        by_place = {str(place): name for place, name in enumerate(names)}
        if scene not in scenes and scene not in by_place:
            raise ReadError(f"`scene` is {scene}, and it has {listed or 'only one'}")
        return scenes[scene if scene in scenes else by_place[scene]]()
    advice = f"`scene` picks from {listed}"
    if settings.stack != "rows":
        advice += ", or pass `stack='rows'`" * may_split
        raise ReadError(f"it holds several positions or images, which cannot be merged; {advice}")
    first, *others = parts = [scene() for scene in scenes.values()]
    if any((one.pixels.shape, one.axes) != (first.pixels.shape, first.axes) for one in others):
        raise ReadError(f"its images differ in shape; {advice}")
    if any(one.names != first.names for one in others):
        raise ReadError(f"its positions have different channels; {advice}")
    shape = (len(parts), *first.pixels.shape)
    return replace(
        first,
        pixels=Frames(shape, 1, lambda place, key: parts[place[0]].pixels[key]),
        axes="R" + first.axes,
        spacing=first.spacing if all(one.spacing == first.spacing for one in others) else None,
    )


class File:
    """Opens a file for as long as `opened` is, and reads its planes as they are stored."""

    def __init__(
        self,
        path: str,
        opened: ExitStack,
        settings: Settings,
        count: int | None = None,
        labels: bool = False,
        may_split: bool = True,
    ) -> None:
        as_stack = settings.stack is not None and count in (None, 1)
        self._request = Request(
            path,
            opened,
            settings.max_pixels,
            settings.scene,
            labels,
            settings.min_is_white,
            as_stack,
        )
        if labels:  # Whoever reads masks counts them.
            settings = replace(settings, stack="rows")
        with decoding():
            self.stored = _chosen(scenes_of(self._request), settings, may_split)
        shape = tuple(self.stored.pixels.shape)
        self.layout = layout = find_layout(
            shape, self.stored.axes, settings.channel_axis, settings.stack, count, may_split
        )
        self.size = (shape[layout.plane[0]], shape[layout.plane[1]])
        self.channels = layout.length(layout.channels)
        self._request.check_image((self.channels, *self.size))
        self.notes = [*self.stored.notes, *layout.notes]
        self._held: tuple[int, Array] | None = None

    def __len__(self) -> int:
        return self.layout.length(self.layout.apart)

    @property
    def whole(self) -> Window:
        return slice(0, self.size[0]), slice(0, self.size[1])

    def planes(self, index: int, window: Window, places: list[int] | None = None) -> Array:
        """Read a slice as `(C, H, W)`, with the channels at `places` or all."""
        if window != self.whole and math.prod(self.stored.tile) > LARGEST_TILE:
            if self._held is None or self._held[0] != index:
                self._held = index, self.planes(index, self.whole, places)
            return self._held[1][:, window[0], window[1]]
        count = len(places) if places else self.channels
        self._request.check_held((count, *(side.stop - side.start for side in window)))
        pixels, read = self.stored.pixels, self.layout.read
        with decoding():
            if places and count < self.channels and len(self.layout.channels) == 1:
                planes = np.concatenate([read(pixels, index, window, place) for place in places])
            else:
                planes = read(pixels, index, window)
                planes = planes[places] if places and places != list(range(len(planes))) else planes
        if planes.dtype.kind not in "biuf":
            raise ReadError(f"pixels must be real numbers, got {planes.dtype}")
        return planes.astype(planes.dtype.newbyteorder("="), copy=False)


class Images(File):
    """The images of a file, with the channels that are `wanted`. A projected stack is one."""

    def __init__(
        self,
        path: str,
        opened: ExitStack,
        settings: Settings,
        wanted: Wanted,
        may_split: bool = True,
    ) -> None:
        self._count = wanted if wanted is None or isinstance(wanted, int) else len(wanted)
        super().__init__(path, opened, settings, self._count, may_split=may_split)
        self._settings = settings
        self._places = None
        self.depth = ""  # Known once an image has been read.
        self.slices = self.layout.length(self.layout.projected)
        # The file's own names for the channels that are given.
        self.names = names_of(self.stored.names, self.channels) if self.stored.names else None
        if self.names and not (wanted is None or isinstance(wanted, int)):
            self._places = places_by_name(self.names, self.stored.names, wanted)
            if self._places is not None:
                self.names = tuple(self.names[place] for place in self._places)

    def __iter__(self) -> Iterator[Array]:
        return (self.read(index, self.whole) for index in range(len(self)))

    def read(self, index: int, window: Window) -> Array:
        """Read a window of image `index` as `(C, H, W)`."""
        slices = range(index * self.slices, (index + 1) * self.slices)
        return project((self._slice(own, window) for own in slices), self._settings.stack)

    def _slice(self, index: int, window: Window) -> Array:
        planes = self.planes(index, window, self._places)
        self.depth = depth_of(planes.dtype, self.stored.bits)
        if self._places is not None:
            return planes
        notes: list[str] = []
        planes = fit_count(
            planes, self._count, self.stored, self.layout.kind, self._settings.alpha, notes
        )
        self.notes += [note for note in notes if note not in self.notes]
        return planes
