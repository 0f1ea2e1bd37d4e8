"""Segmented cells, against CellProfiler's measurement as cp_measure packages it, and Nyxus."""

from functools import partial
from importlib.util import find_spec

import torch
from cp_measure.bulk import get_core_measurements
from torch import Tensor

from psept_torch import object_features

from ..agreement import check
from ..case import TILE, cells
from ..report import at_least, at_most, duration, figure, table
from ..settings import Settings
from ..timing import Call

BASES = {"psept": 10, "zernike": 9}  # With their orders.


def objects(settings: Settings) -> str:
    """Cells of 16 to 27 px radius. Both peers give the 30 Zernike moments up to order 9."""
    side = 2 if settings.quick else 16
    image, labels = cells(side, side)
    calls = {
        basis: [partial(object_features, image, labels, order, basis)]
        for basis, order in BASES.items()
    }
    peers = _peers(image, labels)
    rows = []
    for threads in settings.threads:
        times = settings.clock.race({**calls, **peers}, threads)
        for basis in BASES:
            row = {"Cells": f"{side**2} in {side * TILE}²", "Basis": basis, "Threads": str(threads)}
            row["Ours"] = duration(times[basis])
            row |= {peer: duration(times[peer]) for peer in peers}
            row |= {f"{peer} / ours": figure(times[peer] / times[basis]) for peer in peers}
            row["cp_measure / ours"] = at_least(times["cp_measure"] / times[basis], 50)
            rows.append(row)
    return table(rows)


def object_growth(settings: Settings) -> str:
    """Sixteen times the cells in sixteen times the pixels, on one thread."""
    sides = (1, 4) if settings.quick else (8, 32)
    rows = []
    for basis, order in BASES.items():
        for gradients in (False, True):
            calls = {
                side: [partial(_describe, *cells(side, side, 2 * TILE), order, basis, gradients)]
                for side in sides
            }
            times = settings.clock.race(calls, threads=1)
            row = {"Basis": basis, "Call": "with backward" if gradients else "forward"}
            row |= {f"{n**2} in {2 * n * TILE}²": duration(times[n]) for n in sides}
            row["Ratio for each pixel"] = at_most(times[sides[1]] / times[sides[0]] / 16, 1.6)
            rows.append(row)
    return table(rows)


def _describe(image: Tensor, labels: Tensor, order: int, basis: str, gradients: bool) -> None:
    image = image.detach().requires_grad_(gradients)
    features = object_features(image, labels, order, basis).features
    if gradients:
        features.sum().backward()


def _peers(image: Tensor, labels: Tensor) -> dict[str, list[Call]]:
    # The features differ, so agreement means seeing the same cells: all know their mean intensity.
    lowest = object_features(image, labels, 0, "zernike")
    means = lowest.features[:, 0] * torch.pi * lowest.radii**2 / labels.flatten().bincount()[1:]
    radial_zernikes = get_core_measurements(sanitize=False)["radial_zernikes"]
    cp_measure = partial(radial_zernikes, labels.numpy(), image.numpy())
    expected = cp_measure()["RadialDistribution_ZernikeMagnitude_0_0"]
    check("cp_measure", means, torch.from_numpy(expected), tolerance=0.02)
    if find_spec("nyxus") is None:  # It has no wheels for some processors.
        return {"cp_measure": [cp_measure]}

    from nyxus import Nyxus

    def nyxus(feature: str) -> Tensor:
        measure = Nyxus([feature], n_feature_calc_threads=torch.get_num_threads())
        return torch.tensor(measure.featurize(*counts).filter(like=feature).to_numpy())

    peak = 2**16 - 1  # It takes whole numbers.
    counts = [x.to(torch.uint32).numpy() for x in (image * peak, labels)]
    check("Nyxus", means, nyxus("MEAN")[:, 0] / peak)
    return {"cp_measure": [cp_measure], "Nyxus": [partial(nyxus, "ZERNIKE2D")]}
