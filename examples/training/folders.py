"""Images from files, and labelled ones from a folder with a subfolder for each class."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from psept_torch._cli.console import InputError, Notices, tell, tell_of_mixed_depths
from psept_torch._cli.files import list_images
from psept_torch.io._errors import ReadError
from psept_torch.io._images import Images, Settings

from .datasets import Dataset, Samples, stratified_split
from .framing import Frame

SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing"), "test"),
}
LEAST_PER_CLASS = 4  # Enough for both sides of the split, and for five nearest neighbours.


@dataclass
class Folder:
    """Reads the images under `path`, and names those that it has to skip."""

    path: Path
    settings: Settings
    channels: int | list[str] | None  # As in `read_image`. The first file with names sets them.
    quiet: bool = False
    skipped: int = 0
    depths: dict[str, str] = field(default_factory=dict)  # A file of each.

    def skip(self, name: str, reason: object) -> None:
        self.skipped += 1
        if not self.quiet:
            tell(f"Skipped {name}: {reason}")

    def names(self) -> list[str]:
        listing = list_images(self.path)
        for name, reason in listing.unreadable.items():
            self.skip(name, reason)
        return listing.images

    def framed(self, names: list[str], frame: Frame) -> Iterator[tuple[str, Tensor]]:
        with closing(Notices()) as notices:
            for name in tqdm(
                names, "Reading", unit="file", leave=False, disable=self.quiet or None
            ):
                try:
                    image, notes = self._read(name)
                except ReadError as error:
                    self.skip(
                        name, str(error).replace("`stack='rows'` to take each alone, or ", "")
                    )
                    continue
                notices.add(name, [] if self.quiet else notes)
                yield name, frame(image[None])[0]

    def with_channels(self, name: str, image: Tensor, count: int) -> Tensor | None:
        """Grey serves for colour, since writers save a colourless picture so."""
        if len(image) == count or (len(image), count) == (1, 3):
            return image.expand(count, -1, -1)
        self.skip(name, f"it has {len(image)} channels, where the others have {count}")
        return None

    def _read(self, name: str) -> tuple[Tensor, list[str]]:
        with closing(Images(str(self.path / name), self.settings, self.channels)) as file:
            (pixels,) = file
        image = torch.from_numpy(np.array(pixels, np.float32, order="C"))
        if not image.isfinite().all():
            raise ReadError("it has pixels that are not finite")
        if self.channels is None and len(file.names or ()) > 1:
            self.channels = list(file.names or ())
        self.depths.setdefault(file.depth, name)
        return image, file.notes


def load_folders(folder: Folder, frame: Frame, seed: int = 42) -> tuple[Dataset, list[str]]:
    """Load `folder/CLASS/*`, split 70/30 by `seed`, and give the classes' names too.

    `folder/train/CLASS/*` and `folder/test/CLASS/*` keep their split. `val` joins the training
    set, or is the test set if there is no other.
    """
    places = _places(folder)
    images = dict(folder.framed(list(places), frame))
    if not folder.quiet:
        tell_of_mixed_depths(folder.depths)
    by_count = Counter(map(len, images.values()))
    if 3 in by_count:  # Grey serves for colour.
        by_count[3] += by_count.pop(1, 0)
    count = max(by_count, key=by_count.__getitem__, default=1)
    fitted = {name: folder.with_channels(name, image, count) for name, image in images.items()}
    images = {name: image for name, image in fitted.items() if image is not None}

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
        return stratified_split(Samples(pixels, labels), seed), classes
    parts = (Samples(pixels[part], labels[part]) for part in (~held_out, held_out))
    return Dataset(*parts), classes


def _places(folder: Folder) -> dict[str, tuple[str, str]]:
    """The split and the class of each file."""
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
