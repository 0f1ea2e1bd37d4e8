"""The data sets, from .npz files with MedMNIST's keys. docs/real-data.md describes them."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from sklearn.model_selection import KFold

from psept_torch._cli.console import InputError

TITLES = {
    "blood28": "Blood cells",
    "hela_mitosis": "Mitotic phases",
    "wbc_jtsc": "White cells",
    "radio_galaxies": "Radio galaxies",
    "mirabest_confident": "MiraBest",
    "colon": "Colon tissue",
    "kth_tips": "KTH-TIPS",
    "mpeg7": "MPEG-7",
}
GALAXIES = ("radio_galaxies", "mirabest_confident")
GALAXY_RADIUS = 50  # The frames are mostly empty sky.

Indices = NDArray[np.intp]
Table = NDArray[Any]  # (N, features)


class Images(NamedTuple):
    pixels: NDArray[Any]  # (N, C, H, W), from 0 to 255
    masks: NDArray[np.bool_] | None  # (N, H, W), if each image has one object

    def pick(self, rows: Indices) -> "Images":
        return Images(self.pixels[rows], None if self.masks is None else self.masks[rows])

    def masked(self) -> NDArray[np.float32]:
        pixels = self.pixels if self.masks is None else self.pixels * self.masks[:, None]
        return pixels.astype(np.float32)

    def blurred(self) -> "Images":
        """By a Gaussian of 1 px."""
        return Images(ndimage.gaussian_filter(self.pixels, (0, 0, 1, 1), output="f4"), self.masks)

    def noisy(self) -> "Images":
        """With Gaussian noise of 2% of the range."""
        noise = np.random.default_rng(0).standard_normal(self.pixels.shape, np.float32)
        return Images(self.pixels + 0.02 * 255 * noise, self.masks)

    def dimmed(self) -> "Images":
        """At half the exposure."""
        return Images(self.pixels.astype(np.float32) / 2, self.masks)

    def turned(self) -> "Images":
        """By 45°, with cubic splines. Corners are mirrored in: black ones would hurt the peers."""
        pixels = ndimage.rotate(self.pixels, 45, (2, 3), False, np.float32, mode="reflect")
        if self.masks is None:
            return Images(pixels, None)
        return Images(pixels, ndimage.rotate(self.masks, 45, (1, 2), False, order=0))


class RealSet(NamedTuple):
    images: Images
    labels: NDArray[Any]
    folds: list[tuple[Indices, Indices]]  # The rows to train on, and those to test.

    @property
    def tested(self) -> Indices:
        return np.concatenate([test for _, test in self.folds])


@lru_cache(maxsize=1)
def load(data_dir: Path, name: str) -> RealSet:
    """A set keeps its own split, except that the small one with masks is cross-validated."""
    path = data_dir / f"{name}.npz"
    try:
        with np.load(path) as file:
            keys = ["images", "labels", *["masks"] * ("train_masks" in file)]
            pixels, labels, *masks = (
                np.concatenate([file[f"train_{key}"], file[f"test_{key}"]]) for key in keys
            )
            count = len(file["train_labels"])
    except (OSError, KeyError, ValueError) as error:
        raise InputError(
            f"cannot read {path} ({error}). docs/real-data.md says what it holds"
        ) from error
    pixels = np.moveaxis(pixels, 3, 1) if pixels.ndim == 4 else pixels[:, None]
    if name in GALAXIES:
        middle = pixels.shape[-1] // 2
        crop = slice(max(0, middle - GALAXY_RADIUS), middle + GALAXY_RADIUS + 1)
        pixels = pixels[..., crop, crop]
    rows = np.arange(len(labels))
    folds = (
        list(KFold(5, shuffle=True, random_state=0).split(rows))
        if masks
        else [(rows[:count], rows[count:])]
    )
    return RealSet(
        Images(np.ascontiguousarray(pixels), masks[0] > 0 if masks else None), labels.ravel(), folds
    )


@lru_cache(maxsize=4)
def changed_tests(data_dir: Path, name: str, change: str) -> Images:
    """Apply the method `change` to the test images, in the order of `RealSet.tested`."""
    data = load(data_dir, name)
    changed: Images = getattr(data.images.pick(data.tested), change)()
    return changed
