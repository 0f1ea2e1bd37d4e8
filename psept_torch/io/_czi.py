"""Zeiss CZI, through Zeiss's pylibCZIrw, which joins the tiles of a mosaic."""

from collections import defaultdict
from functools import partial
from typing import Any
from xml.etree import ElementTree

from pylibCZIrw import czi

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Array, Frames, Key, Request, Scenes, Stored, named, spacing_of

_AXES = "BVIHRTZC"
_LETTERS = "BVLHATZC"  # Illumination and rotation have other letters here.


def scenes(request: Request) -> Scenes:
    file = request.opened.enter_context(czi.open_czi(request.path))
    metadata = ElementTree.fromstring(file.raw_metadata or "<none/>")
    # The library gives black for a plane that was never taken, so each scene lists its own.
    tiles: dict[int | None, dict[tuple[int, ...], Any]] = defaultdict(dict)

    def record(_: int, block: Any) -> bool:
        place = block.coordinate.to_dict()
        if block.physicalSize.w == block.logicalRect.w:  # The others belong to a pyramid.
            tiles[place.get("S")][tuple(place.get(axis, 0) for axis in _AXES)] = block.logicalRect
        return True

    file.enumerate_subblocks(record)
    names = {s.get("Index"): s.get("Name") for s in metadata.iterfind(".//Dimensions/S/Scenes/*")}
    return named(
        [(names.get(str(s)), partial(_stored, file, metadata, s, tiles[s])) for s in sorted(tiles)]  # type: ignore[type-var]
    )


def _stored(
    file: Any, metadata: ElementTree.Element, scene: int | None, tiles: dict[tuple[int, ...], Any]
) -> Stored:
    values = [sorted(set(own)) for own in zip(*tiles, strict=True)]
    boxes = file.scenes_bounding_rectangle_no_pyramid
    box = boxes.get(scene, file.total_bounding_rectangle_no_pyramid)

    def read(place: tuple[int, ...], key: Key) -> Array:
        plane = {axis: own[i] for axis, own, i in zip(_AXES, values, place, strict=True)}
        if tuple(plane.values()) not in tiles:
            raise ReadError("some planes of its stack were never taken")
        (top, bottom, _), (left, right, _) = key[0].indices(box.h), key[1].indices(box.w)
        window = (box.x + left, box.y + top, right - left, bottom - top)
        pixels: Array = file.read(window, plane, scene)
        return pixels[..., ::-1][..., key[2]]  # It has blue first.

    samples = 3 if file.pixel_types[values[-1][0]].startswith("Bgr") else 1
    channels = metadata.findall(".//Image/Dimensions/Channels/Channel")
    sides = (metadata.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value") for axis in "YX")
    tile = next(iter(tiles.values()))
    return Stored(
        Frames((*map(len, values), box.h, box.w, samples), len(_AXES), read),
        _LETTERS + "YXS",
        tuple(own.get("Name", "") for place, own in enumerate(channels) if place in values[-1]),
        spacing_of(next(sides), next(sides), "m"),
        (tile.h, tile.w),
    )
