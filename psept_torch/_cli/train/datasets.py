"""Labelled images, from scikit-learn, torchvision or a MedMNIST-style .npz file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from torch import Tensor
from torch.nn.functional import interpolate, pad

from psept_torch._cli.console import InputError
from psept_torch._colour import luminance

NAMED_DATASETS = ("digits", "mnist", "cifar10")  # These win over a folder of the same name.


class Samples(NamedTuple):
    images: Tensor  # float32, (N, H, W) or (N, C, H, W)
    labels: Tensor  # int64, (N,)

    def weights(self) -> Tensor:
        """Weigh the samples so that all classes count alike, with 1 for those of the rarest."""
        _, places, counts = torch.unique(self.labels, return_inverse=True, return_counts=True)
        return (counts.min() / counts.double())[places]

    def at_most(self, count: int, seed: int) -> "Samples":
        """Draw a random subset, or give all the samples if there are no more than `count`."""
        if len(self.labels) <= count:
            return self
        chosen = torch.randperm(len(self.labels), generator=torch.Generator().manual_seed(seed))
        return Samples(self.images[chosen[:count]], self.labels[chosen[:count]])


class Dataset(NamedTuple):
    train: Samples
    test: Samples


def load_dataset(
    name: str, data_dir: Path, seed: int = 42, download: bool = False, channels: bool = False
) -> Dataset:
    """Load "digits", "mnist", "cifar10" or an .npz file, given by its path or by its stem.

    The digits and MNIST are split 70/30 by `seed`. The others keep their own test sets. Images are
    grey, `(N, H, W)`, unless they have `channels` and those are asked for.
    """
    if name == "digits":
        return stratified_split(_digits(), seed)
    if name == "mnist":
        source = "https://ossci-datasets.s3.amazonaws.com/mnist/"
        parts = _torchvision("MNIST", "MNIST/raw/*-ubyte", source, data_dir, download)
        return stratified_split(join(*parts), seed)
    if name == "cifar10":
        files, source = "cifar-10-batches-py/*", "https://www.cs.toronto.edu/~kriz/cifar.html"
        return _torchvision("CIFAR10", files, source, data_dir, download, channels)
    return _npz(_npz_path(name, data_dir), channels)


def names_and_type(name: str, data_dir: Path) -> tuple[list[str], "np.dtype[Any]"]:
    """Give a set's names for the labels from 0 on, if it has any, and the type of its pixels."""
    if name in NAMED_DATASETS:
        return [], np.dtype(np.uint8)
    with np.load(_npz_path(name, data_dir)) as arrays:
        names = []
        with suppress(KeyError, ValueError):  # They may be missing, or pickled.
            names = list(map(str, arrays["classes"].astype(str).ravel()))
        return names, arrays["test_images"].dtype


def unit_of(dtype: "np.dtype[Any]") -> int:
    """Give what pixels of this type are divided by."""
    return int(np.iinfo(dtype).max) if dtype.kind == "u" else 1


def _npz_path(name: str, data_dir: Path) -> Path:
    path = Path(name)
    if path.is_file():
        return path
    return data_dir / (name if path.suffix.lower() == ".npz" else f"{name}.npz")


def join(*parts: Samples) -> Samples:
    return Samples(*(torch.cat(column) for column in zip(*parts, strict=True)))


def stratified_split(samples: Samples, seed: int, share: float = 0.3) -> Dataset:
    """Hold out a `share` for testing, with the classes in the same proportions."""
    images, labels = samples
    parts = train_test_split(
        np.arange(len(labels)), test_size=share, stratify=labels.numpy(), random_state=seed
    )
    return Dataset(*(Samples(images[part], labels[part]) for part in parts))


def _digits() -> Samples:
    digits = load_digits()
    small = torch.from_numpy(digits.images).float()[:, None] / 16
    # 20 px in a 28 px frame, like MNIST, so that strokes stay in the frame as they turn.
    images = pad(interpolate(small, size=20, mode="bilinear"), [4, 4, 4, 4])
    return Samples(images[:, 0], torch.from_numpy(digits.target).long())


def _torchvision(
    name: str, files: str, source: str, data_dir: Path, download: bool, channels: bool = False
) -> Dataset:
    try:
        import torchvision  # It is slow to import, and no other data set needs it.
    except ImportError as error:
        raise InputError(f"{name} needs torchvision: pip install torchvision") from error

    read: Callable[..., Any] = getattr(torchvision.datasets, name)
    with _reading(data_dir / files, f"Pass --download, or get the files from {source}"):
        parts = (read(data_dir, train=train, download=download) for train in (True, False))
        return Dataset(
            *(_samples(np.asarray(p.data), np.asarray(p.targets), channels) for p in parts)
        )


def _npz(path: Path, channels: bool) -> Dataset:
    advice = (
        "It should hold train_images, train_labels, test_images and test_labels, "
        "like the files at https://medmnist.com"
    )
    with _reading(path, advice), path.open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:

        def part(name: str) -> Samples:
            return _samples(arrays[f"{name}_images"], arrays[f"{name}_labels"], channels)

        train, test = part("train"), part("test")
        if "val_images" in arrays:  # Nothing is tuned on it, so it is more to train on.
            train = join(train, part("val"))
        if train.images.shape[1:] != test.images.shape[1:]:
            raise ValueError("the training and test images differ in size")
        if len(torch.unique(train.labels)) < 2:
            raise ValueError("the training images are all of one class")
        return Dataset(train, test)


def _samples(images: NDArray[Any], labels: NDArray[Any], channels: bool) -> Samples:
    if images.ndim not in (3, 4) or images.size == 0:
        raise ValueError(f"images must be (N, H, W) or (N, H, W, C), got {images.shape}")
    if not channels and images.shape[3:] not in ((), (1,), (3,)):
        raise ValueError(f"images of shape {images.shape} are not colour, so pass --keep-channels")
    if labels.shape not in ((len(images),), (len(images), 1)) or labels.dtype.kind not in "biu":
        raise ValueError(
            f"labels must be one integer for each of the {len(images)} images, "
            f"got {labels.dtype} {labels.shape}"
        )
    pixels = images.astype(np.float32)
    pixels /= unit_of(images.dtype)
    if not np.isfinite(pixels).all():
        raise ValueError("images must be finite, got NaN or infinity")
    if images.ndim == 4 and channels:
        pixels = np.ascontiguousarray(np.moveaxis(pixels, 3, 1))
    elif images.ndim == 4:
        pixels = luminance(*np.moveaxis(pixels, 3, 0)) if images.shape[3] == 3 else pixels[..., 0]
    return Samples(torch.from_numpy(pixels), torch.from_numpy(labels.astype(np.int64).ravel()))


@contextmanager
def _reading(path: Path, advice: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # A damaged file can fail in a reader with any type of error.
        detail = error.strerror if isinstance(error, OSError) else None
        detail = detail or " ".join(map(str, error.args)) or type(error).__name__
        reason = detail.splitlines()[0].split(". ")[0]
        raise InputError(f"cannot read {path}: {reason}. {advice}") from error
