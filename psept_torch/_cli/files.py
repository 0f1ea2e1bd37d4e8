"""The image files under a folder."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from psept_torch._cli.console import InputError, some, tell
from psept_torch.io._formats import ORIGINALS, SUFFIXES, is_pickle, is_zarr

# What operating systems leave in folders, besides names that start with a dot.
_LITTER = {"__macosx", "thumbs.db", "desktop.ini", "@eadir", "$recycle.bin"}
_THUMBNAIL = re.compile(r"_thumb([0-9A-F]{8}-[0-9A-F-]{27})\.tif$", re.IGNORECASE)  # ImageXpress's.


class Listing(NamedTuple):
    """What a folder holds, as paths below it with forward slashes."""

    images: list[str]  # Sorted.
    others: list[str]
    unreadable: dict[str, str]  # Subfolders, each with the reason.


def list_images(folder: Path, *excluded: Path) -> Listing:
    """Look in a folder and all its subfolders but the `excluded`."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    listing = Listing([], [], {})
    for name in _walk(folder, "", {path.resolve() for path in excluded}, listing.unreadable):
        (listing.images if name.lower().endswith(SUFFIXES) else listing.others).append(name)
    if not listing.images:
        raise InputError(f"{folder} holds no images; their names end in {' '.join(SUFFIXES)}")
    listing.images.sort()
    return listing


def is_original(name: str) -> bool:
    return name.lower().endswith(tuple(ORIGINALS))


def is_cellposes_pickle(folder: Path, name: str) -> bool:
    try:
        return name.endswith("_seg.npy") and is_pickle(folder / name)
    except OSError:
        return False  # Its reader will say what is wrong.


def wanted(folder: Path, names: list[str], advice: str, quiet: bool = False) -> list[str]:
    """Pass over the files that people keep beside their images, unless there are no others."""
    kinds: dict[str, Callable[[str], object]] = {
        "Cellpose's own files, which are no images": lambda name: is_cellposes_pickle(folder, name),
        "Thumbnails": _THUMBNAIL.search,
        f"Originals beside other images (to read them, {advice})": is_original,
    }
    for title, is_beside in kinds.items():
        beside = set(filter(is_beside, names))
        if 0 < len(beside) < len(names):
            names = [name for name in names if name not in beside]
            if not quiet:
                tell(f"{title}, and passed over: {some(beside)}")
    return names


def _walk(
    folder: Path, prefix: str, barred: set[Path], unreadable: dict[str, str]
) -> Iterator[str]:
    """Follow links too, but not one that leads back to a folder above it."""
    barred = barred | {folder.resolve()}
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                if entry.name.startswith(".") or entry.name.lower() in _LITTER:
                    continue
                # A link that cannot be followed counts as a file, whose reader then says so.
                is_folder = os.path.isdir(entry) if entry.is_symlink() else entry.is_dir()
                if not is_folder or (is_original(entry.name) and is_zarr(entry)):
                    yield prefix + entry.name
                elif (path := Path(entry)).resolve() not in barred:
                    yield from _walk(path, f"{prefix}{entry.name}/", barred, unreadable)
    except OSError as error:
        if not prefix:
            raise
        unreadable[prefix] = error.strerror or str(error)
