"""OME-Zarr 0.4 and 0.5 in a local folder, through zarr. Each image of a plate is a scene."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import zarr

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Request, Scenes, Stored, spacing_of

_BY_TYPE = {"channel": "C", "time": "T"}


def scenes(request: Request) -> Scenes:
    path = Path(request.path).absolute()
    if zarr.__version__.startswith("2.") and (path / "zarr.json").exists():
        raise ReadError("OME-Zarr 0.5 needs zarr 3, and that needs Python 3.11 or later")
    root = zarr.open_group(str(path), mode="r")
    # A plate has thousands of images, which are not all opened to find one.
    if request.scene and request.scene in root and "multiscales" in _ome(root[request.scene]):
        return {request.scene: partial(_stored, root[request.scene])}
    return {name: partial(_stored, root[name] if name else root) for name in _images(root)}


def _ome(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))


def _images(group: Any) -> Iterator[str]:
    """Find the images at or below a plate, a well or any other group, by their paths."""
    if "multiscales" in (ome := _ome(group)):
        yield ""
        return
    listed = ome.get("plate", {}).get("wells") or ome.get("well", {}).get("images") or []
    for child in sorted(entry["path"] for entry in listed) or sorted(group.group_keys()):
        if child not in group:
            raise ReadError(f"it lists {child}, which is missing")
        yield from (f"{child}/{name}".rstrip("/") for name in _images(group[child]))


def _stored(group: Any) -> Stored:
    ome = _ome(group)
    pyramid = ome["multiscales"][0]
    if not all(isinstance(axis, dict) for axis in pyramid.get("axes", [None])):
        raise ReadError("it is OME-Zarr from before version 0.4; convert it")
    level, (*others, _, across) = pyramid["datasets"][0], pyramid["axes"]
    height = width = 1.0
    for owner in (level, pyramid):
        for step in owner.get("coordinateTransformations", []):
            *_, rows, columns = step.get("scale", (1, 1))
            height, width = height * rows, width * columns
    letters = (
        _BY_TYPE.get(axis.get("type"), {"c": "C", "t": "T", "z": "Z"}.get(axis["name"], "E"))
        for axis in others
    )
    array = group[level["path"]]
    return Stored(
        array,
        "".join(letters) + "YX",
        tuple(str(own.get("label") or "") for own in ome.get("omero", {}).get("channels", [])),
        spacing_of(height, width, across.get("unit")),
        array.chunks[-2:],
    )
