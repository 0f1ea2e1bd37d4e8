"""To the polar grid and back, against `grid_sample` and `cv2.remap`."""

from collections.abc import Iterator
from functools import partial

import cv2
import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import grid_sample

from psept_torch import from_polar, to_polar

from .. import tables
from ..agreement import check
from ..case import EVERYDAY, Case
from ..peers import Form, count_groups, unit_grid
from ..report import Row, at_least, duration, figure, table
from ..settings import Settings

SINGLE = Case(1, (1024, 1024))
TOLERANCE = 0.05  # Some versions of OpenCV round positions to 1/32 px.


def resampling(settings: Settings) -> str:
    """Bilinear resampling. For `from_polar`, the peers get their first angle repeated for free."""
    return table(row for case in [*EVERYDAY, SINGLE] for row in _rows(case, settings))


def _rows(case: Case, settings: Settings) -> Iterator[Row]:
    case = settings.sized(case)
    images = case.images()
    polar = to_polar(images, *case.grid)
    wrapped = torch.cat([polar, polar[..., :1]], -1)
    for own, planes, (rows, cols) in [
        (partial(to_polar, images, *case.grid), images, tables.positions(case)),
        (partial(from_polar, polar, case.size), wrapped, tables.polar_positions(case)),
    ]:
        name = own.func.__name__
        peers = {
            "grid_sample": [
                partial(_grid_sample(planes, rows, cols, groups), planes)
                for groups in {1, count_groups(case), case.batch}
            ],
            "cv2.remap": [partial(_remap(rows, cols), planes)],
        }
        for peer, forms in peers.items():
            for form in forms:
                check(f"{peer} for {name} on {case}", own(), form(), TOLERANCE)
        for threads in settings.threads:
            times = settings.clock.race({"Ours": [own], **peers}, threads)
            lead = min(times[peer] for peer in peers) / times["Ours"]
            yield (
                {"Batch x size, order, grid": str(case), "Call": name, "Threads": str(threads)}
                | {name: duration(seconds) for name, seconds in times.items()}
                | {"Faster peer / ours": at_least(lead, 2) if case.batch > 1 else figure(lead)}
            )


def _grid_sample(planes: Tensor, rows: tables.Real, cols: tables.Real, groups: int) -> Form:
    height, width = planes.shape[1:]
    grid = torch.from_numpy(unit_grid(rows, cols, (height, width))).float()

    def sample(x: Tensor) -> Tensor:
        channels = x.view(groups, -1, height, width)
        grids = grid.expand(groups, -1, -1, -1)
        return grid_sample(channels, grids, align_corners=True).flatten(0, 1)

    return sample


def _remap(rows: tables.Real, cols: tables.Real) -> Form:
    down, across = rows.astype(np.float32), cols.astype(np.float32)

    def sample(x: Tensor) -> Tensor:
        result = torch.empty(len(x), *rows.shape)
        for plane, out in zip(x.numpy(), result.numpy(), strict=True):
            cv2.remap(plane, across, down, cv2.INTER_LINEAR, dst=out)
        return result

    return sample
