"""Large images with masks, cut into windows that each hold some objects whole.

One pass over a mask finds every object's box. An object then belongs to the block of a grid in
which its box begins, and that block's window is the smallest that holds all of its objects.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from psept_torch.io._axes import Window
from psept_torch.io._images import LARGEST_TILE
from psept_torch.io._labels import Labels, Masks, check_one_piece, connected_pieces

WINDOW_PIXELS = 2**22
# A row depends on its nucleus's cell, on the cytoplasms that this touches, and on who else claims
# those. So a window takes in its objects' neighbours this many times.
_REACH = 3


class Objects(NamedTuple):
    """The objects of one mask."""

    labels: Labels  # They ascend.
    boxes: Labels  # Top, left, bottom and right, of which the last two lie past the object.
    firsts: Labels | None = None  # For connected pieces, each one's first pixel in the flat image.

    def numbered(self, labels: Labels, window: Window, width: int) -> Labels:
        """Give the objects that lie whole in a window the labels that they have in the slide."""
        if self.firsts is None:
            return labels
        pieces = connected_pieces(labels)
        (top, bottom), (left, right) = ((side.start, side.stop) for side in window)
        low, high = self.boxes[:, :2], self.boxes[:, 2:]
        inside = ((low >= (top, left)) & (high <= (bottom, right))).all(1)
        rows, columns = np.divmod(self.firsts[inside], width)
        numbers = np.zeros(pieces.max() + 1, np.int64)
        numbers[pieces[rows - top, columns - left]] = self.labels[inside]
        return numbers[pieces]


def is_slide(size: tuple[int, int]) -> bool:
    return math.prod(size) > 2 * WINDOW_PIXELS


def block_shape(tiles: Iterable[tuple[int, int]]) -> tuple[int, int]:
    """Choose blocks of whole tiles. Files in strips make them as wide as the image."""
    usable = [tile for tile in tiles if math.prod(tile) <= LARGEST_TILE]
    tall, wide = (max(sides) for sides in zip((1, 1), *usable, strict=True))
    width = wide * max(1, math.isqrt(WINDOW_PIXELS) // wide)
    height = max(1, WINDOW_PIXELS // width)
    return height // tall * tall or height, width


def find_objects(
    masks: Masks, index: int, block: tuple[int, int], is_first: bool
) -> Objects | None:
    """Scan a mask. Give None for a binary one after the first, which is split by a watershed."""
    (height, width), (tall, wide) = masks.size, block
    grid = [
        (slice(top, min(top + tall, height)), slice(left, min(left + wide, width)))
        for top, left in product(range(0, height, tall), range(0, width, wide))
    ]
    if masks.objects == "connected" and is_first:
        return _connected(masks, index, grid)
    scanned = zip(masks.scan(index, grid), grid, strict=True)
    found = _merged(np.concatenate([_merged(_runs(*pair, width)) for pair in scanned]))
    if len(found) == 1 and masks.objects != "labels":
        if not is_first:
            return None
        check_one_piece(found[0, 0], len(_connected(masks, index, grid).labels))
    if masks.objects == "connected":
        return _connected(masks, index, grid)
    return Objects(found[:, 0], found[:, 2:])


def windows(
    compartments: Sequence[Objects], block: tuple[int, int], size: tuple[int, int]
) -> Iterator[tuple[str, Window, Labels]]:
    """Give each block's name, its window, and the labels of the first compartment that it owns."""
    labels, boxes, _ = compartments[0]
    others = np.concatenate([own.boxes for own in compartments])
    places = boxes[:, 0] // block[0] * size[1] + boxes[:, 1] // block[1]
    for place in np.unique(places).tolist():
        owned = places == place
        low, high = _around(boxes[owned])
        for _ in range(_REACH if compartments[1:] else 0):
            low, high = _around(others[((others[:, :2] < high) & (others[:, 2:] > low)).all(1)])
        rows, columns = map(slice, low.clip(0).tolist(), np.minimum(high, size).tolist())
        yield f"{block[0]}x{block[1]}:{place}", (rows, columns), labels[owned]


def _around(boxes: Labels) -> tuple[Labels, Labels]:
    """With a pixel to spare, an object touches a window's border only where that is the slide's."""
    return boxes[:, :2].min(0) - 1, boxes[:, 2:].max(0) + 1


def _runs(labels: Labels, window: Window, width: int) -> Labels:
    """Give the label, the first pixel and the box of each run of one label along a row."""
    begins = np.ones(labels.shape, bool)
    np.not_equal(labels[:, 1:], labels[:, :-1], out=begins[:, 1:])
    starts = np.flatnonzero(begins)
    values, lengths = labels.ravel()[starts], np.diff(starts, append=labels.size)
    top, left = np.divmod(starts, labels.shape[1])
    top, left = top + window[0].start, left + window[1].start
    runs = np.stack([values, top * width + left, top, left, top + 1, left + lengths], 1)
    return np.asarray(runs[values != 0])


def _merged(records: Labels) -> Labels:
    """Make one record, as `_runs` gives them, of all that have the same label."""
    records = records[np.argsort(records[:, 0])]
    starts = np.flatnonzero(np.diff(records[:, 0], prepend=-1))
    least = np.minimum.reduceat(records[:, :4], starts)
    most = np.maximum.reduceat(records[:, 4:], starts)
    return np.hstack([least, most])


def _connected(masks: Masks, index: int, grid: list[Window]) -> Objects:
    """Find the pieces of each block, and join those that meet across the seams between blocks."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    height, width = masks.size
    records, count = [], 0
    # The values and the pieces along each seam, by its axis, its place and their side of it.
    seams: dict[tuple[int, int, bool], Labels] = {}
    for labels, window in zip(masks.scan(index, grid), grid, strict=True):
        pieces = connected_pieces(labels)
        np.add(pieces, count, out=pieces, where=pieces > 0)
        records.append(_merged(_runs(pieces, window, width)))
        count += len(records[-1])
        for axis, is_end in product((0, 1), (False, True)):
            place, along = window[axis].stop if is_end else window[axis].start, window[1 - axis]
            blank = np.zeros((2, (width, height)[axis]), np.int64)
            line = seams.setdefault((axis, place, is_end), blank)
            line[:, along] = labels.take(-is_end, axis), pieces.take(-is_end, axis)
    links = [np.zeros((2, 0), np.int64)]
    for (axis, place, is_end), near in seams.items():
        if is_end and (far := seams.get((axis, place, False))) is not None:
            for a, b in ((near, far), (near[:, 1:], far[:, :-1]), (near[:, :-1], far[:, 1:])):
                links.append(np.stack([a[1], b[1]])[:, (a[0] == b[0]) & (a[0] != 0)])
    pairs = np.hstack(links)
    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(count + 1, count + 1))
    found = np.concatenate(records)
    found[:, 0] = connected_components(graph, directed=False)[1][found[:, 0]]
    found = _merged(found)
    found = found[np.argsort(found[:, 1])]
    return Objects(np.arange(1, len(found) + 1), found[:, 2:], found[:, 1])
