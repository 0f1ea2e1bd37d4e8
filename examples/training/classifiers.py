"""Classifiers by name. Once trained, each is plain numbers, which outlive a library's version."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from torch import Tensor, nn
from torch.nn.functional import one_hot, pad

from . import network
from .checkpoint import Checkpoint
from .datasets import Samples
from .loop import Recipe
from .svm import BlockedSVC, vote

Predictor = Callable[[Tensor], Tensor]
Weights = dict[str, Tensor]

NEIGHBOURS = 5
PIECE = 256  # Images at a time.


def _fit_linear(estimator: Any, features: Tensor, labels: Tensor) -> Weights:
    estimator.fit(features.numpy(), labels.numpy())
    return {"weight": torch.tensor(estimator.coef_), "bias": torch.tensor(estimator.intercept_)}


def _highest_score(weights: Weights, features: Tensor) -> Tensor:
    scores = features.to(weights["weight"]) @ weights["weight"].T + weights["bias"]
    return (pad(scores, [1, 0]) if scores.shape[1] == 1 else scores).argmax(
        1
    )  # Two have one score.


def _nearest(weights: Weights, features: Tensor) -> Tensor:
    distances = torch.cdist(features.double(), weights["points"].double())
    nearest = distances.topk(min(NEIGHBOURS, distances.shape[1]), largest=False).indices
    return one_hot(weights["labels"][nearest]).sum(1).argmax(1)


# How each gets its weights from features and labels, and how it then predicts.
ESTIMATORS: dict[str, tuple[Callable[[Tensor, Tensor], Weights], Callable[..., Tensor]]] = {
    "rbf-svm": (lambda x, y: BlockedSVC(C=10).fit(x.numpy(), y.numpy()).weights(), vote),
    "linear-svm": (lambda x, y: _fit_linear(LinearSVC(dual=False), x, y), _highest_score),
    "logistic": (lambda x, y: _fit_linear(LogisticRegression(max_iter=2000), x, y), _highest_score),
    "knn": (lambda x, y: {"points": x, "labels": y}, _nearest),
}
CLASSIFIERS = [*ESTIMATORS, "mlp", *network.CONVOLUTIONAL]
_BUILDERS: dict[str, Callable[..., nn.Module]] = {"mlp": network.build_mlp, **network.CONVOLUTIONAL}


@dataclass(frozen=True)
class Training:
    """All but `standardise` matter to networks alone."""

    standardise: bool = True
    seed: int = 42
    epochs: int | None = None
    width: int = 10
    depth: int = 3
    mirror: bool = False
    checkpoint: Checkpoint | None = None
    validation: Samples | None = None  # Scored after each epoch.


@dataclass(frozen=True)
class Classifier:
    name: str
    labels: Tensor  # Those that it was trained on, in the order of its outputs.
    weights: Weights
    arguments: tuple[int, ...] = ()  # Those that build a network.

    def predictor(self, extract: nn.Module) -> Predictor:
        """A function from images to labels. `extract` is the one that it was trained with."""
        if self.name in ESTIMATORS:
            return _in_pieces(lambda x: self.labels[self._estimate(extract(x))])
        model = _BUILDERS[self.name](*self.arguments).eval()
        model.load_state_dict(self.weights)
        return _in_pieces(lambda x: self.labels[model(extract(x)).argmax(1)])

    def _estimate(self, features: Tensor) -> Tensor:
        return ESTIMATORS[self.name][1](self.weights, _standardised(self.weights, features))


def _standardised(weights: Weights, features: Tensor) -> Tensor:
    return ((features - weights["mean"]) / weights["deviation"]).float()


def _in_pieces(function: Predictor) -> Predictor:
    return torch.no_grad()(lambda images: torch.cat(list(map(function, images.split(PIECE)))))


def train_classifier(name: str, extract: nn.Module, samples: Samples, how: Training) -> Classifier:
    """Train on `extract(images)`."""
    labels, targets = torch.unique(samples.labels, return_inverse=True)
    inputs = _in_pieces(extract)(samples.images)
    if name in ESTIMATORS:
        weights = {"mean": torch.tensor(0.0), "deviation": torch.tensor(1.0)}
        if how.standardise:
            scaler = StandardScaler().fit(inputs.numpy())
            weights = {"mean": torch.tensor(scaler.mean_), "deviation": torch.tensor(scaler.scale_)}
        fitted = ESTIMATORS[name][0](_standardised(weights, inputs), targets)
        return Classifier(name, labels, weights | fitted)

    samples = Samples(inputs, targets)
    arguments: tuple[int, ...] = (inputs.shape[1], len(labels))
    if name == "mlp":
        arguments += (how.standardise,)
        recipe = Recipe(how.epochs or network.MLP_EPOCHS, how.seed)
    else:
        arguments += (how.width, how.depth, how.mirror)
        recipe = network.convolutional_recipe(samples, how.seed, how.epochs, how.mirror)
    torch.manual_seed(how.seed)
    model = _BUILDERS[name](*arguments)
    predict = _in_pieces(lambda x: labels[model(extract(x)).argmax(1)])
    validate = partial(accuracy, predict, *how.validation) if how.validation else None
    network.train(model, samples, recipe, how.checkpoint, validate)
    return Classifier(name, labels, dict(model.state_dict()), arguments)


def train_estimator(
    estimator: Any, extract: nn.Module, samples: Samples, standardise: bool = True
) -> Predictor:
    """Train any classifier with scikit-learn's interface, which cannot then be saved."""
    model = make_pipeline(StandardScaler() if standardise else "passthrough", estimator)
    model.fit(extract(samples.images).numpy(), samples.labels.numpy())
    return lambda images: torch.from_numpy(model.predict(extract(images).numpy()))


def accuracy(predict: Predictor, images: Tensor, labels: Tensor) -> float:
    """The share of right answers, in percent."""
    return 100 * (predict(images) == labels).double().mean().item()
