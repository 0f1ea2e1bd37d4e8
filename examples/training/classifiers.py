"""Classifiers by name, each trained on the features that a module computes from images."""

from collections.abc import Callable
from typing import Any

import torch
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from torch import Tensor, nn

from .datasets import Samples
from .network import train_mlp
from .svm import BlockedSVC

Predictor = Callable[[Tensor], Tensor]

ESTIMATORS: dict[str, Callable[[], Any]] = {
    "rbf-svm": lambda: BlockedSVC(C=10),
    "linear-svm": lambda: LinearSVC(dual=False),
    "logistic": lambda: LogisticRegression(max_iter=2000),
    "knn": KNeighborsClassifier,
}
CLASSIFIERS = [*ESTIMATORS, "mlp"]


def train_classifier(
    name: str,
    extract: nn.Module,
    samples: Samples,
    *,
    standardise: bool = True,
    seed: int = 42,
    epochs: int = 30,
) -> Predictor:
    """Train on `extract(images)`, and return a function from images to labels.

    `seed` and `epochs` matter to the MLP alone.
    """
    if name == "mlp":
        return train_mlp(extract, samples, standardise, seed, epochs)
    return train_estimator(ESTIMATORS[name](), extract, samples, standardise)


def train_estimator(
    estimator: Any, extract: nn.Module, samples: Samples, standardise: bool = True
) -> Predictor:
    """The same for any classifier with scikit-learn's interface."""
    model = make_pipeline(StandardScaler() if standardise else "passthrough", estimator)
    model.fit(extract(samples.images).numpy(), samples.labels.numpy())
    return lambda images: torch.from_numpy(model.predict(extract(images).numpy()))


def accuracy(predict: Predictor, images: Tensor, labels: Tensor) -> float:
    """The share of right answers, in percent."""
    return 100 * (predict(images) == labels).double().mean().item()
