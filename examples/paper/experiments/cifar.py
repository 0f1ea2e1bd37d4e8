"""Grey CIFAR-10 from complex features."""

from ..classification import Task, classify
from ..data import CIFAR
from ..scores import save_scores
from ..settings import Settings


def run(settings: Settings) -> None:
    save_scores(settings, "cifar", ["Accuracy"], classify(settings, Task(CIFAR, "complex", 128)))
