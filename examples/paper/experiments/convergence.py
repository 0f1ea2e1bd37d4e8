"""The error of truncating in n or in m, for a function with derivatives of every order."""

import math

import torch
from torch import Tensor

from psept_torch import irpsept, rpsept

from ..report import draw_curves, panels, save_picture, save_table
from ..settings import Settings

ORDERS = (2, 4, 8, 16, 32, 64)
RHO = (torch.arange(2048, dtype=torch.float64)[:, None] + 0.5) / 2048
THETA = torch.arange(256, dtype=torch.float64) * (2 * math.pi / 256)
# Sampled exactly on the polar grid, so that no error comes from interpolation.
GAUSSIAN = torch.exp(-4 * (torch.polar(RHO, THETA) - 0.4).abs().square())


def errors(axis: int, weight: Tensor | float = 1) -> list[float]:
    """Relative, in the norm of the disk, with `axis` of the coefficients cut after each order."""
    coeffs = rpsept(weight * GAUSSIAN)
    cuts = (coeffs.index_fill(axis, torch.arange(n + 1, coeffs.shape[axis]), 0) for n in ORDERS)
    residuals = (irpsept(cut) / weight - GAUSSIAN for cut in cuts)
    return [float((RHO.sqrt() * r).norm() / (RHO.sqrt() * GAUSSIAN).norm()) for r in residuals]


def run(settings: Settings) -> None:
    curves = {
        'Cut in n, weighting="sqrt"': errors(0, RHO.sqrt()),
        'Cut in n, weighting="none"': errors(0),
        "Cut in m": errors(1),
    }
    figure, axes = panels(1, 1, (5.6, 3.3))
    draw_curves(axes, ORDERS, curves, xscale="log", yscale="log", xlabel="Order", ylabel="Error")
    save_picture(settings, "convergence", figure)
    rows = (
        [name, *(f"{error:.1e}" for error in curve), f"{math.log2(curve[-1] / curve[-2]):.1f}"]
        for name, curve in curves.items()
    )
    save_table(settings, "convergence", ["Order", *ORDERS, "Last slope"], rows)
