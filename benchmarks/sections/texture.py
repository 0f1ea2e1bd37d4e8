"""Texture features, against Haralick's with local binary patterns."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import torch
from skimage import data
from torch import Tensor

from psept_torch import texture_features

from ..agreement import check
from ..haralick import haralick_with_lbp
from ..report import Row, at_least, at_most, duration, figure, table
from ..settings import Settings

PEER_PLANES = 4  # The peer takes one plane at a time, so a few tell its speed.
TENFOLD = [(64, 202, 64), (324, 1024, 2)]  # Two sides, and the batch.


def texture(settings: Settings) -> str:
    """Crops of a stained tissue in float32, on one thread. Times are for one plane."""
    sizes = [(4, 24)] if settings.quick else [(1024, 28), (256, 64), (16, 256)]
    speeds = table(_speed(settings, batch, side) for batch, side in sizes)
    return f"{speeds}\n\n{table(growth(settings, texture_features))}"


def crops(batch: int, side: int) -> Tensor:
    tissue = np.tile(data.immunohistochemistry()[..., 0], (3, 3))
    corners = np.random.default_rng(0).integers(512, size=(batch, 2))
    return torch.from_numpy(np.stack([tissue[r : r + side, c : c + side] for r, c in corners]))


def _peer(planes: Tensor) -> Tensor:
    return torch.from_numpy(np.stack([haralick_with_lbp(plane) for plane in planes.numpy()]))


def defined(describe: Callable[[Tensor], Tensor], images: Tensor) -> Tensor:
    """Under vmap, an operator takes its definition in ATen calls."""
    return torch.as_tensor(torch.vmap(describe)(images))


def _speed(settings: Settings, batch: int, side: int) -> Row:
    planes = crops(batch, side)
    images = planes.float()
    # The peer's features differ from ours, so the check is against our definition in ATen calls.
    check(
        "The definition",
        texture_features(images[:2])[:, 2:],
        defined(texture_features, images[:2])[:, 2:],
    )
    contenders = {
        "Ours": (batch, partial(texture_features, images)),
        "Haralick with LBP": (
            PEER_PLANES,
            partial(_peer, planes[:PEER_PLANES]),
        ),
    }
    totals = settings.clock.race(
        {name: [call] for name, (_, call) in contenders.items()}, threads=1
    )
    times = {name: totals[name] / count for name, (count, _) in contenders.items()}
    gain = times["Haralick with LBP"] / times["Ours"]
    return {
        "Batch x size": f"{batch} x {side}²",
        **{name: duration(seconds) for name, seconds in times.items()},
        "Haralick with LBP / ours": at_least(gain, 40) if side == 64 else figure(gain),
    }


def growth(settings: Settings, describe: Callable[[Tensor], Tensor]) -> Iterator[Row]:
    for small, large, batch in [(8, 25, 2)] if settings.quick else TENFOLD:
        calls = {side: [partial(describe, crops(batch, side).float())] for side in (small, large)}
        times = settings.clock.race(calls, threads=1)
        yield {
            "Ten times the pixels": f"{batch} x {small}² to {large}²",
            "Time before": duration(times[small] / batch),
            "Time after": duration(times[large] / batch),
            "Growth": at_most(times[large] / times[small], 15),
        }
