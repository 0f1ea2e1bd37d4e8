"""The peers' tables, in float64, written from the formulas and not taken from the library."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .case import Case

Real = NDArray[np.float64]


def positions(case: Case) -> tuple[Real, Real]:
    """The row and the column of every sample, each (rings, angles)."""
    row, col = case.center
    distance = _rho(case)[:, None] * (min(case.size) - 1) / 2
    return row - distance * np.sin(_theta(case)), col + distance * np.cos(_theta(case))


def polar_positions(case: Case) -> tuple[Real, Real]:
    """The ring and the angle of every pixel, each (H, W). Those outside the disk have no ring."""
    rings, angles = case.grid
    down, right = np.indices(case.size) - np.reshape(case.center, (2, 1, 1))
    rho = np.hypot(down, right) / ((min(case.size) - 1) / 2)
    ring = np.where(rho <= 1, np.minimum(rho / _rho(case)[1], rings - 1), -2)
    return ring, (np.arctan2(-down, right) / (2 * np.pi) + 0.5) % 1 * angles


def radial(case: Case) -> Real:
    """(order + 1, rings): the cosines, with the ring weights and every constant factor."""
    rings, angles = case.grid
    n = np.arange(case.order + 1)[:, None]
    cosines = np.sqrt(2 - (n == 0)) * np.cos(np.pi * n * (np.arange(rings) + 0.5) / rings)
    return np.asarray(cosines * np.sqrt(_rho(case)) / (rings * angles))


def angular(case: Case) -> Real:
    """(angles, order + 1, 2): the real and imaginary parts of exp(-i m theta)."""
    phase = _theta(case)[:, None] * np.arange(case.order + 1)
    return np.stack([np.cos(phase), -np.sin(phase)], axis=-1)


def kept(case: Case) -> NDArray[np.intp]:
    """The places of the pairs with n + m <= order in the flattened (n, m) square."""
    orders = np.arange(case.order + 1)
    return np.flatnonzero(orders[:, None] + orders <= case.order)


def dense(case: Case) -> Real:
    """(pixels, 2, features): the whole transform, real parts apart from imaginary ones."""
    scatter, waves = _sampling(case).T.tocsr(), angular(case)
    columns = []
    for n, cosine in enumerate(radial(case)):
        kernels = cosine[:, None, None, None] * waves[:, : case.order + 1 - n]
        pixels = scatter @ kernels.reshape(scatter.shape[1], -1)
        columns.append(pixels.reshape(len(pixels), -1, 2).swapaxes(1, 2))
    return np.concatenate(columns, axis=-1)


def _rho(case: Case) -> Real:
    return np.linspace(0, 0.999, case.grid[0], dtype=np.float64)


def _theta(case: Case) -> Real:
    return np.linspace(-np.pi, np.pi, case.grid[1], endpoint=False, dtype=np.float64)


def _sampling(case: Case) -> sparse.csr_array:
    """(samples, pixels): the interpolation."""
    (rows, row_weights), (cols, col_weights) = (
        _taps(position.ravel(), length, case.interpolation)
        for position, length in zip(positions(case), case.size, strict=True)
    )
    pixels = rows[:, :, None] * case.size[1] + cols[:, None]
    weights = row_weights[:, :, None] * col_weights[:, None]
    samples = np.arange(len(pixels)).repeat(pixels[0].size)
    shape = len(pixels), case.size[0] * case.size[1]
    return sparse.csr_array((weights.ravel(), (samples, pixels.ravel())), shape=shape)


def _taps(position: Real, length: int, interpolation: str) -> tuple[NDArray[np.intp], Real]:
    offsets = np.arange(2) if interpolation == "bilinear" else np.arange(-1, 3)
    index = np.floor(position).astype(np.intp)[:, None] + offsets
    d = np.abs(position[:, None] - index)
    if interpolation == "bilinear":
        weight = 1 - d
    else:
        weight = np.where(d <= 1, (1.5 * d - 2.5) * d**2 + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)
    return index.clip(0, length - 1), weight * ((index >= 0) & (index < length))
