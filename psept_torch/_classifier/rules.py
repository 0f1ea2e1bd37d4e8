"""How the classifiers that are no networks decide, from their stored numbers alone.

Each rule takes those numbers and standardised features. It gives each row's class, as a place among
the sorted classes, and a score from 0 to 1 that is higher the clearer the decision was.
"""

from collections.abc import Callable, Iterator

import torch
from torch import Tensor
from torch.nn.functional import one_hot, pad

Weights = dict[str, Tensor]
Decisions = tuple[Tensor, Tensor]

NEIGHBOURS = 5
BLOCK = 128  # The RBF kernel is worked out for so many points at a time.


def most_probable(logits: Tensor) -> Decisions:
    return logits.argmax(1), logits.softmax(1).amax(1)


def _linear(weights: Weights, features: Tensor) -> Decisions:
    logits = features.to(weights["weight"]) @ weights["weight"].T + weights["bias"]
    # Two classes have one logit, which is that of the second against the first.
    return most_probable(pad(logits, [1, 0]) if logits.shape[1] == 1 else logits)


def _nearest(weights: Weights, features: Tensor) -> Decisions:
    distances = torch.cdist(features.double(), weights["points"].double())
    nearest = distances.topk(min(NEIGHBOURS, distances.shape[1]), largest=False).indices
    votes = one_hot(weights["labels"][nearest]).sum(1)
    return votes.argmax(1), votes.amax(1) / nearest.shape[1]


def vote(machine: Weights, features: Tensor) -> Decisions:
    """Choose the class that beats most others, and score it by the narrowest of its margins."""
    points = scaled_points(features, machine["center"], machine["scale"].item())
    blocks = kernel_blocks(points, machine["vectors"])
    margins = torch.cat([block @ machine["weights"] for block in blocks]) + machine["intercepts"]
    first, second = machine["pairs"].T
    victories = one_hot(torch.where(margins < 0, first, second), int(second[-1]) + 1).sum(1)
    winners = victories.argmax(1, keepdim=True)
    own = torch.where(
        second == winners, margins, torch.where(first == winners, -margins, torch.inf)
    )
    return winners[:, 0], own.amin(1).sigmoid()


def scaled_points(features: Tensor, center: Tensor, scale: float) -> Tensor:
    """Centre the features, so that float32 loses nothing, and scale them so that gamma is 1."""
    return ((features - center) * scale).float()


def kernel_blocks(points: Tensor, others: Tensor) -> Iterator[Tensor]:
    """Yield exp(-|point - other|²), for a few points at a time."""
    squares = others.square().sum(1)
    for block in points.split(BLOCK):
        exponent = torch.addmm(squares, block, others.T, beta=-1, alpha=2)
        # The floor keeps out subnormal numbers, which are slow.
        yield exponent.sub_(block.square().sum(1, keepdim=True)).clamp_(min=-50).exp_()


RULES: dict[str, Callable[[Weights, Tensor], Decisions]] = {
    "rbf-svm": vote,
    "linear-svm": _linear,
    "logistic": _linear,
    "knn": _nearest,
}
