"""Train on clean images and test on disturbed ones, in the same way for every method."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from statistics import mean
from time import process_time
from typing import Any, TypedDict

import torch
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from torch import Tensor, nn
from tqdm import tqdm

from psept_torch._cli.train.datasets import Dataset, stratified_split
from psept_torch._cli.train.fitting import accuracy
from psept_torch._cli.train.svm import BlockedSVC
from psept_torch._cli.train.turning import turn

from .cells import stored
from .data import PNEUMONIA, load
from .methods import BASES, PSEPT, extractor, order_within
from .settings import Settings

Choice = dict[str, Any]
Search = Mapping[str, tuple[Any, ...]]

SEARCH_SAMPLES = 7000
# Each setting starts at its first value. "share" is the part of the feature budget that is used.
SEARCH: Search = {"share": (1, 0.75, 0.5), "sharpness": (1, 0.5, 2), "C": (3, 1, 10)}
PSEPT_SEARCH: Search = {
    "rings": ("paper", "midpoint"),
    "weighting": ("sqrt", "none"),
    "selection": ("pyramid", "square"),
}
# The baselines have no options to search, so the last row shows PSepT without that advantage.
ROWS: dict[str, tuple[str, Search]] = {
    PSEPT: (PSEPT, {**PSEPT_SEARCH, **SEARCH}),
    **{method: (method, SEARCH) for method in BASES},
    f"{PSEPT}, defaults": (PSEPT, {**{k: v[:1] for k, v in PSEPT_SEARCH.items()}, **SEARCH}),
}


@dataclass(frozen=True)
class Task:
    dataset: str
    kind: str
    budget: int  # The number of features that the paper gives PSepT.
    angles: tuple[float, ...] = (0,)
    sigmas: tuple[float, ...] = (0,)
    official_split: bool = False

    def disturb(self, images: Tensor, seed: int) -> Iterator[Tensor]:
        noise = torch.randn(images.shape, generator=torch.Generator().manual_seed(seed))
        for angle in self.angles:
            turned = turn(images, angle) if angle else images
            yield from (turned + sigma * noise for sigma in self.sigmas)


class Cell(TypedDict):
    choice: Choice
    order: int
    features: int
    accuracies: list[float]
    feature_seconds: float
    total_seconds: float


Results = dict[str, list[Cell]]


def classify(settings: Settings, task: Task) -> Results:
    """For each row, a cell for each seed."""
    results: Results = {row: [] for row in ROWS}
    seeds = settings.seeds(costly=task.dataset != PNEUMONIA)
    jobs = [(seed, row) for seed in seeds for row in ROWS]
    for seed, row in tqdm(jobs, desc=task.dataset, unit="cell", leave=False, disable=None):
        method, search = ROWS[row]
        choice = stored(settings, _choose, task, method, seed, search, SEARCH_SAMPLES)
        results[row].append(stored(settings, _test, task, method, seed, choice))
    return results


def _choose(
    settings: Settings, task: Task, method: str, seed: int, search: Search, samples: int
) -> Choice:
    """One setting after another, by the mean accuracy on a held-out part of the training set."""
    train = load(settings, task.dataset, seed, task.official_split).train
    data = stratified_split(train.at_most(samples, seed), seed)

    @cache
    def score(**choice: Any) -> float:
        return mean(_accuracies(task, _extractor(task, method, choice)[1], choice, data, seed))

    choice = {name: values[0] for name, values in search.items()}
    for name in () if settings.quick else search:
        choice = max((choice | {name: value} for value in search[name]), key=lambda c: score(**c))
    return choice


def _test(settings: Settings, task: Task, method: str, seed: int, choice: Choice) -> Cell:
    data = load(settings, task.dataset, seed, task.official_split)
    order, extract = _extractor(task, method, choice)
    start = process_time()
    features, _ = (extract(part.images).shape[-1] for part in data)
    extracted = process_time()
    accuracies = _accuracies(task, extract, choice, data, seed)
    return Cell(
        choice=choice,
        order=order,
        features=features,
        accuracies=accuracies,
        feature_seconds=extracted - start,
        total_seconds=process_time() - extracted,
    )


def _extractor(task: Task, method: str, choice: Choice) -> tuple[int, nn.Module]:
    options = {name: value for name, value in choice.items() if name not in SEARCH}
    order = order_within(choice["share"] * task.budget, method, task.kind, **options)
    return order, extractor(method, order, task.kind, **options)


def _accuracies(
    task: Task, extract: nn.Module, choice: Choice, data: Dataset, seed: int
) -> list[float]:
    model = make_pipeline(StandardScaler(), BlockedSVC(choice["C"], choice["sharpness"]))
    model.fit(extract(data.train.images).numpy(), data.train.labels.numpy())
    images, labels = data.test
    predictions = (model.predict(extract(x).numpy()) for x in task.disturb(images, seed))
    return [accuracy(torch.from_numpy(predicted), labels) for predicted in predictions]
