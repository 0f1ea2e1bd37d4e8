"""Leica LIF, through liffile. Each image is a scene, and so is each tile of a mosaic."""

from functools import partial
from typing import Any

import liffile

from psept_torch.io._stored import Request, Scenes, Stored, named, spacing_of


def scenes(request: Request) -> Scenes:
    file = request.opened.enter_context(liffile.LifFile(request.path))
    images = [image for image in file.images if isinstance(image, liffile.LifImage)]
    return named(
        [
            (image.path + f"/{tile}" * ("M" in image.sizes), partial(_stored, request, image, tile))
            for image in images
            for tile in range(image.sizes.get("M", 1))
        ]
    )


def _stored(request: Request, image: Any, tile: int) -> Stored:
    if "S" in image.sizes:  # liffile puts colours in order in place, which a map would not allow.
        request.check_held((image.size // image.sizes["X"], image.sizes["X"]))
    pixels = image.asarray(out=None if "S" in image.sizes else "memmap")
    rows, columns = (image.coords.get(axis, (0, 0)) for axis in "YX")
    return Stored(
        pixels[tuple(tile if axis == "M" else slice(None) for axis in image.sizes)],
        "".join(axis if axis in {*"SCTZYX"} else "E" for axis in image.sizes if axis != "M"),
        spacing=spacing_of(rows[1] - rows[0], columns[1] - columns[0], "m"),
    )
