"""PSepT and the five baselines behind one interface."""

from itertools import count
from typing import Any

import torch
from torch import Tensor

import psept_torch
from psept_torch import MomentFeatures, PSepTFeatures

BASES = {
    "Zernike": "zernike",
    "Pseudo-Zernike": "pseudo_zernike",
    "PCT": "pct",
    "PST": "pst",
    "PCET": "pcet",
}
PSEPT = "PSepT"
METHODS = (PSEPT, *BASES)


def extractor(method: str, order: int, kind: str, **options: Any) -> PSepTFeatures | MomentFeatures:
    if method == PSEPT:
        return PSepTFeatures(order, kind, **options)
    return MomentFeatures(BASES[method], order, kind, **options)


def order_within(budget: float, method: str, kind: str, **options: Any) -> int:
    """The highest order that has no more than `budget` features."""
    return next(
        order
        for order in count(1)
        if extractor(method, order + 1, kind, **options).num_features > budget
    )


def approximate(images: Tensor, method: str, order: int) -> Tensor:
    """The sum of the method's series up to `order`."""
    size = images.shape[-2], images.shape[-1]
    if method == PSEPT:
        coeffs = psept_torch.analyze(images, order, order)
        orders = torch.arange(order + 1)
        return psept_torch.synthesize(coeffs * (orders[:, None] + orders <= order), size)
    basis = BASES[method]
    if (basis, order) == ("pst", 0):  # Its first sine has order 1.
        return torch.zeros_like(images)
    return psept_torch.from_moments(psept_torch.moments(images, basis, order), basis, order, size)
