"""The images under a folder, and the mask of each."""

import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from .errors import InputError, tell
from .formats import SUFFIXES

# What operating systems leave in folders, besides names that start with a dot.
LITTER = {"__macosx", "thumbs.db", "desktop.ini", "@eadir", "$recycle.bin"}


class Source(NamedTuple):
    name: str  # The path below the folder of images.
    image: Path
    mask: Path | None = None


def find_images(folder: Path, *excluded: Path, quiet: bool = False) -> list[Source]:
    """The images in a folder and its subfolders, sorted by name."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    images: list[Source] = []
    others: list[Source] = []
    for path in _walk(folder, {path.resolve() for path in excluded}):
        source = Source(path.relative_to(folder).as_posix(), path)
        (images if path.suffix.lower() in SUFFIXES else others).append(source)
    if not images:
        raise InputError(f"{folder} holds no images; their names end in {' '.join(SUFFIXES)}")
    if others and not quiet:
        tell(f"Not images, and passed over: {_some(others)}")
    return sorted(images)


def find_pairs(
    images: Path, masks: Path, suffix: str, skip_unmasked: bool, *excluded: Path
) -> list[Source]:
    """Pair each `images/NAME.*` with `masks/NAME{suffix}.*`. The two folders may be one."""
    together = images.resolve() == masks.resolve()
    if together and not suffix:
        raise InputError("images and masks share a folder, so --mask-suffix must tell them apart")
    suffix = normalize("NFC", suffix)
    sources = find_images(images, masks, *excluded)
    masks_by_stem = defaultdict(list)
    for mask in find_images(masks, images, *excluded, quiet=together):
        masks_by_stem[_stem(mask)].append(mask)
    if together:
        sources = [source for source in sources if not _stem(source).endswith(suffix)]

    pairs, unmasked = [], []
    for source in sources:
        found = masks_by_stem.get(_stem(source) + suffix, [])
        if len(found) > 1:
            names = " and ".join(mask.name for mask in found)
            raise InputError(f"{source.name} has several masks, {names}; keep one in {masks}")
        if found:
            pairs.append(source._replace(mask=found[0].image))
        else:
            unmasked.append(source)

    if not sources:
        raise InputError(f"{images} holds masks only")
    if unmasked and not (skip_unmasked and pairs):
        stem = _stem(unmasked[0])
        endings = [name.removeprefix(stem) for name in masks_by_stem if name.startswith(stem)]
        likely = min(filter(None, endings), key=len, default="_mask") if not pairs else "_mask"
        raise InputError(
            f"no mask for {_some(unmasked)}: {masks / (stem + suffix)}.* is missing. Pass "
            f"--mask-suffix={likely} if the masks' names end so, or --skip-unmasked to leave "
            "such images out"
        )
    if unmasked:
        tell(f"Without a mask, and left out: {_some(unmasked)}")
    return pairs


def _walk(folder: Path, barred: set[Path]) -> Iterator[Path]:
    """Follow links too, but not one that leads back to a folder above it."""
    barred = barred | {folder.resolve()}
    for path in folder.iterdir():
        if path.name.startswith(".") or path.name.lower() in LITTER:
            continue
        if not path.is_dir():
            yield path
        elif path.resolve() not in barred:
            yield from _walk(path, barred)


def _stem(source: Source) -> str:
    """macOS writes é as two code points and other systems as one. OME-TIFF has two suffixes."""
    stem = os.path.splitext(normalize("NFC", source.name))[0]
    return stem.removesuffix(".ome")


def _some(sources: list[Source]) -> str:
    more = f" and {len(sources) - 1:,} more" if len(sources) > 1 else ""
    return min(sources).name + more
