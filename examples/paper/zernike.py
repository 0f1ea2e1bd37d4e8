"""Zernike moments in float64 from a closed formula, where the library has a recurrence."""

import math
from collections.abc import Callable, Iterator

import torch
from scipy.special import eval_jacobi
from torch import Tensor

from psept_torch import moment_indices

from .measures import polar_pixels

Radial = Callable[[int, int, Tensor], Tensor]


def by_factorials(n: int, m: int, rho: Tensor) -> Tensor:
    """The textbook sum. Its terms alternate in sign and pass 1e16 near order 46."""
    total = torch.zeros_like(rho)
    for s in range((n - m) // 2 + 1):
        below = math.prod(map(math.factorial, (s, (n + m) // 2 - s, (n - m) // 2 - s)))
        total += (-1) ** s * math.factorial(n - s) / below * rho ** (n - 2 * s)
    return total


def by_jacobi(n: int, m: int, rho: Tensor) -> Tensor:
    return rho**m * torch.from_numpy(eval_jacobi((n - m) // 2, 0, m, 2 * rho.numpy() ** 2 - 1))


def moments(image: Tensor, order: int, radial: Radial) -> Tensor:
    """As `psept_torch.moments` of one square image."""
    return torch.stack([moment for _, moment, _ in _terms(image, order, radial)])


def approximate(image: Tensor, order: int, radial: Radial) -> Tensor:
    total = torch.zeros(image.shape, dtype=torch.float64)
    for m, moment, kernel in _terms(image, order, radial):
        total += (2 if m else 1) * (moment * kernel).real
    return total


def _terms(image: Tensor, order: int, radial: Radial) -> Iterator[tuple[int, Tensor, Tensor]]:
    rho, theta = polar_pixels(len(image))
    radii, places = rho.clamp(max=1).unique(return_inverse=True)
    waves = [torch.exp(1j * m * theta) * (rho <= 1) for m in range(order + 1)]
    area = math.pi * ((len(image) - 1) / 2) ** 2
    for n, m in moment_indices("zernike", order):
        kernel = radial(n, m, radii)[places] * waves[m]
        yield m, (n + 1) / area * (image * kernel.conj()).sum(), kernel
