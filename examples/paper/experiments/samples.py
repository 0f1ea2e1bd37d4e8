"""Ten training images of each data set, with the classes in turn."""

from itertools import cycle, islice

from ..data import CIFAR, MNIST, PNEUMONIA, load
from ..report import gallery, save_picture
from ..settings import SEEDS, Settings


def run(settings: Settings) -> None:
    rows = {}
    for name in (MNIST, PNEUMONIA, CIFAR):
        images, labels = load(settings, name, SEEDS[0]).train
        classes = islice(cycle(labels.unique()), 10)
        rows[name] = [images[labels == label][place] for place, label in enumerate(classes)]
    save_picture(settings, "samples", gallery(rows, [""] * 10, interpolation="nearest"))
