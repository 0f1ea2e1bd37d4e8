"""An open file as label images, and the questions that a mask has to answer."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from psept_torch._compartments import is_binary
from psept_torch.io._axes import Window, has_rows
from psept_torch.io._errors import ReadError
from psept_torch.io._images import File, Settings
from psept_torch.io._stored import Array

Labels = NDArray[np.int64]

_LOSSY = "lossy compression has blurred its labels; save it as PNG, or TIFF with zlib or LZW"
# Of the runs of equal labels along the rows. Masks of crowded nuclei stay below a fiftieth, and
# blurred ones pass a half.
_MOST_SLIVERS = 0.25
_FEWEST_SLIVERS = 8  # Any share of fewer could be chance.


class Masks(File):
    """The label images of a file. Those of a palette image are its indices."""

    def __init__(
        self, path: str, opened: ExitStack, settings: Settings, objects: str | None, background: int
    ) -> None:
        # Beside a stack of images, a third axis holds a mask for each, wherever their channels are.
        is_stack = has_rows(settings.stack)
        own = replace(settings, channel_axis=None) if is_stack else replace(settings, stack=None)
        super().__init__(path, opened, own, labels=True)
        self.objects, self._background = objects, background
        if self.stored.lossy:
            raise ReadError(_LOSSY)

    def read(self, index: int, window: Window) -> Labels:
        """Give labels with 0 for the background, and do not question them."""
        return self._swapped(_whole_numbers(self._values(index, window)))

    def scan(self, index: int, windows: Iterable[Window]) -> Iterator[Labels]:
        """Read windows that cover a mask, and after the last check that it looks like labels."""
        runs, has_background = np.zeros(4, np.int64), not self._background
        edges, corners = [], []
        for window in windows:
            labels = _whole_numbers(self._values(index, window))
            runs += _count_runs(labels)
            has_background = has_background or bool((labels == self._background).any())
            rows, columns = (
                [0] * (side.start == 0) + [-1] * (side.stop == length)
                for side, length in zip(window, self.size, strict=True)
            )
            edges += [labels[rows].ravel(), labels[:, columns].ravel()]
            corners.append(labels[np.ix_(rows, columns)].ravel())
            yield self._swapped(labels)
        changes, objects, slivers, ramps = runs.tolist()
        most = max(_FEWEST_SLIVERS, _MOST_SLIVERS * objects)
        if slivers > most and self.stored.lossy is None:
            raise ReadError(_LOSSY)
        if ramps > most:
            self._question(
                "its values fade at the edges of its objects, as after smooth resizing; resize "
                "masks by nearest neighbours",
                is_settled=self.objects == "labels",
            )
        if not has_background:
            raise ReadError(f"`background` is {self._background}, and it has no such label")
        label = _surrounding_label(np.concatenate(edges), np.concatenate(corners))
        if label and not self._background:
            self._question(
                f"label {label} lies all around the edge, as a background does; if it is one, pass "
                f"`background={label}`",
                # Tissue may fill the frame too, or an object its bounding box.
                is_settled=self.objects is not None or not changes,
            )

    def _swapped(self, labels: Labels) -> Labels:
        if self._background:  # The two change places, since 0 may be an object's label.
            is_zero, is_background = labels == 0, labels == self._background
            labels[is_zero], labels[is_background] = self._background, 0
        return labels

    def _question(self, doubt: str, is_settled: bool) -> None:
        if not is_settled:
            raise ReadError(f"{doubt}, or pass `objects='labels'` if every value is an object")
        if doubt not in self.notes:
            self.notes.append(doubt)

    def _values(self, index: int, window: Window) -> Array:
        planes = self.planes(index, window)
        planes = planes[: len(planes) - self.stored.spare]
        if self.stored.alpha:
            planes, opacity = planes[:-1], planes[-1]
            if opacity.min() != opacity.max() and ((opacity > 0) != planes.any(0)).any():
                raise ReadError("its alpha channel and its values mark different objects")
        if not (planes[1:] != planes[0]).any():
            return planes[0]
        is_colour = self.layout.kind == "S" and planes.dtype in (np.uint8, np.uint16)
        if is_colour and self.objects == "connected":
            # Each colour gets a number, and a grey keeps its own.
            red, green, blue = planes.astype(np.int64)
            return np.asarray(red | (green ^ red) << 16 | (blue ^ red) << 32)
        raise ReadError(
            f"its {len(planes)} channels differ; save the labels as one grey or palette image"
            + ", or pass `objects='connected'` if each patch of a colour is an object" * is_colour
        )


def _whole_numbers(values: Array) -> Labels:
    with np.errstate(invalid="ignore"):
        labels = np.array(values, np.int64, order="C")
    if np.can_cast(values.dtype, np.uint32):
        return labels
    if (wrong := (labels != values) | (labels < 0)).any():
        raise ReadError(f"labels must be whole numbers from 0 to 2**63 - 1, got {values[wrong][0]}")
    return labels


def _count_runs(labels: Labels) -> list[int]:
    """Count the changes along the rows, the runs of objects, and two kinds of short ones.

    Slivers touch another label, and ramps are steps of a slope. Ringing leaves the first, and
    smoothing both.
    """
    flat = labels.ravel()
    starts = np.flatnonzero(flat[1:] != flat[:-1]) + 1
    values = flat[np.concatenate([[0], starts])]
    before, own, after = values[:-2], values[1:-1], values[2:]
    is_short = (np.diff(starts) <= 2) & (own != 0)
    slivers = is_short & ((before != 0) | (after != 0))
    ramps = is_short & ((before < own) == (own < after))
    return [len(starts), *(int(np.count_nonzero(runs)) for runs in (own, slivers, ramps))]


def _surrounding_label(edge: Labels, corners: Labels) -> int:
    """The label that holds most of the frame's edge and two of its corners, or 0."""
    label = int(np.sort(edge)[len(edge) // 2])  # A value that most have is also their median.
    surrounds = (edge == label).mean() > 0.5 and (corners == label).sum() >= 2
    return label if surrounds else 0


def fit_to_image(labels: Labels, size: tuple[int, ...], resize: bool) -> Labels:
    """Labels of the image's `size`. Resizing gives each pixel the label under its centre."""
    if labels.shape == size:
        return labels
    sizes = f"its size is {labels.shape} and the image's {size}"
    if labels.shape == size[::-1]:
        raise ReadError(f"{sizes}; turn it to match the image as a viewer shows it")
    if not resize:
        raise ReadError(f"{sizes}; pass `resize_masks=True` if both cover the same field")
    rows, columns = (
        (2 * np.arange(new) + 1) * old // (2 * new)
        for old, new in zip(labels.shape, size, strict=True)
    )
    return np.asarray(labels[np.ix_(rows, columns)])


def number_objects(labels: Labels, objects: str | None) -> Labels:
    """One label for each object: as they are for "labels", or afresh for "connected"."""
    if objects == "labels" or (objects is None and not is_binary(labels)):
        return labels
    pieces = connected_pieces(labels)
    if objects == "connected":
        return pieces
    check_one_piece(labels.max(), pieces.max())
    return labels


def connected_pieces(labels: Labels) -> Labels:
    """Number the pieces in the order of their first pixels. Pixels join at a corner too."""
    from skimage.measure import label  # It takes a second to import.

    return np.asarray(label(labels), np.int64)


def check_one_piece(label: int, pieces: int) -> None:
    if pieces > 1:
        raise ReadError(
            f"its one label, {label}, covers {pieces} separate pieces; pass "
            "`objects='connected'` if each is an object, or `objects='labels'` if they are one"
        )
