"""A disk for each image, against the same in plain PyTorch."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from psept_torch import features

from ..agreement import check
from ..case import EVERYDAY, Case
from ..peers import PLAIN, plain_torch_on_disks
from ..report import Row, at_least, duration, table
from ..settings import Settings

Form = Callable[..., Tensor]

TARGETS = {"forward": 5, "with backward": 3}
# The slope of a bilinear sample jumps at each pixel, and the peer's float32 positions put a few
# samples on the wrong side.
DISK_GRADIENT_TOLERANCE = 0.05


def disks(settings: Settings) -> str:
    """Magnitudes on tensor disks, some across the edge. Backward is to image, centre and radius."""
    cases = map(settings.sized, EVERYDAY)
    return table(row for case in cases for call in TARGETS for row in _rows(case, call, settings))


def _rows(case: Case, call: str, settings: Settings) -> list[Row]:
    def ours(images: Tensor, center: Tensor, radius: Tensor) -> Tensor:
        return features(images, case.order, center=center, radius=radius)

    inputs = case.images(), *case.disks()
    run = _forward if call == "forward" else gradients
    own, peer = (partial(run, form, inputs) for form in (ours, plain_torch_on_disks(case)))
    for place, (expected, actual) in enumerate(zip(own(), peer(), strict=True)):
        check(f"{PLAIN} on {case}", expected, actual, DISK_GRADIENT_TOLERANCE if place else 1e-3)
    contenders = {"Ours": [own], PLAIN: [peer]}
    rows = []
    for threads in settings.threads:
        times = settings.clock.race(contenders, threads)
        rows.append(
            {"Batch x size, order, grid": str(case), "Call": call, "Threads": str(threads)}
            | {name: duration(seconds) for name, seconds in times.items()}
            | {"Plain / ours": at_least(times[PLAIN] / times["Ours"], TARGETS[call])}
        )
    return rows


def _forward(form: Form, inputs: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
    return (form(*inputs),)


def gradients(form: Form, inputs: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
    leaves = [x.detach().requires_grad_() for x in inputs]
    weights = form.parameters() if isinstance(form, torch.nn.Module) else ()
    return torch.autograd.grad(form(*leaves).square().sum(), [*leaves, *weights])
