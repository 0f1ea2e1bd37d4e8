"""Which axes of a file are rows, columns, channels and a stack's. Its metadata decides first."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Array

Window = tuple[slice, slice]

_UNSAID = "IQ"
_TO_PROJECT = "`stack='max'` or `stack='mean'` to project them"
_TO_SPLIT = "`stack='rows'` to take each alone"


def by_time(stack: str | None) -> bool:
    """Say whether a choice of `stack` projects slices alone, and keeps times apart."""
    return stack in ("max-z", "mean-z")


def has_rows(stack: str | None) -> bool:
    """Say whether a choice of `stack` may give several images of one file."""
    return stack == "rows" or by_time(stack)


class Layout(NamedTuple):
    """Each axis of `shape` has one of four parts."""

    shape: tuple[int, ...]
    apart: tuple[int, ...]  # These count the images. Those of length 1 are among them.
    projected: tuple[int, ...]  # These count the slices of one image.
    channels: tuple[int, ...]
    plane: tuple[int, ...]  # The rows and the columns.
    kind: str  # Of its channels: S for colours, C for measured ones, and Q if the user said so.
    notes: tuple[str, ...] = ()

    def length(self, axes: tuple[int, ...]) -> int:
        return math.prod(self.shape[axis] for axis in axes)

    def read(self, pixels: Any, index: int, window: Window, channel: int | None = None) -> Array:
        """Read slice `index`, counted over all images, as `(C, H, W)`: one channel, or all."""
        key: list[int | slice] = [slice(None)] * len(self.shape)
        for axis in reversed(self.apart + self.projected):
            index, key[axis] = divmod(index, self.shape[axis])
        key[self.plane[0]], key[self.plane[1]] = window
        if channel is not None:
            key[self.channels[0]] = slice(channel, channel + 1)
        part = pixels[tuple(key)]
        # A copy outlives the file that it was mapped from.
        part = np.array(part) if isinstance(part, np.memmap) else part
        kept = self.channels + self.plane
        part = part.transpose([sorted(kept).index(axis) for axis in kept])
        return np.asarray(part.reshape(-1, *part.shape[-2:]))


def _ends_in_channels(lengths: tuple[int, ...]) -> bool:
    """Whether the last axis is too short to pass for a width."""
    return lengths[-1] <= 4 < lengths[-2] or 4 * lengths[-1] <= min(lengths[-3:-1])


@lru_cache(64)
def find_layout(
    shape: tuple[int, ...],
    axes: str,
    channel_axis: str | None,
    stack: str | None,
    wanted: int | None,
    may_split: bool,
) -> Layout:
    """Find the layout, given the number of channels that the user `wanted`, if any.

    `may_split` says whether the caller could take a stack's images alone, which shapes the advice.
    """
    advice = f"{_TO_SPLIT}, or {_TO_PROJECT}" if may_split else _TO_PROJECT
    kept = [axis for axis, length in enumerate(shape) if length != 1 or axes[axis] in "YX"]
    lengths = tuple(shape[axis] for axis in kept)
    if len(kept) < 2 or 0 in shape:
        raise ReadError(f"an image has rows, columns and perhaps channels, got shape {lengths}")
    letters = "".join(axes[axis] for axis in kept)
    if "Y" not in letters:
        letters = letters[:-2] + "YX"

    if "R" in letters and stack != "rows":
        remedy = "pass `stack='rows'`" if may_split else "save each as a file of its own"
        raise ReadError(f"it holds several positions, which cannot be projected; {remedy}")

    notes: tuple[str, ...] = ()
    has_channels = bool(set(letters) & set("SC"))
    kind = "S" if "S" in letters and "C" not in letters else "C"
    if not has_channels and len(letters) > 2 and letters[-3] in _UNSAID:
        if channel_axis is not None:
            letters, kind = letters[:-3] + ("CYX" if channel_axis == "first" else "YXC"), "Q"
        elif stack is None or letters[-4:-3] in tuple(_UNSAID) or _ends_in_channels(lengths):
            raise ReadError(
                f"it does not say which axis of shape {lengths} holds channels; pass "
                "`channel_axis='first'` (for pages) or `channel_axis='last'`"
                + (f". For a stack, pass {advice}" if stack is None else "")
            )
    elif not has_channels and (channel_axis, stack, lengths[:-2]) == ("first", None, (wanted,)):
        letters = "CYX"  # ImageJ calls any pile of images slices, so the user may know best.
        notes = ("it is marked as a stack, and its planes are taken as channels",)

    def having(wanted_letters: str) -> tuple[int, ...]:
        pairs = list(zip(kept, letters, strict=True))
        return tuple(axis for letter in wanted_letters for axis, own in pairs if own == letter)

    others = [axis for axis in kept if axis not in having("CSYX")]
    if others and stack is None:
        count = math.prod(shape[axis] for axis in others)
        raise ReadError(f"it is a stack of {count:,} images; pass {advice}")
    projected = [] if stack == "rows" else others
    if by_time(stack):
        projected = [axis for axis in others if axis not in having("T")]
        if projected and (len(projected) > 1 or projected[0] not in having("Z" + _UNSAID)):
            raise ReadError(f"its stack has an axis that is neither depth nor time; pass {advice}")
    used = (*projected, *having("CSYX"))
    apart = tuple(axis for axis in range(len(shape)) if axis not in used)
    return Layout(shape, apart, tuple(projected), having("CS"), having("YX"), kind, notes)
