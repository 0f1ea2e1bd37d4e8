"""The paper's data sets, split and sized as it has them."""

from functools import lru_cache

import skimage.data
import torch
from torch import Tensor
from torch.nn.functional import interpolate

from psept_torch._cli.train.datasets import Dataset, Samples, join, load_dataset, stratified_split

from .settings import Settings

MNIST, PNEUMONIA, CIFAR = "MNIST", "PneumoniaMNIST", "CIFAR-10"


@lru_cache(1)
def load(settings: Settings, name: str, seed: int, official_split: bool = False) -> Dataset:
    """Images from 0 to 1, split 70/30 by `seed`. In a quick run, digits stand in for every set."""
    if settings.quick:
        digits = load_dataset("digits", settings.data_dir, seed)
        return Dataset(*(part.at_most(300, seed) for part in digits))
    grey = settings.data_dir / "cifar10_gray.npz"
    source = {CIFAR: str(grey) if grey.exists() else "cifar10"}.get(name, name.lower())
    data = load_dataset(source, settings.data_dir, seed, settings.download)
    if name == PNEUMONIA:
        data = Dataset(*(Samples(resize(images, 32), labels) for images, labels in data))
    return data if official_split or name == MNIST else stratified_split(join(*data), seed)


@lru_cache(1)
def digits(settings: Settings) -> Tensor:
    """One random MNIST image of each class for each seed."""
    seeds = settings.seeds()
    train = load(settings, MNIST, seeds[0]).train
    draws = [train.at_most(200, seed) for seed in seeds]
    return torch.stack([images[labels == k][0] for images, labels in draws for k in range(10)])


def cameraman(size: int) -> Tensor:
    pixels = skimage.data.camera()
    return resize(torch.from_numpy(pixels)[None] / 255, size)[0]


def resize(images: Tensor, size: int) -> Tensor:
    return interpolate(images[:, None], size=size, mode="bilinear", antialias=True)[:, 0]
