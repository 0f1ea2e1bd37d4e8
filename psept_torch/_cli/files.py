"""The image files under a folder."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from psept_torch._cli.console import InputError
from psept_torch.io._formats import SUFFIXES

# What operating systems leave in folders, besides names that start with a dot.
_LITTER = {"__macosx", "thumbs.db", "desktop.ini", "@eadir", "$recycle.bin"}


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
                if not (os.path.isdir(entry) if entry.is_symlink() else entry.is_dir()):
                    yield prefix + entry.name
                elif (path := Path(entry)).resolve() not in barred:
                    yield from _walk(path, f"{prefix}{entry.name}/", barred, unreadable)
    except OSError as error:
        if not prefix:
            raise
        unreadable[prefix] = error.strerror or str(error)
