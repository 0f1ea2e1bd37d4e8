"""Accuracies of an RBF support vector machine."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from paper.measures import cpu_seconds
from paper.settings import Settings
from psept_torch._cli.train.svm import BlockedSVC

from .descriptors import DESCRIPTORS, RAW
from .sets import load, turned_tests

TIMED_IMAGES = 64
SEARCH_IMAGES = 3000
SEARCH = list(
    product((1, 10, 100, 1000), (0.25, 1, 4))
)  # C, and gamma over scikit-learn's "scale".


def _classifier(standardise: bool, c: float = 10, sharpness: float = 1) -> Any:
    return make_pipeline(
        StandardScaler() if standardise else "passthrough", BlockedSVC(c, sharpness)
    )


def score(settings: Settings, name: str, descriptor: str) -> dict[str, float]:
    """With C = 10, and nothing tuned. Accuracies are in percent."""
    data, describe = load(settings.data_dir, name), DESCRIPTORS[descriptor]
    upright = describe(data.images)
    turned = np.zeros_like(upright)
    turned[data.tested] = describe(turned_tests(settings.data_dir, name))
    right = np.zeros(2)
    for train, test in data.folds:
        # Pixels share a scale already, and standardising would blow up the nearly blank ones.
        model = _classifier(descriptor != RAW).fit(upright[train], data.labels[train])
        right += [np.sum(model.predict(x[test]) == data.labels[test]) for x in (upright, turned)]
    count = len(data.tested)
    timed = data.images.pick(data.tested[:TIMED_IMAGES])
    return {
        "upright": 100 * right[0] / count,
        "turned": 100 * right[1] / count,
        "tested": count,
        "features": upright.shape[1],
        "ms": 1000 * cpu_seconds(partial(describe, timed)) / len(timed.pixels),
    }


def tuned_score(settings: Settings, name: str, descriptor: str, standardise: bool) -> float:
    """With C and gamma chosen by threefold cross-validation on some of the training images."""
    data = load(settings.data_dir, name)
    features, labels = DESCRIPTORS[descriptor](data.images), data.labels

    def count_right(choice: tuple[float, float], train: Any, test: Any) -> int:
        model = _classifier(standardise, *choice).fit(features[train], labels[train])
        return int(np.sum(model.predict(features[test]) == labels[test]))

    right = 0
    for train, test in data.folds:
        some = np.random.default_rng(0).permutation(train)[:SEARCH_IMAGES]
        trials = [(np.delete(some, np.s_[k::3]), some[k::3]) for k in range(3)]
        totals = [sum(count_right(choice, *trial) for trial in trials) for choice in SEARCH]
        right += count_right(SEARCH[int(np.argmax(totals))], train, test)
    return 100 * right / len(data.tested)
