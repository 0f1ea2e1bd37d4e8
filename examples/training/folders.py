"""Labelled grey images from a folder with a subfolder for each class."""

import math
from collections import Counter
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import interpolate
from tqdm import tqdm

from psept_torch._extract.console import InputError, tell
from psept_torch._extract.files import list_images
from psept_torch.io import ReadError, read_image
from psept_torch.io._images import Settings

from .datasets import Dataset, Samples, stratified_split

SPLITS = {"train", "val", "test"}
LEAST_PER_CLASS = 4  # Enough for both sides of the split, and for five nearest neighbours.


def load_folders(
    folder: Path,
    size: int,
    settings: Settings,
    seed: int = 42,
    corners: bool = False,
    quiet: bool = False,
) -> tuple[Dataset, list[str]]:
    """Load `folder/CLASS/*`, split 70/30 by `seed`, and give the classes' names too.

    `folder/train/CLASS/*` and `folder/test/CLASS/*` keep their split. `val` joins the training
    set, or is the test set if there is no other. Each image is scaled until its longer side is
    `size`, and centred on a black square; with `corners`, one in which it can turn and stay whole.
    """
    sources = list_images(folder).images
    tops = {source.split("/")[0].lower() for source in sources if "/" in source}
    presplit = "train" in tops and tops <= SPLITS
    side = size + 2 * math.ceil(size * (math.sqrt(2) - 1) / 2) * corners

    images, places = [], []
    for source in tqdm(sources, "Reading", unit="file", leave=False, disable=quiet or None):
        place = source.split("/")[:-1]
        try:
            if len(place) <= presplit:
                raise ReadError(f"{source}: it is not in the folder of a class")
            images.append(_framed(_grey(folder / source, settings), size, side))
            places.append(place)
        except ReadError as error:
            if not quiet:
                tell(f"Skipped {error}")

    names = [place[presplit] for place in places]
    tested = "test" if "test" in tops else "val"
    held_out = torch.tensor([presplit and place[0].lower() == tested for place in places])
    counts = Counter(name for name, out in zip(names, held_out, strict=True) if not out)
    classes = sorted(set(names))
    if len(classes) < 2 or any(counts[name] < LEAST_PER_CLASS for name in classes):
        raise InputError(
            f"{folder} needs a subfolder for each of two or more classes, with at least "
            f"{LEAST_PER_CLASS} readable images in each; got { {n: counts[n] for n in classes} }"
        )

    pixels = torch.stack(images)
    pixels /= pixels.abs().max().clamp(min=1e-30)  # The network on raw pixels expects about 1.
    labels = torch.from_numpy(np.searchsorted(classes, names))
    if not held_out.any():
        return stratified_split(Samples(pixels, labels), seed), classes
    return Dataset(
        *(Samples(pixels[part], labels[part]) for part in (~held_out, held_out))
    ), classes


def _grey(path: Path, settings: Settings) -> Tensor:
    image = torch.from_numpy(
        np.array(read_image(path, 1, **vars(settings)).pixels[0], np.float32, order="C")
    )
    if not image.isfinite().all():
        raise ReadError(f"{path}: it has pixels that are not finite")
    return image


def _framed(image: Tensor, size: int, side: int) -> Tensor:
    """Scale, and centre on a square. Margins are equal, so lengths take the parity of `side`."""
    scale = size / max(image.shape)
    lengths = [max(1, size - 2 * round((size - scale * length) / 2)) for length in image.shape]
    scaled = interpolate(image[None, None], lengths, mode="bilinear", antialias=True)[0, 0]
    top, left = ((side - length) // 2 for length in lengths)
    square = image.new_zeros(side, side)
    square[top : top + lengths[0], left : left + lengths[1]] = scaled
    return square
