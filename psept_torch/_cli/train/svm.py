"""An RBF support vector machine whose kernel comes from matrix products."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import cross_val_predict
from sklearn.svm import SVC
from torch import Tensor

from psept_torch._classifier.rules import BLOCK, kernel_blocks, scaled_points, vote

FOLDS = 5
MAX_GRAM = 12_000  # The largest Gram matrix has so many rows, and takes 1.2 GB.


@dataclass(eq=False, repr=False)
class BlockedSVC(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Trains and votes as `SVC` does; libsvm would take the kernel one pair at a time.

    `sharpness` is gamma as a multiple of scikit-learn's "scale". `balance` moves each boundary to
    halfway between its two classes. Weights could not, since a machine fits a rare class's few
    samples exactly whatever they weigh.
    """

    C: float = 1.0
    sharpness: float = 1.0
    balance: bool = False

    def fit(self, features: NDArray[Any], labels: NDArray[Any]) -> "BlockedSVC":
        self.classes_, targets = np.unique(labels, return_inverse=True)
        self.mean_ = features.mean(0)
        self.scale_ = (self.sharpness / (features.shape[1] * float(features.var() or 1))) ** 0.5
        self.pairs_ = torch.tensor(list(combinations(range(len(self.classes_)), 2)))
        points = scaled_points(
            torch.from_numpy(features), torch.from_numpy(self.mean_), self.scale_
        )
        weights = torch.zeros(len(points), len(self.pairs_))
        self.intercepts_ = torch.zeros(len(self.pairs_))
        # One buffer serves every pair of classes: fresh pages would cost more than the products.
        buffer = torch.empty(min(len(points), MAX_GRAM) ** 2, dtype=torch.float64)
        for column, pair in enumerate(self.pairs_.tolist()):
            rows = np.flatnonzero(np.isin(targets, pair))
            model, inputs = self._problem(points[rows], buffer)
            model.fit(inputs, targets[rows])
            weights[rows[model.support_], column] = torch.tensor(model.dual_coef_[0]).float()
            self.intercepts_[column] = model.intercept_[0]
            if self.balance:
                self.intercepts_[column] -= _halfway(model, inputs, targets[rows])
        used = weights.any(1)
        self.vectors_, self.weights_ = points[used], weights[used]
        return self

    def predict(self, features: NDArray[Any]) -> NDArray[Any]:
        places, _ = vote(self.weights(), torch.from_numpy(features))
        return np.asarray(self.classes_[places.numpy()])

    def weights(self) -> dict[str, Tensor]:
        """Give all that `vote` needs."""
        return {
            "center": torch.from_numpy(self.mean_),
            "scale": torch.tensor(self.scale_, dtype=torch.float64),
            "vectors": self.vectors_,
            "weights": self.weights_,
            "intercepts": self.intercepts_,
            "pairs": self.pairs_,
        }

    def _problem(self, points: Tensor, buffer: Tensor) -> tuple[SVC, NDArray[Any]]:
        """Give a machine for one pair of classes, and what to fit it on."""
        count = len(points)
        if count > MAX_GRAM:
            return SVC(C=self.C, gamma=1, cache_size=1000), points.numpy()
        gram = buffer[: count**2].view(count, count)
        for rows, block in zip(gram.split(BLOCK), kernel_blocks(points, points), strict=True):
            rows.copy_(block)
        # Shrinking saves kernel values, which are free here, and it scatters the reads.
        return SVC(C=self.C, kernel="precomputed", shrinking=False, cache_size=1000), gram.numpy()


def _halfway(model: SVC, inputs: NDArray[Any], targets: NDArray[Any]) -> float:
    """Find the margin that lies halfway between those of the two classes' held-out samples."""
    classes, counts = np.unique(targets, return_counts=True)
    if (folds := min(FOLDS, counts.min())) < 2:
        return 0.0
    margins = cross_val_predict(model, inputs, targets, cv=folds, method="decision_function")
    return float(np.mean([margins[targets == name].mean() for name in classes]))
