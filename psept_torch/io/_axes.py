"""Which axes of a file are rows, columns, channels and a stack's. Its metadata decides first."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Array

_UNSAID = "IQ"
_TO_PROJECT = "`stack='max'` or `stack='mean'` to project them"
_TO_SPLIT = "`stack='rows'` to take each alone"


class Layout(NamedTuple):
    shape: tuple[int, ...]
    stack: tuple[int, ...]  # The axes that are indexed to get one image, those of length 1 too.
    order: tuple[int, ...]  # The others, numbered among themselves: channels, rows and columns.
    kind: str  # Of its channels: S for colours, C for measured ones, and Q if the user said so.
    notes: tuple[str, ...] = ()

    @property
    def count(self) -> int:  # type: ignore[override]
        return math.prod(self.shape[axis] for axis in self.stack)

    @property
    def image_shape(self) -> tuple[int, int, int]:
        lengths = [length for axis, length in enumerate(self.shape) if axis not in self.stack]
        *channels, height, width = (lengths[axis] for axis in self.order)
        return math.prod(channels), height, width

    def image(self, pixels: Any, index: int) -> Array:
        """Read image `index` as `(C, H, W)`."""
        key: list[int | slice] = [slice(None)] * len(self.shape)
        for axis in reversed(self.stack):
            index, key[axis] = divmod(index, self.shape[axis])
        part = pixels[tuple(key)]
        # A copy outlives the file that it was mapped from.
        part = np.array(part) if isinstance(part, np.memmap) else part
        return np.transpose(part, self.order).reshape(self.image_shape)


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

    kept = [
        axis for letter in "CSYX" for axis, own in zip(kept, letters, strict=True) if own == letter
    ]
    layout = Layout(
        shape,
        tuple(axis for axis in range(len(shape)) if axis not in kept),
        tuple(sorted(kept).index(axis) for axis in kept),
        kind,
        notes,
    )
    if layout.count > 1 and stack is None:
        raise ReadError(f"it is a stack of {layout.count:,} images; pass {advice}")
    return layout
