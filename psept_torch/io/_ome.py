"""What the XML of an OME-TIFF says: its channels' names, and which planes lie in this file."""

import math
import os
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from psept_torch.io._errors import ReadError


class Contents(NamedTuple):
    names: list[str]
    # For a set of several files, this one's pages as (position, T, Z, C). tifffile would open them
    # all, and give every file the whole set.
    pages: "np.typing.NDArray[np.int64] | None"


def contents(xml: str, path: str, page_count: int) -> Contents:
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:  # tifffile then goes by the pages alone.
        return Contents([], None)
    images = root.findall("{*}Image/{*}Pixels")

    def is_here(data: ElementTree.Element) -> bool:
        link = data.find("{*}UUID")
        if link is None or root.get("UUID") is None:
            return link is None or link.get("FileName") == os.path.basename(path)
        return link.text == root.get("UUID")

    blocks = [(i, data) for i, image in enumerate(images) for data in image.findall("{*}TiffData")]
    own = [(position, data) for position, data in blocks if is_here(data)]
    if not own:
        return Contents([], None)
    names, *others = (
        [channel.get("Name", "") for channel in images[position].findall("{*}Channel")]
        for position in sorted({position for position, _ in own})
    )
    if any(len(other) == len(names) and other != names for other in others):
        raise ReadError("its positions have different channels; save each as a file of its own")
    if len(own) == len(blocks):
        return Contents(names, None)

    pages = {
        (position, *place): page
        for position, data in own
        for page, place in _planes(images[position], data, page_count)
    }
    axes = [sorted(set(values)) for values in zip(*pages, strict=True)]
    if math.prod(map(len, axes)) != len(pages):
        raise ReadError("it holds an uneven part of a stack that is spread over several files")
    table = np.reshape([pages[place] for place in sorted(pages)], [len(axis) for axis in axes])
    return Contents([names[channel] for channel in axes[-1] if channel < len(names)], table)


def _planes(
    image: ElementTree.Element, data: ElementTree.Element, page_count: int
) -> list[tuple[int, list[int]]]:
    """The pages of one TiffData element, each with its (T, Z, C)."""
    order = image.attrib["DimensionOrder"][:1:-1]  # The slowest axis first, without X and Y.
    sizes = {axis: int(image.attrib[f"Size{axis}"]) for axis in order}
    sizes["C"] = len(image.findall("{*}Channel")) or sizes["C"]  # SizeC counts each colour.
    shape = list(sizes.values())
    start = int(np.ravel_multi_index([int(data.get(f"First{a}", 0)) for a in order], shape))
    count = int(data.get("PlaneCount", 1 if "IFD" in data.attrib else page_count))
    places = (np.unravel_index(start + i, shape) for i in range(count))
    return [
        (page, [int(place[order.index(axis)]) for axis in "TZC"])
        for page, place in enumerate(places, int(data.get("IFD", 0)))
    ]
