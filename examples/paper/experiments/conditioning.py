"""Condition numbers: of the transform on its own grid, and of each method from pixels."""

import torch

from psept_torch import psept

from ..cells import stored
from ..methods import METHODS, extractor, order_within
from ..report import save_table
from ..settings import Settings


def on_polar_grid(size: int) -> float:
    impulses = torch.eye(size**2, dtype=torch.float64).view(-1, size, size)
    return float(torch.linalg.cond(psept(impulses).flatten(1)))


def from_pixels(_: Settings, method: str, size: int, budget: int) -> float:
    """Of the map to complex features. Its rows get unit length, so their scaling plays no part."""
    extract = extractor(method, order_within(budget, method, "complex"), "complex")
    images = torch.zeros(extract.num_features, size, size, dtype=torch.float64, requires_grad=True)
    rows = torch.autograd.grad(extract(images).trace(), images)[0].flatten(1)
    # The singular values of a tall matrix come far sooner than those of a wide one.
    return float(torch.linalg.cond(rows.T / rows.norm(dim=1)))


def run(settings: Settings) -> None:
    sizes = (8, 16) if settings.quick else (8, 16, 32)
    row = ["`psept`", *(f"{on_polar_grid(size):.12f}" for size in sizes)]
    save_table(settings, "conditioning_polar", ["Grid", *(f"{n} × {n}" for n in sizes)], [row])

    cases = [(32, 64), (64, 64), (128, 64), (64, 256), (128, 1024)][: 2 if settings.quick else None]
    header = ["Method", *(f"{size} px, {budget}" for size, budget in cases)]
    rows = (
        [method, *(f"{stored(settings, from_pixels, method, *case):.3g}" for case in cases)]
        for method in METHODS
    )
    save_table(settings, "conditioning", header, rows)
