"""Arithmetic that holds for blank images, in any units and on any number of threads."""

from torch import Tensor


def peak_of(values: Tensor) -> Tensor:
    """Give each plane's largest magnitude, or 1 if that is zero, as a constant `(..., 1, 1)`.

    Dividing by it keeps squares in range whatever the units.
    """
    peak = values.detach().abs().amax([-2, -1], keepdim=True)
    return peak.masked_fill(peak == 0, 1)


def ratio_or_zero(numerator: Tensor, denominator: Tensor) -> Tensor:
    """Divide, with a zero result and finite gradients where the denominator is zero."""
    is_zero = denominator == 0
    return (numerator / denominator.masked_fill(is_zero, 1)).masked_fill(is_zero, 0)


def sum_planes(values: Tensor) -> Tensor:
    """Sum the last two axes in turn. ATen would split one long sum among its threads."""
    return values.sum(-1).sum(-1)
