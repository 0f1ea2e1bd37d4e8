"""Nikon ND2, through the package nd2."""

from functools import partial
from typing import Any

import nd2
import numpy as np

from psept_torch.io._stored import Array, Frames, Key, Request, Scenes, Stored, named, spacing_of


def scenes(request: Request) -> Scenes:
    file = request.opened.enter_context(nd2.ND2File(request.path))
    loops: list[Any] = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
    names = dict(enumerate(point.name for loop in loops for point in loop.parameters.points))
    positions = range(file.sizes.get("P", 1))
    return named([(names.get(place), partial(_stored, file, place)) for place in positions])


def _stored(file: Any, position: int) -> Stored:
    loops = {axis: size for axis, size in file.sizes.items() if axis not in "CYXS"}
    sizes = {axis: size for axis, size in file.sizes.items() if axis != "P"}
    leading = [axis for axis in sizes if axis in loops]
    frame = tuple(sizes.values())[len(leading) :]

    def read(place: tuple[int, ...], key: Key) -> Array:
        at = {"P": position, **dict(zip(leading, place, strict=True))}
        index = np.ravel_multi_index([at[axis] for axis in loops], tuple(loops.values()))
        return np.array(file.read_frame(index).reshape(frame)[key])  # A copy outlives the file.

    channels = getattr(file.metadata, "channels", None) or []
    size = file.voxel_size()
    is_calibrated = channels and channels[0].volume.axesCalibrated[0]
    return Stored(
        Frames(tuple(sizes.values()), len(leading), read),
        "".join(sizes),
        tuple(channel.channel.name for channel in channels),
        spacing_of(size.y, size.x) if is_calibrated else None,
        (sizes["Y"], sizes["X"]) if file.attributes.compressionType else (1, sizes["X"]),
    )
