"""The scenes, positions and wells within files. Each goes by the name `file//scene`."""

import os
import re
from pathlib import Path

from psept_torch._cli.console import progress
from psept_torch._cli.files import is_original
from psept_torch.io._errors import ReadError
from psept_torch.io._images import scene_names

_MAY_HAVE_POSITIONS = re.compile(r"(\.ome|_NDTiffStack(_\d+)?)\.\w+$", re.IGNORECASE)
_MANY = 1000


def file_and_scene(name: str) -> tuple[str, str]:
    file, _, scene = name.partition("//")
    return file, scene


def locate(folder: str, name: str) -> tuple[str, str | None]:
    """Give a path and the scene to ask it for. An image of OME-Zarr is a folder of its own."""
    file, scene = file_and_scene(name)
    if scene and os.path.isdir(own := os.path.join(folder, name)):
        return own, None
    return os.path.join(folder, file), scene or None


def with_scenes(folder: Path, names: list[str], of_tiffs: bool) -> list[str]:
    """Put its scenes in the place of each original that has several, and perhaps of each TIFF."""
    files = [n for n in names if is_original(n) or (of_tiffs and _MAY_HAVE_POSITIONS.search(n))]
    scenes = {}
    for file in progress(files, len(files), "Listing scenes", len(files) > _MANY, "file"):
        try:
            scenes[file] = scene_names(str(folder / file))
        except ReadError:
            continue  # It is skipped in its turn, with the reason.
    return [f"{n}//{scene}" if scene else n for n in names for scene in scenes.get(n, [""])]
