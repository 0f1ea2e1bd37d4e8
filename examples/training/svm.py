"""An RBF support vector machine that predicts with matrix products."""

from itertools import combinations, pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.svm import SVC
from torch import Tensor


class BlockedSVC(SVC):  # type: ignore[misc]
    """Trains and votes as `SVC` does; libsvm would take the kernel one pair at a time."""

    def predict(self, features: NDArray[Any]) -> NDArray[Any]:
        blocks = torch.split(torch.tensor(features, dtype=torch.float64), 256)
        winners = torch.cat([self._votes(block).argmax(1) for block in blocks])
        return np.asarray(self.classes_[winners.numpy()])

    def _votes(self, block: Tensor) -> Tensor:
        vectors, weights, intercepts = map(
            torch.from_numpy, (self.support_vectors_, self.dual_coef_, self.intercept_)
        )
        kernel = torch.cdist(block, vectors).square_().mul_(-self._gamma).exp_()
        # pull[i][:, r] is what the vectors of class i say against the r-th of the other classes.
        bounds = pairwise([0, *np.cumsum(self.n_support_)])
        pull = [kernel[:, start:stop] @ weights[:, start:stop].T for start, stop in bounds]
        votes = torch.zeros(len(block), len(pull), dtype=torch.int64)
        for (i, j), intercept in zip(combinations(range(len(pull)), 2), intercepts, strict=True):
            margin = pull[i][:, j - 1] + pull[j][:, i] + intercept
            # With two classes, scikit-learn stores the model with its signs flipped.
            first_wins = margin > 0 if len(pull) > 2 else margin < 0
            votes[:, i] += first_wins
            votes[:, j] += ~first_wins
        return votes
