"""Training each kind of classifier, by its name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import torch
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from torch import Tensor, nn

from psept_torch._classifier.estimator import CPU, Estimator, in_pieces, standardised
from psept_torch._classifier.networks import BUILDERS
from psept_torch._classifier.rules import NEIGHBOURS, RULES, Weights
from psept_torch._cli.train import network
from psept_torch._cli.train.checkpoint import Checkpoint
from psept_torch._cli.train.datasets import Samples
from psept_torch._cli.train.loop import Recipe
from psept_torch._cli.train.svm import BlockedSVC

CLASSIFIERS = [*RULES, *BUILDERS]


def _fit_svm(samples: Samples, balance: bool) -> Weights:
    model = BlockedSVC(C=10, balance=balance)
    return model.fit(samples.images.numpy(), samples.labels.numpy()).weights()


def _fit_linear(build: Callable[[], Any], samples: Samples, balance: bool) -> Weights:
    weights = samples.weights() if balance else torch.ones(len(samples.labels))
    # The fewer the samples of the rarest class, the sooner a machine would fit their noise.
    weights = (weights * weights.min().sqrt()).double()
    model = build().fit(samples.images.numpy(), samples.labels.numpy(), weights.numpy())
    return {"weight": torch.tensor(model.coef_), "bias": torch.tensor(model.intercept_)}


def _fit_neighbours(samples: Samples, balance: bool) -> Weights:
    """A point of a rare class is stored several times, and so has several votes."""
    weights = samples.weights() if balance else torch.ones(len(samples.labels))
    copies = (weights / weights.min()).round().clamp(max=NEIGHBOURS).long()
    places = torch.repeat_interleave(copies)
    return {"points": samples.images[places], "labels": samples.labels[places]}


# Each gives the numbers for its entry in `RULES`, from standardised features.
_FITS: dict[str, Callable[[Samples, bool], Weights]] = {
    "rbf-svm": _fit_svm,
    "linear-svm": partial(_fit_linear, partial(LinearSVC, dual=False)),
    "logistic": partial(_fit_linear, partial(LogisticRegression, max_iter=2000)),
    "knn": _fit_neighbours,
}


@dataclass(frozen=True)
class Training:
    """The options of a training. From `seed` on, they matter to networks alone."""

    standardise: bool = True
    balance: bool = False
    device: torch.device = CPU
    seed: int = 42
    epochs: int | None = None
    width: int = 10
    depth: int = 3
    mirror: bool = False
    checkpoint: Checkpoint | None = None
    validation: Samples | None = None  # These are scored after each epoch.


def train_classifier(name: str, extract: nn.Module, samples: Samples, how: Training) -> Estimator:
    """Train on `extract(images)`."""
    labels, targets = torch.unique(samples.labels, return_inverse=True)
    samples = Samples(in_pieces(extract, samples.images, how.device), targets)
    if name in RULES:
        return Estimator(name, labels, _fit_rule(name, samples, how))

    arguments: tuple[int, ...] = (samples.images.shape[1], len(labels))
    if name == "mlp":
        arguments += (how.standardise,)
        recipe = Recipe(how.epochs or network.MLP_EPOCHS, how.seed)
    else:
        arguments += (how.width, how.depth, how.mirror)
        recipe = network.convolutional_recipe(samples, how.seed, how.epochs, how.mirror)
        recipe = replace(recipe, balance=how.balance)
    torch.manual_seed(how.seed)
    model = BUILDERS[name](*arguments)

    def score(images: Tensor, truth: Tensor) -> float:
        logits = in_pieces(nn.Sequential(extract, model), images, how.device)
        return accuracy(labels[logits.argmax(1)], truth)

    validate = partial(score, *how.validation) if how.validation else None
    network.train(model, samples, recipe, how.checkpoint, validate, how.device)
    weights = dict(model.cpu().state_dict())
    if name == "mlp" and how.balance:
        # Samples that were drawn more often would be learned by heart, so the prior goes instead.
        *_, last_bias = weights.values()
        last_bias -= targets.bincount().log()
    return Estimator(name, labels, weights, arguments)


def _fit_rule(name: str, samples: Samples, how: Training) -> Weights:
    features, labels = samples
    scaling = {"mean": torch.tensor(0.0), "deviation": torch.tensor(1.0)}
    if how.standardise:
        scaler = StandardScaler().fit(features.numpy())
        scaling = {"mean": torch.tensor(scaler.mean_), "deviation": torch.tensor(scaler.scale_)}
    return scaling | _FITS[name](Samples(standardised(scaling, features), labels), how.balance)


def accuracy(predicted: Tensor, labels: Tensor) -> float:
    """Give the share of right answers, in percent."""
    return 100 * (predicted == labels).double().mean().item()
