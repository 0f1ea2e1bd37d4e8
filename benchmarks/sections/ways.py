"""What each way of the CPU's analysis is worth. docs/kernels.md describes them."""

from collections.abc import Iterator
from functools import partial

import torch
from torch import Tensor

from ..agreement import check, checked
from ..case import Case
from ..report import Row, at_least, duration, table
from ..settings import Settings

WAYS = ["bands", "twins", "tiles", "fft"]
LEAST_WORTH = 1.15
# Each way, with a case that it is there for.
CASES = {
    "bands": Case(4096, (28, 28), 10),
    "twins": Case(64, (256, 256), 30),
    "tiles": Case(8, (1024, 1024), 10),
    "merged": Case(512, (64, 91), 10),
    "fft": Case(1, (1024, 1024), 800),
}


def ways(settings: Settings) -> str:
    """Each way on one thread, against the fastest that is left if it is switched off."""
    try:
        return table(_row(way, settings.sized(case), settings) for way, case in CASES.items())
    finally:
        torch.ops.psept._force_way()


def _row(way: str, case: Case, settings: Settings) -> Row:
    torch.ops.psept._force_way()
    compute = checked(case)
    expected = compute()
    contenders = dict(_alternatives(way, case, compute)) | {
        "": partial(_forced, compute, None, None)
    }
    for name, call in contenders.items():
        check(f"{name} on {case}", expected, call())
    times = settings.clock.race({name: [call] for name, call in contenders.items()}, threads=1)
    ours_time = times.pop("")
    next_best = min(times, key=times.__getitem__)
    return {
        "Way": way,
        "Batch x size, order, grid": str(case),
        "With it": duration(ours_time),
        "Next best": next_best,
        "Without it": duration(times[next_best]),
        "Worth": at_least(times[next_best] / ours_time, LEAST_WORTH),
    }


def _alternatives(
    way: str, case: Case, compute: partial[Tensor]
) -> Iterator[tuple[str, partial[Tensor]]]:
    merged_rings = 0 if way == "merged" else None
    for other in WAYS:
        torch.ops.psept._force_way(other, merged_rings)
        taken, *_ = torch.ops.psept._analysis_way(
            torch.empty(0), "pyramid", case.size, case.order, case.order
        )
        # The table of bands grows with the pixels times the order, and could take gigabytes.
        is_too_large = other == "bands" and case.size[0] * case.order > 10_000
        if other == taken != way and not is_too_large:
            yield other, partial(_forced, compute, other, merged_rings)


def _forced(compute: partial[Tensor], way: str | None, merged_rings: int | None) -> Tensor:
    torch.ops.psept._force_way(way, merged_rings)
    return compute()
