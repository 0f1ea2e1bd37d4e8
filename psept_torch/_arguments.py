"""Arguments on their way to the operators, which do most of the checking themselves."""

import operator

import torch
from torch import Tensor


def as_list(center: tuple[float, float] | None) -> list[float] | None:
    """Pass on a fixed centre. TorchScript, unlike Python, will not take a tuple for a list."""
    if torch.jit.is_scripting():
        return None if center is None else list(center)
    else:
        return center  # type: ignore[return-value]


def check_at_least(caller: str, argument: str, value: int, least: int) -> int:
    try:
        whole = operator.index(value)
    except TypeError:
        raise TypeError(f"{caller}: {argument} must be one integer, got {value!r}") from None
    if whole < least:
        raise ValueError(f"{caller}: {argument} must be at least {least}, got {value}")
    return whole


def check_coefficients(caller: str, argument: str, coeffs: Tensor) -> Tensor:
    """Return what `analyze` gave, in the precision that it is computed in."""
    if not coeffs.is_complex():
        raise TypeError(f"{caller}: {argument} must be complex, got {coeffs.dtype}")
    if coeffs.dim() < 2 or coeffs.shape[-2] == 0 or coeffs.shape[-1] == 0:
        raise ValueError(
            f"{caller}: {argument} must be (..., n_max + 1, m_max + 1), got shape {list(coeffs.shape)}"
        )
    return coeffs.to(torch.promote_types(coeffs.dtype, torch.complex64))
