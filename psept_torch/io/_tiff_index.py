"""What the index of an OME-TIFF or of Micro-Manager says about the positions in one file.

For a set of several files, tifffile would open them all, give every file the whole set, and put
black in the place of planes that were never taken. So their pages are looked up here.
"""

import math
import os
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from tifffile import TiffFile, read_ndtiff_index

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Spacing, spacing_of

DAMAGED = "the file is truncated or damaged"

Pages = dict[tuple[int, ...], int]  # The number of the page for each (T, Z, C).


class Position(NamedTuple):
    name: str | None = None
    channels: tuple[str, ...] = ()
    spacing: Spacing | None = None
    pages: Pages | None = None  # None if tifffile's own series are right.


def positions(tiff: TiffFile, path: str) -> list[Position]:
    """Give the positions that have planes in this file, or none if it has no index."""
    settings = tiff.micromanager_metadata or {}
    index = os.path.join(os.path.dirname(path), "NDTiff.index")
    if tiff.is_ndtiff and os.path.exists(index):
        found = list(_of_ndtiff(tiff, index, os.path.basename(path)))
    elif len(settings.get("IndexMap", ())) and "Frames" in settings.get("Summary", {}):
        found = list(_of_image_stack(tiff, settings))
    else:
        return list(_of_ome(tiff, os.path.basename(path)))
    size = settings.get("Summary", {}).get("PixelSize_um")
    size = tiff.pages.first.tags.valueof("MicroManagerMetadata", {}).get("PixelSizeUm", size)
    return [position._replace(spacing=spacing_of(size, size)) for position in found]


def _page_at(offsets: dict[int, int], offset: int) -> int:
    if offset not in offsets:
        raise ReadError(f"{DAMAGED}: its index names a page that it lacks")
    return offsets[offset]


def _of_image_stack(tiff: TiffFile, settings: dict[str, Any]) -> Iterator[Position]:
    offsets = {page.offset: number for number, page in enumerate(tiff.pages)}
    pages: dict[int, Pages] = defaultdict(dict)
    for channel, depth, time, position, offset in settings["IndexMap"].tolist():
        if offset:
            pages[position][time, depth, channel] = _page_at(offsets, offset)
    names = settings["Summary"].get("ChNames") or [
        channel.get("Name", "") for channel in _ome(tiff).iterfind("{*}Image[1]/*/{*}Channel")
    ]
    for position in sorted(pages):
        yield Position(str(position), tuple(names), None, pages[position])


def _of_ndtiff(tiff: TiffFile, index: str, file_name: str) -> Iterator[Position]:
    offsets = {page.dataoffsets[0]: number for number, page in enumerate(tiff.pages)}
    pages: dict[str, Pages] = defaultdict(dict)
    channels: dict[Any, int] = {}
    for axes, name, offset, *_ in read_ndtiff_index(index):
        at: dict[str, Any] = {axis.lower(): value for axis, value in axes.items()}
        channel = channels.setdefault(at.pop("channel", 0), len(channels))
        place = (at.pop("time", 0), at.pop("z", 0), channel)
        if name == file_name:  # Every other axis, such as a tile's row, tells positions apart.
            title = "_".join(f"{axis}{at[axis]}" for axis in sorted(at))
            pages[title][place] = _page_at(offsets, offset)
    names = tuple(name if isinstance(name, str) else "" for name in channels)
    return (Position(title, names, None, own) for title, own in pages.items())


def _ome(tiff: TiffFile) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(tiff.ome_metadata or "<none/>")
    except ElementTree.ParseError:  # tifffile then goes by the pages alone.
        return ElementTree.Element("none")


def _of_ome(tiff: TiffFile, file_name: str) -> Iterator[Position]:
    root = _ome(tiff)

    def is_here(data: ElementTree.Element) -> bool:
        link = data.find("{*}UUID")
        if link is None or root.get("UUID") is None:
            return link is None or link.get("FileName") == file_name
        return link.text == root.get("UUID")

    is_whole = all(map(is_here, root.iterfind(".//{*}TiffData")))
    for image in root.iterfind("{*}Image"):
        for pixels in image.iterfind("{*}Pixels"):
            if not (blocks := list(filter(is_here, pixels.iterfind("{*}TiffData")))):
                continue
            channels = tuple(own.get("Name", "") for own in pixels.iterfind("{*}Channel"))
            order = pixels.attrib["DimensionOrder"][:1:-1]  # The slowest first, without X and Y.
            sizes = {axis: int(pixels.attrib[f"Size{axis}"]) for axis in order}
            sizes["C"] = len(channels) or sizes["C"]  # SizeC counts each colour.
            # tifffile would make a list of whatever length is declared.
            declared = [sizes["T"] * sizes["Z"], sizes["C"] // tiff.pages.first.samplesperpixel]
            counts = [int(data.get("PlaneCount", 0)) for data in blocks]
            if max(math.prod(declared) * is_whole, *counts) > len(tiff.pages):
                raise ReadError(f"{DAMAGED}: it declares more planes than it has")
            sides = (pixels.get(f"PhysicalSize{axis}") for axis in "YX")
            yield Position(
                image.get("Name"),
                channels,
                spacing_of(next(sides), next(sides), pixels.get("PhysicalSizeXUnit", "um")),
                None if is_whole else dict(_planes(blocks, sizes, len(tiff.pages))),
            )


def _planes(
    blocks: list[ElementTree.Element], sizes: dict[str, int], page_count: int
) -> Iterator[tuple[tuple[int, ...], int]]:
    """Give the (T, Z, C) and the page of each plane of some TiffData elements."""
    shape = list(sizes.values())
    for data in blocks:
        start = int(np.ravel_multi_index([int(data.get(f"First{a}", 0)) for a in sizes], shape))
        for step in range(int(data.get("PlaneCount", 1 if "IFD" in data.attrib else page_count))):
            place = dict(zip(sizes, np.unravel_index(start + step, shape), strict=True))
            yield tuple(int(place[axis]) for axis in "TZC"), int(data.get("IFD", 0)) + step
