"""The cameraman from ever more features, each of which is one real number."""

import numpy as np
import torch
from torch import Tensor

from .. import zernike
from ..data import cameraman
from ..measures import psnr, rmse
from ..methods import METHODS, approximate, order_within
from ..report import gallery, save_picture, save_table
from ..settings import Settings


def run(settings: Settings) -> None:
    size, most, steps = (48, 300, 3) if settings.quick else (128, 6000, 15)
    image = cameraman(size)
    budgets = np.geomspace(50, most, steps).round().astype(int).tolist()
    orders = {m: [order_within(budget, m, "complex") for budget in budgets] for m in METHODS}
    rows = {m: torch.stack([approximate(image, m, order) for order in orders[m]]) for m in METHODS}
    rows["Zernike by\nfactorials"] = torch.stack(
        [zernike.approximate(image, order, zernike.by_factorials) for order in orders["Zernike"]]
    )
    save_picture(settings, "reconstruction", gallery(rows, budgets))

    def decibels(approximations: Tensor) -> list[str]:
        return [f"{value:.1f}" for value in psnr(rmse(approximations, image))]

    table = ([name.replace("\n", " "), *decibels(row)] for name, row in rows.items())
    save_table(settings, "reconstruction", ["PSNR (dB) by features", *budgets], table)
