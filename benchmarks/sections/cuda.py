"""The calls that people make on a GPU. This file has only run on the kernels' emulator."""

import traceback
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

import psept_torch

from ..agreement import TOLERANCE, DisagreementError, check
from ..case import EVERYDAY, Case, cells
from ..peers import IN_PYTORCH, PLAIN, plain_torch_on_disks
from ..report import Row, at_least, at_most, duration, figure, table
from ..settings import Settings
from ..timing import Call
from ..views import pairs
from .disks import DISK_GRADIENT_TOLERANCE, Form, gradients

AIM = 3  # Times as fast as plain PyTorch, and for batches of magnitudes as slow as reading them.
MAGNITUDES = [Case(4096, (28, 28)), Case(1024, (64, 64), 20), Case(64, (256, 256), 30)]
LARGE = Case(1, (1024, 1024))


class Workload(NamedTuple):
    title: str
    ours: Form
    inputs: tuple[Tensor, ...]  # The images come first.
    peers: Sequence[Form] = ()
    trains: bool = True  # Whether it has a backward pass, and can be captured in a CUDA graph.
    is_bound_by_reading: bool = False


def cuda(settings: Settings) -> str:
    """Float32, with the backward pass to every input and weight.

    Plain PyTorch is the fastest of our own route through ATen and, for magnitudes, the peers of the
    CPU's sections. Everyone may replay a CUDA graph, except for objects and `register`.
    """
    if not (settings.emulate or torch.cuda.is_available()):
        return "Skipped: there is no CUDA device."
    device = "cpu" if settings.emulate else "cuda"
    rows, failed = [], []
    for work in _workloads(settings, device):
        for backward in (False, True) if work.trains else (False,):
            title = f"{work.title}, with backward" if backward else work.title
            try:
                rows.append({"Call": title} | _row(work, backward, settings))
            except (DisagreementError, RuntimeError):  # Time on a device is short, so go on.
                traceback.print_exc()
                failed.append(title)
    name = "The emulator" if settings.emulate else torch.cuda.get_device_name()
    report = f"{name}\n\n{table(rows) if rows else ''}"
    if failed:
        print(report)
        raise DisagreementError(f"these calls failed: {'; '.join(failed)}")
    return report


def _workloads(settings: Settings, device: str) -> Iterator[Workload]:
    def sized(*cases: Case) -> Iterator[tuple[Case, str]]:
        for case in map(settings.sized, cases):
            yield replace(case, device=device), "{} x {}x{}".format(case.batch, *case.size)

    for case, shape in sized(*MAGNITUDES, LARGE):
        peers = [form for build in IN_PYTORCH.values() for form in build(case)]
        layer = psept_torch.PSepTFeatures(case.order)
        title = f"Magnitudes to order {case.order}, {shape}"
        yield Workload(title, layer, (case.images(),), peers, is_bound_by_reading=case.batch > 1)
    for case, shape in sized(*EVERYDAY):
        layer, inputs = psept_torch.PSepTFeatures(case.order), (case.images(), *case.disks())
        yield Workload(f"Tensor disks, {shape}", layer, inputs, [plain_torch_on_disks(case)])
    for case, shape in sized(*EVERYDAY):
        yield Workload(f"Texture, {shape}", psept_torch.texture_features, (case.images(),))

    batch, side = (2, 16) if settings.quick else (64, 48)
    for name, channels, module in [
        ("PSepTLinear(16, 64)", 16, psept_torch.PSepTLinear(16, 64)),
        ("PSepTConv2d(16, 32, 5)", 16, psept_torch.PSepTConv2d(16, 32, 5)),
        ("PSepTNet(3, 8)", 3, psept_torch.PSepTNet(3, 8).eval()),
    ]:
        images = Case(batch * channels, (side, side), device=device).images()
        images = images.view(batch, channels, side, side)
        yield Workload(f"{name}, {batch} x {side}x{side}", module.to(device), (images,))

    across = 2 if settings.quick else 32
    image, labels = (x.to(device) for x in cells(across, across))
    for kind in ("magnitude", "texture"):
        yield Workload(
            f"{across**2} objects, {kind}", partial(_objects, kind), (image, labels), trains=False
        )
    a, b, _ = pairs(2 if settings.quick else 64)
    yield Workload(
        f"register, {len(a)} x 128x128", _poses, (a.to(device), b.to(device)), trains=False
    )


def _objects(kind: str, image: Tensor, labels: Tensor) -> Tensor:
    return psept_torch.object_features(image, labels, kind=kind).features


def _poses(a: Tensor, b: Tensor) -> Tensor:
    return torch.column_stack(psept_torch.register(a, b))


def _row(work: Workload, backward: bool, settings: Settings) -> Row:
    def run(form: Form, backend: str) -> tuple[Tensor, ...]:
        torch.ops.psept._set_backend(backend)
        try:
            with torch.set_grad_enabled(backward):
                return gradients(form, work.inputs) if backward else (form(*work.inputs),)
        finally:
            torch.ops.psept._set_backend("native")

    def forms(*calls: Call) -> list[Call]:
        can_capture = work.trains and not settings.emulate
        return [*calls, *map(_replay, calls)] if can_capture else list(calls)

    ours = partial(run, work.ours, "emulated_cuda" if settings.emulate else "native")
    peers = [partial(run, form, "aten") for form in (work.ours, *work.peers)]
    tolerance = DISK_GRADIENT_TOLERANCE if backward else TOLERANCE
    for peer in peers:
        for expected, actual in zip(ours(), peer(), strict=True):
            check(f"{PLAIN} for {work.title}", expected, actual, tolerance)
    contenders = {"Ours": forms(ours), PLAIN: forms(*peers), "`x.sum()`": forms(work.inputs[0].sum)}
    times = settings.clock.race(contenders, threads=1)
    over_reading = times["Ours"] / times["`x.sum()`"]
    has_aim = work.is_bound_by_reading and not backward
    return {name: duration(seconds) for name, seconds in times.items()} | {
        "Plain / ours": at_least(times[PLAIN] / times["Ours"], AIM),
        "Ours / `x.sum()`": at_most(over_reading, AIM) if has_aim else figure(over_reading),
    }


def _replay(call: Call) -> Call:
    """Capture a call in a CUDA graph, which saves the cost of its launches."""
    graph, stream = torch.cuda.CUDAGraph(), torch.cuda.Stream()
    torch.cuda.synchronize()
    with torch.cuda.stream(stream):
        call()
    with torch.cuda.graph(graph, stream=stream):
        call()
    return graph.replay
