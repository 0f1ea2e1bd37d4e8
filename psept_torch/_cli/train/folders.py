"""Labelled images from a folder with a subfolder for each class."""

from collections import Counter
from collections.abc import Collection
from statistics import mode

import numpy as np
import torch

from psept_torch._classifier.framing import Frame
from psept_torch._classifier.intake import ChannelError, with_channels
from psept_torch._cli.console import InputError, tell_of_mixed_depths
from psept_torch._cli.reading import Folder, Framed
from psept_torch._cli.train.datasets import Dataset, Samples, stratified_split

SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing"), "test"),
}
LEAST_PER_CLASS = 4  # This is enough for both sides of the split, and for five nearest neighbours.


def load_folders(
    folder: Folder, frame: Frame, seed: int = 42
) -> tuple[Dataset, list[str], list[str] | None]:
    """Load `folder/CLASS/*`, split 70/30 by `seed`, with the names of the classes and channels.

    `folder/train/CLASS/*` and `folder/test/CLASS/*` keep their split. `val` joins the training
    set, or is the test set if there is no other.
    """
    places = _places(folder)
    files = dict(folder.framed(list(places), frame))
    count, channels = _usual_channels(files.values())
    images = {}
    for name, file in files.items():
        try:
            images[name] = with_channels(*file, count, channels)
        except ChannelError as error:
            folder.skip(name, error)
    folder.doubt_unnamed(channels)
    if not folder.quiet:
        tell_of_mixed_depths(folder.depths)

    tested = "test" if any(split == "test" for split, _ in places.values()) else "val"
    names = [places[name][1] for name in images]
    held_out = torch.tensor([places[name][0] == tested for name in images])
    counts = Counter(name for name, out in zip(names, held_out, strict=True) if not out)
    classes = sorted(set(names))
    if len(classes) < 2 or any(counts[name] < LEAST_PER_CLASS for name in classes):
        raise InputError(
            f"{folder.path} needs a subfolder for each of two or more classes, with at least "
            f"{LEAST_PER_CLASS} readable images in each; got { {n: counts[n] for n in classes} }"
        )

    pixels = torch.stack(list(images.values()))
    labels = torch.from_numpy(np.searchsorted(classes, names))
    if not held_out.any():
        return stratified_split(Samples(pixels, labels), seed), classes, channels
    parts = (Samples(pixels[part], labels[part]) for part in (~held_out, held_out))
    return Dataset(*parts), classes, channels


def _usual_channels(files: Collection[Framed]) -> tuple[int, list[str] | None]:
    """Give the number of channels that most files have, and the names that most of those have."""
    by_count = Counter(len(file.pixels) for file in files)
    if 3 in by_count:  # Grey serves for colour.
        by_count[3] += by_count.pop(1, 0)
    count = max(by_count, key=by_count.__getitem__, default=1)
    named = [file.channels for file in files if file.channels and len(file.channels) == count > 1]
    sets = [frozenset(map(str.casefold, names)) for names in named]
    return count, list(named[sets.index(mode(sets))]) if named else None


def _places(folder: Folder) -> dict[str, tuple[str, str]]:
    """Find the split and the class of each file."""
    parents = {name: name.split("/")[:-1] for name in folder.names()}
    tops = {SPLITS.get(path[0].lower()) for path in parents.values() if path}
    # Beside other classes alone, "train" is a vehicle.
    is_split = "train" in tops and tops != {"train", None}
    places = {}
    for name, path in parents.items():
        if len(path) <= is_split:
            folder.skip(name, "it is not in the folder of a class")
        elif not is_split:
            places[name] = ("train", path[0])
        elif split := SPLITS.get(path[0].lower()):
            places[name] = (split, path[1])
        else:
            folder.skip(name, "it is in none of the folders train, val and test")
    return places
