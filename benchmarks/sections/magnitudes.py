"""Races against every peer, and the speed-ups they should show."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from ..agreement import TOLERANCE, check
from ..case import Case
from ..opencv_peer import OPENCV, opencv_scipy
from ..peers import IN_PYTORCH, PLAIN, Form, ours
from ..report import Row, at_least, duration, figure, table
from ..settings import Settings
from ..timing import Call

PEERS = IN_PYTORCH | {OPENCV: opencv_scipy}
OURS, READ = "Ours", "`x.sum()`"
# Where it has no exact kernel, OpenCV rounds positions to 1/32 of a pixel.
OPENCV_TOLERANCE = 5e-2


class Goal(NamedTuple):
    case: Case
    over_fastest: float = 1
    backward: bool = False


HEADLINE = [
    Goal(Case(4096, (28, 28), 10), 2.5),
    Goal(Case(1024, (64, 64), 20), 7),
    Goal(Case(64, (256, 256), 30), 10),
    Goal(Case(32, (1024, 1024), 10), 10),
    Goal(Case(1, (1024, 1024), 10), 3),
]
BACKWARD = [
    Goal(Case(4096, (28, 28), 10), backward=True),
    Goal(Case(256, (64, 64), 20), backward=True),
    Goal(Case(1, (512, 512), 10), backward=True),
]
EASY = Case(512, (64, 64))
AWKWARD = [
    EASY,
    replace(EASY, size=(63, 63)),
    replace(EASY, size=(64, 91)),
    replace(EASY, batch=509),
    replace(EASY, batch=17),
    replace(EASY, shift=(2.3, -4.6)),
    replace(EASY, interpolation="bicubic"),
    replace(EASY, dtype=torch.float64),
    replace(EASY, dtype=torch.uint8),
    Case(1001, (29, 29)),
    Case(1024, (28, 28), shift=(0.7, -1.2)),
    Case(1024, (28, 28), interpolation="bicubic"),
    Case(3, (333, 517)),
    Case(1, (512, 512), shift=(10.3, -20.6)),
]


def headline(settings: Settings) -> str:
    """Magnitudes in float32 through `PSepTFeatures`. `x.sum()` is the time to read the input."""
    return _compare(HEADLINE, settings)


def awkward(settings: Settings) -> str:
    """Inputs that might fall off a fast path, after an easy one for comparison.

    The bicubic of `grid_sample` and OpenCV is another kernel (a = -0.75), so they sit those out.
    """
    return _compare([Goal(case) for case in AWKWARD], settings)


def backward(settings: Settings) -> str:
    """Magnitudes and their gradient with respect to the images."""
    return _compare(BACKWARD, settings)


def single(settings: Settings) -> str:
    """One small image, where the cost of the call itself counts most."""
    return _compare([Goal(Case(1, (28, 28)))], settings)


def _compare(goals: Sequence[Goal], settings: Settings) -> str:
    return table(row for goal in goals for row in _rows(goal, settings))


def _rows(goal: Goal, settings: Settings) -> Iterator[Row]:
    case = settings.sized(goal.case)
    contenders = _contenders(case, goal.backward)
    for threads in settings.threads:
        times = settings.clock.race(contenders, threads)
        gains = {name: times[name] / times[OURS] for name in PEERS if name in times}
        yield {
            "Batch x size, order, grid": f"{case}{', with backward' if goal.backward else ''}",
            "Threads": str(threads),
            **{name: duration(times.get(name)) for name in (OURS, *PEERS, READ)},
            "Plain / ours": figure(gains[PLAIN]) if PLAIN in gains else "-",
            "Fastest peer / ours": at_least(
                min(gains.values()), settings.target(goal.over_fastest)
            ),
            f"Ours / {READ}": figure(times[OURS] / times[READ]),
        }


def _contenders(case: Case, backward: bool) -> dict[str, list[Call]]:
    images = case.images()

    def run(form: Form) -> Tensor:
        if not backward:
            return form(images)
        leaf = images.detach().requires_grad_()
        return torch.autograd.grad(form(leaf).sum(), leaf)[0]

    own = partial(run, ours(case))
    expected = own()
    # Summing integers would time their widening to int64, not the reading.
    contenders: dict[str, list[Call]] = {OURS: [own]}
    contenders[READ] = [partial(images.sum, dtype=case.dtype)]
    for name, build in PEERS.items():
        if backward and name == OPENCV:
            continue
        tolerance = OPENCV_TOLERANCE if name == OPENCV else TOLERANCE
        for form in build(case):
            check(f"{name} on {case}", expected, run(form), tolerance)
            contenders.setdefault(name, []).append(partial(run, form))
    return contenders
