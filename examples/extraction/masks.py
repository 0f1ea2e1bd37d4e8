"""A label image made ready for its image."""

import numpy as np
from numpy.typing import NDArray
from skimage.measure import label as connected_pieces

from .errors import InputError

Labels = NDArray[np.int64]


def fit_to_image(labels: Labels, size: tuple[int, ...], resize: bool) -> Labels:
    """Labels of the image's `size`. Resizing gives each pixel the label under its centre."""
    if labels.shape == size:
        return labels
    sizes = f"its size is {labels.shape} and the image's {size}"
    if labels.shape == size[::-1]:
        raise InputError(f"{sizes}; turn it to match the image as a viewer shows it")
    if not resize:
        raise InputError(f"{sizes}; pass --resize-masks if both cover the same field")
    rows, columns = (
        (2 * np.arange(new) + 1) * old // (2 * new)
        for old, new in zip(labels.shape, size, strict=True)
    )
    return np.asarray(labels[np.ix_(rows, columns)])


def number_objects(labels: Labels, objects: str | None) -> Labels:
    """One label for each object: as they are for "labels", or afresh for "connected"."""
    if objects == "labels" or (objects is None and labels[labels < labels.max()].any()):
        return labels
    pieces, count = connected_pieces(labels, return_num=True)
    if objects == "connected":
        return np.asarray(pieces, np.int64)
    if count > 1:
        raise InputError(
            f"its one label, {labels.max()}, covers {count} separate pieces; pass "
            "--objects connected if each is an object, or --objects labels if they are one"
        )
    return labels
