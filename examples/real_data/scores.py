"""Accuracies of an RBF support vector machine."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from statistics import fmean
from typing import Any

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from paper.measures import cpu_seconds
from paper.settings import Settings
from psept_torch._cli.train.svm import BlockedSVC

from .descriptors import DESCRIPTORS, NETWORKS, RAW
from .sets import Indices, Table, changed_tests, load

TIMED_IMAGES = 32
FEW_LABELS = 10
DRAWS = 10
# These sets' test images are also spoiled in these ways.
STRESSED = ("hela_mitosis", "kth_tips")
STRESSES = ("blurred", "noisy", "dimmed")
SEARCH_IMAGES = 3000
SEARCH = list(
    product((1, 10, 100, 1000), (0.25, 1, 4))
)  # C, and gamma over scikit-learn's "scale".


def classifier(standardise: bool, c: float = 10, sharpness: float = 1) -> Any:
    return make_pipeline(
        StandardScaler() if standardise else "passthrough", BlockedSVC(c, sharpness)
    )


def _few_labels(labels: Table, train: Indices) -> Iterator[Indices]:
    """Draw a few training rows of each class, several times unless there is no choice."""
    rng = np.random.default_rng(0)
    classes = [train[labels[train] == name] for name in np.unique(labels[train])]
    for _ in range(DRAWS if max(map(len, classes)) > FEW_LABELS else 1):
        yield np.concatenate([rng.permutation(rows)[:FEW_LABELS] for rows in classes])


def measure(settings: Settings, name: str, descriptor: str) -> dict[str, float]:
    """With C = 10, and nothing tuned. Accuracies are in percent."""
    data, describe = load(settings.data_dir, name), (DESCRIPTORS | NETWORKS)[descriptor]
    tables = {"upright": describe(data.images)}
    for change in ["turned", *(STRESSES if name in STRESSED else ())]:
        tables[change] = np.zeros_like(tables["upright"])
        tables[change][data.tested] = describe(changed_tests(settings.data_dir, name, change))

    def fit(rows: Indices) -> Any:
        # Pixels share a scale already, and standardising would blow up the nearly blank ones.
        return classifier(descriptor != RAW).fit(tables["upright"][rows], data.labels[rows])

    def points(model: Any, change: str, test: Indices) -> float:
        right = np.sum(model.predict(tables[change][test]) == data.labels[test])
        return 100 * float(right) / len(data.tested)

    scores = dict.fromkeys([*tables, "few"], 0.0)
    for train, test in data.folds:
        model = fit(train)
        for change in tables:
            scores[change] += points(model, change, test)
        draws = _few_labels(data.labels, train)
        scores["few"] += fmean(points(fit(rows), "upright", test) for rows in draws)
    timed = data.images.pick(data.tested[:TIMED_IMAGES])
    return scores | {
        "tested": len(data.tested),
        "features": tables["upright"].shape[1],
        "ms": 1000 * cpu_seconds(partial(describe, timed)) / len(timed.pixels),
    }


def tuned_score(settings: Settings, name: str, descriptor: str, standardise: bool) -> float:
    """With C and gamma chosen by threefold cross-validation on some of the training images."""
    data = load(settings.data_dir, name)
    features, labels = DESCRIPTORS[descriptor](data.images), data.labels

    def count_right(choice: tuple[float, float], train: Any, test: Any) -> int:
        model = classifier(standardise, *choice).fit(features[train], labels[train])
        return int(np.sum(model.predict(features[test]) == labels[test]))

    right = 0
    for train, test in data.folds:
        some = np.random.default_rng(0).permutation(train)[:SEARCH_IMAGES]
        trials = [(np.delete(some, np.s_[k::3]), some[k::3]) for k in range(3)]
        totals = [sum(count_right(choice, *trial) for trial in trials) for choice in SEARCH]
        right += count_right(SEARCH[int(np.argmax(totals))], train, test)
    return 100 * right / len(data.tested)
