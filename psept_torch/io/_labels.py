"""An open file as label images, and the questions that a mask has to answer."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from psept_torch._compartments import is_binary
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

    def __init__(self, path: str, settings: Settings, objects: str | None, background: int) -> None:
        # Beside a stack of images, a third axis holds a mask for each, wherever their channels are.
        is_stack = settings.stack == "rows"
        own = replace(settings, channel_axis=None) if is_stack else replace(settings, stack=None)
        super().__init__(path, own, labels=True)
        self._objects, self._background = objects, background

    def __len__(self) -> int:
        return self.layout.count

    def read(self, index: int) -> Labels:
        """Give labels that look like labels, with 0 for the background."""
        if self.stored.lossy:
            raise ReadError(_LOSSY)
        labels = _whole_numbers(self._values(index))
        slivers, ramps = _slivers_and_ramps(labels)
        if slivers and self.stored.lossy is None:
            raise ReadError(_LOSSY)
        if ramps:
            self._question(
                "its values fade at the edges of its objects, as after smooth resizing; resize "
                "masks by nearest neighbours",
                is_settled=self._objects == "labels",
            )
        if self._background:  # The two change places, since 0 may be an object's label.
            is_zero, is_background = labels == 0, labels == self._background
            if not is_background.any():
                raise ReadError(f"`background` is {self._background}, and it has no such label")
            labels[is_zero], labels[is_background] = self._background, 0
        elif label := _surrounding_label(labels):
            self._question(
                f"label {label} lies all around the edge, as a background does; if it is one, pass "
                f"`background={label}`",
                # Tissue may fill the frame too, or an object its bounding box.
                is_settled=self._objects is not None or bool((labels == label).all()),
            )
        return labels

    def _question(self, doubt: str, is_settled: bool) -> None:
        if not is_settled:
            raise ReadError(f"{doubt}, or pass `objects='labels'` if every value is an object")
        if doubt not in self.notes:
            self.notes.append(doubt)

    def _values(self, index: int) -> Array:
        planes = self.planes(index)
        planes = planes[: len(planes) - self.stored.spare]
        if self.stored.alpha:
            planes, opacity = planes[:-1], planes[-1]
            if opacity.min() != opacity.max() and ((opacity > 0) != planes.any(0)).any():
                raise ReadError("its alpha channel and its values mark different objects")
        if (planes[1:] != planes[0]).any():
            raise ReadError(
                f"its {len(planes)} channels differ; save the labels as one grey or palette image"
            )
        return planes[0]


def _whole_numbers(values: Array) -> Labels:
    with np.errstate(invalid="ignore"):
        labels = np.array(values, np.int64, order="C")
    if (wrong := (labels != values) | (labels < 0)).any():
        raise ReadError(f"labels must be whole numbers from 0 to 2**63 - 1, got {values[wrong][0]}")
    return labels


def _slivers_and_ramps(labels: Labels) -> tuple[bool, bool]:
    """Whether many short runs touch another label, and whether many are steps of a slope.

    Ringing leaves the first, and smoothing both.
    """
    flat = labels.ravel()
    starts = np.flatnonzero(flat[1:] != flat[:-1]) + 1
    values = flat[np.concatenate([[0], starts])]
    before, own, after = values[:-2], values[1:-1], values[2:]
    is_short = (np.diff(starts) <= 2) & (own != 0)
    most = max(_FEWEST_SLIVERS, _MOST_SLIVERS * np.count_nonzero(own))
    slivers = np.count_nonzero(is_short & ((before != 0) | (after != 0)))
    ramps = np.count_nonzero(is_short & ((before < own) == (own < after)))
    return bool(slivers > most), bool(ramps > most)


def _surrounding_label(labels: Labels) -> int:
    """The label that holds most of the frame's edge and two of its corners, or 0."""
    edge = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    label = int(np.sort(edge)[len(edge) // 2])  # A value that most have is also their median.
    corners = labels[[0, 0, -1, -1], [0, -1, 0, -1]]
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
    from skimage.measure import label as connected_pieces  # It takes a second to import.

    pieces, count = connected_pieces(labels, return_num=True)
    if objects == "connected":
        return np.asarray(pieces, np.int64)
    if count > 1:
        raise ReadError(
            f"its one label, {labels.max()}, covers {count} separate pieces; pass "
            "`objects='connected'` if each is an object, or `objects='labels'` if they are one"
        )
    return labels
