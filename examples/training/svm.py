"""An RBF support vector machine whose kernel comes from matrix products."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.svm import SVC
from torch import Tensor
from torch.nn.functional import one_hot

BLOCK = 128
MAX_GRAM = 12_000  # Rows of the largest Gram matrix, which takes 1.2 GB.


@dataclass(eq=False, repr=False)
class BlockedSVC(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Trains and votes as `SVC` does; libsvm would take the kernel one pair at a time.

    `sharpness` is gamma as a multiple of scikit-learn's "scale".
    """

    C: float = 1.0
    sharpness: float = 1.0

    def fit(self, features: NDArray[Any], labels: NDArray[Any]) -> "BlockedSVC":
        self.classes_, targets = np.unique(labels, return_inverse=True)
        self.mean_ = features.mean(0)
        self.scale_ = (self.sharpness / (features.shape[1] * float(features.var() or 1))) ** 0.5
        self.pairs_ = torch.tensor(list(combinations(range(len(self.classes_)), 2)))
        points = _points(torch.from_numpy(features), torch.from_numpy(self.mean_), self.scale_)
        weights = torch.zeros(len(points), len(self.pairs_))
        self.intercepts_ = torch.zeros(len(self.pairs_))
        # One buffer serves every pair of classes: fresh pages would cost more than the products.
        buffer = torch.empty(min(len(points), MAX_GRAM) ** 2, dtype=torch.float64)
        for column, pair in enumerate(self.pairs_.tolist()):
            rows = np.flatnonzero(np.isin(targets, pair))
            model = self._fit_pair(points[rows], targets[rows], buffer)
            weights[rows[model.support_], column] = torch.tensor(model.dual_coef_[0]).float()
            self.intercepts_[column] = model.intercept_[0]
        used = weights.any(1)
        self.vectors_, self.weights_ = points[used], weights[used]
        return self

    def predict(self, features: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self.classes_[vote(self.weights(), torch.from_numpy(features)).numpy()])

    def weights(self) -> dict[str, Tensor]:
        """All that `vote` needs."""
        return {
            "center": torch.from_numpy(self.mean_),
            "scale": torch.tensor(self.scale_, dtype=torch.float64),
            "vectors": self.vectors_,
            "weights": self.weights_,
            "intercepts": self.intercepts_,
            "pairs": self.pairs_,
        }

    def _fit_pair(self, points: Tensor, targets: NDArray[Any], buffer: Tensor) -> SVC:
        count = len(points)
        if count > MAX_GRAM:
            return SVC(C=self.C, gamma=1, cache_size=1000).fit(points.numpy(), targets)
        gram = buffer[: count**2].view(count, count)
        for rows, block in zip(gram.split(BLOCK), _kernel_blocks(points, points), strict=True):
            rows.copy_(block)
        # Shrinking saves kernel values, which are free here, and it scatters the reads.
        model = SVC(C=self.C, kernel="precomputed", shrinking=False, cache_size=1000)
        return model.fit(gram.numpy(), targets)


def vote(machine: dict[str, Tensor], features: Tensor) -> Tensor:
    """The place, among the sorted classes, of the one that wins against most others."""
    points = _points(features, machine["center"], machine["scale"].item())
    blocks = _kernel_blocks(points, machine["vectors"])
    margins = torch.cat([block @ machine["weights"] for block in blocks]) + machine["intercepts"]
    first, second = machine["pairs"].T
    return one_hot(torch.where(margins < 0, first, second), int(second[-1]) + 1).sum(1).argmax(1)


def _points(features: Tensor, center: Tensor, scale: float) -> Tensor:
    """Centred, so that float32 loses nothing to an offset, and scaled so that gamma is 1."""
    return ((features - center) * scale).float()


def _kernel_blocks(points: Tensor, others: Tensor) -> Iterator[Tensor]:
    """exp(-|point - other|²), for a few points at a time."""
    squares = others.square().sum(1)
    for block in points.split(BLOCK):
        exponent = torch.addmm(squares, block, others.T, beta=-1, alpha=2)
        # The floor keeps out subnormal numbers, which are slow.
        yield exponent.sub_(block.square().sum(1, keepdim=True)).clamp_(min=-50).exp_()
