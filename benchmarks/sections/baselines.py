"""The classical bases beside PSepT, and beside mahotas."""

from collections.abc import Iterator
from functools import partial

import mahotas
import numpy as np
import torch

from psept_torch import MomentFeatures, PSepTFeatures, moments

from ..agreement import check
from ..case import Case
from ..report import Row, at_least, at_most, duration, figure, table
from ..settings import Settings

CASES = [Case(1024, (28, 28), 12), Case(64, (128, 128), 12)]
BASES = ["zernike", "pseudo_zernike", "pct", "pst", "pcet"]
MAHOTAS_BATCH = 16  # It takes one image at a time, so more would only take longer.


def baselines(settings: Settings) -> str:
    """Magnitudes in each basis, per image and on one thread, against mahotas's Zernike moments."""
    return table(row for case in CASES for row in _rows(settings.sized(case), settings))


def large_moments(settings: Settings) -> str:
    """Zernike moments at order 20. The larger image's table would not fit the plan cache."""
    small, large = (settings.sized(Case(1, (side, side), 20)) for side in (256, 1024))
    calls = {
        case: [partial(moments, case.images(), "zernike", case.order)] for case in (small, large)
    }
    rows = []
    for threads in settings.threads:
        times = settings.clock.race(calls, threads)
        ratio = times[large] / large.pixels / (times[small] / small.pixels)
        rows.append(
            {"Threads": str(threads)}
            | {f"1 x {case.size[0]}²": duration(seconds) for case, seconds in times.items()}
            | {"Ratio for each pixel": at_most(ratio, 3)}
        )
    return table(rows)


def _rows(case: Case, settings: Settings) -> Iterator[Row]:
    images = case.images().abs()
    few = images[:MAHOTAS_BATCH].double().numpy()
    layers: dict[str, PSepTFeatures | MomentFeatures] = {"psept": PSepTFeatures(case.order)}
    layers |= {basis: MomentFeatures(basis, case.order) for basis in BASES}

    def theirs() -> torch.Tensor:
        zernike = partial(mahotas.features.zernike_moments, degree=case.order, cm=case.center)
        return torch.from_numpy(np.stack([zernike(image, min(case.center)) for image in few]))

    zernike = layers["zernike"](images[: len(few)])
    check(f"mahotas on {case}", zernike / (torch.pi * zernike[:, :1]), theirs())

    contenders = {name: [partial(layer, images)] for name, layer in layers.items()}
    times = settings.clock.race({**contenders, "mahotas": [theirs]}, threads=1)
    peer = times["mahotas"] / len(few)
    for name, layer in layers.items():
        own = times[name] / case.batch
        yield {
            "Batch x size, order, grid": str(case),
            "Basis": name,
            "Features": str(layer.num_features),
            "Ours": duration(own),
            "mahotas": duration(peer),
            "mahotas / ours": at_least(peer / own, 100)
            if name == "zernike"
            else figure(peer / own),
        }
