"""Segmented cells, against CellProfiler's measurement as cp_measure packages it."""

from functools import partial

import torch
from cp_measure.core.measureobjectintensitydistribution import get_radial_zernikes
from torch import Tensor

from psept_torch import object_features

from ..agreement import check
from ..report import at_least, at_most, duration, table
from ..settings import Settings

TILE = 64


def objects(settings: Settings) -> str:
    """Cells of 16 to 27 px radius, on one thread: our 66 features against 30 Zernike moments."""
    side = 2 if settings.quick else 16
    image, labels = _cells(side, side)
    theirs = partial(get_radial_zernikes, labels.numpy(), image.numpy())

    # The features differ, so agreement means seeing the same cells: both know their mean intensity.
    lowest = object_features(image, labels, 0, "zernike")
    means = lowest.features[:, 0] * torch.pi * lowest.radii**2 / labels.flatten().bincount()[1:]
    expected = theirs()["RadialDistribution_ZernikeMagnitude_0_0"]
    check("cp_measure", means, torch.from_numpy(expected), tolerance=0.02)

    times = settings.clock.race(
        {
            "Ours": [partial(object_features, image, labels)],
            "cp_measure": [theirs],
            "Ours, Zernike": [partial(object_features, image, labels, 9, "zernike")],
            "Ours, ten times the cells": [partial(object_features, *_cells(2 * side, 5 * side))],
        },
        threads=1,
    )
    row = {"Cells": f"{side**2} in {side * TILE}²"}
    row |= {name: duration(seconds) for name, seconds in times.items()}
    row["cp_measure / ours"] = at_least(times["cp_measure"] / times["Ours"], settings.target(30))
    row["Growth"] = at_most(times["Ours, ten times the cells"] / times["Ours"], 13)
    return table([row])


def _cells(rows: int, columns: int) -> tuple[Tensor, Tensor]:
    generator = torch.Generator().manual_seed(0)
    radii = 16 + 11 * torch.rand(rows, 1, columns, 1, generator=generator)
    offsets = torch.arange(TILE) - TILE / 2
    inside = torch.hypot(offsets[:, None, None], offsets) <= radii
    ids = torch.arange(1, rows * columns + 1, dtype=torch.int32).view(rows, 1, columns, 1)
    labels = (ids * inside).view(rows * TILE, columns * TILE)
    return torch.rand(labels.shape, generator=generator), labels
