"""Whole profiles of cells, against CellProfiler's measurements as cp_measure packages them."""

import warnings
from functools import partial

import torch
from cp_measure.bulk import get_core_measurements
from skimage import data, filters, measure
from torch import Tensor

from psept_torch import object_table

from ..agreement import check
from ..case import cells
from ..report import Row, at_least, at_most, duration, figure, table
from ..settings import Settings

KINDS = ("profile", "shape", "intensity", "magnitude")


def profiles(settings: Settings) -> str:
    """One channel on one thread. The nuclei are those of scikit-image's stained section."""
    growth = table(_growth(settings, kind) for kind in KINDS)
    return f"{table([_beside_cp_measure(settings)])}\n\n{growth}"


def _nuclei(side: int) -> tuple[Tensor, Tensor]:
    image = 1 - data.immunohistochemistry()[:side, :side, 0] / 255
    labels = measure.label(filters.difference_of_gaussians(image, 2.5, 8) > 0.025)
    return torch.from_numpy(image).float(), torch.from_numpy(labels)


def _beside_cp_measure(settings: Settings) -> Row:
    image, labels = _nuclei(64 if settings.quick else 512)
    core = get_core_measurements(sanitize=False)  # The labels have no gaps.
    calls = [call for name, call in core.items() if name != "granularity"]

    def theirs() -> dict[str, object]:
        results = [call(labels.numpy(), image.numpy()) for call in calls]
        return {name: values for result in results for name, values in result.items()}

    ours = partial(object_table, image, labels, kind="profile")
    expected, found = theirs(), ours()
    for own, other in (("perimeter", "Perimeter"), ("intensity_mean", "Intensity_MeanIntensity")):
        check("cp_measure", torch.as_tensor(found[own]), torch.as_tensor(expected[other]))
    times = settings.clock.race({"Ours": [ours], "cp_measure": [theirs]}, threads=1)
    return {
        "Nuclei": str(len(found["label"])),
        **{name: duration(time) for name, time in times.items()},
        "cp_measure / ours": at_least(times["cp_measure"] / times["Ours"], 50),
    }


def _growth(settings: Settings, kind: str) -> Row:
    side = 2 if settings.quick else 10
    image, labels = cells(side, side)
    strays = labels.clone()
    tile = len(labels) // side
    strays[::tile, ::tile] = 1 + torch.randperm(side**2, generator=torch.Generator()).view(side, -1)
    inputs = {"Few": (image, labels), "Many": cells(side, 10 * side), "Strays": (image, strays)}
    calls = {name: [partial(object_table, *pair, kind=kind)] for name, pair in inputs.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The stray pixels are meant.
        times = settings.clock.race(calls, threads=1)
    return {
        "Kind": kind,
        f"{side**2} cells": duration(times["Few"]),
        "Ten times as many / that": at_most(times["Many"] / times["Few"], 15),
        "With a stray pixel each / that": figure(times["Strays"] / times["Few"]),
    }
