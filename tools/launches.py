"""Counts what each public call would launch on a GPU, by running it on the CUDA emulator.

Each of our kernels is one launch, and so is each ATen operator that computes or copies. On a
device, cuBLAS, cuDNN and cuFFT may take more than one for theirs.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.autograd.profiler_legacy import profile  # The newer one logs each start and stop.

import psept_torch

Call = Callable[[], object]

_OURS = "psept launch "
# These have kernels for CUDA that only allocate, or only describe memory.
_FREE = {"_reshape_alias", "as_strided", "empty", "empty_strided", "resize_", "view"}
_FREE |= {"view_as_complex", "view_as_real"}
# These have one kernel for all devices, which launches.
_SHARED = {"copy_", "convolution"}


def _has_kernel(name: str) -> bool:
    packet = getattr(torch.ops.aten, name)
    overloads = (getattr(packet, overload) for overload in packet.overloads())
    return any(
        torch._C._dispatch_has_kernel(op.name()) and op.has_kernel_for_dispatch_key("CUDA")
        for op in overloads
    )


def _launches_in(event: Any) -> Iterator[str]:
    space, _, name = event.name.partition("::")
    if event.name.startswith(_OURS):
        yield event.name.removeprefix(_OURS)
    elif space == "aten" and name not in _FREE and (name in _SHARED or _has_kernel(name)):
        yield event.name
    else:
        for child in event.cpu_children:
            yield from _launches_in(child)


def launches(call: Call) -> list[str]:
    """Name the launches of a call whose tables are in the cache."""
    torch.ops.psept._set_backend("emulated_cuda")
    try:
        call()
        with profile() as recorded:
            call()
    finally:
        torch.ops.psept._set_backend("native")
    roots = (event for event in recorded.function_events or [] if event.cpu_parent is None)
    return [name for root in roots for name in _launches_in(root)]


def with_backward(function: Callable[..., Tensor], *inputs: Tensor) -> Call:
    """The upstream gradient is that of a sum, which the count leaves out."""
    leaves = [x.clone().requires_grad_() for x in inputs]
    upstream = torch.ones(()).expand_as(function(*inputs))
    return lambda: torch.autograd.grad(function(*leaves), leaves, upstream)


def objects(rows: int, **options: Any) -> Call:
    """`object_features` of 20 squares in each row."""
    labels = torch.arange(1, 20 * rows + 1).view(rows, 20)
    labels = labels.repeat_interleave(6, 0).repeat_interleave(6, 1)
    return partial(psept_torch.object_features, torch.rand(labels.shape), labels, **options)


def public_calls() -> dict[str, tuple[Call, int | None]]:
    """Each call, with the most launches that it may take."""
    x, center, radius = torch.rand(6, 28, 28), 13 + torch.rand(6, 2), 11 + torch.rand(6)
    polar, coeffs = psept_torch.to_polar(x), psept_torch.analyze(x, 10, 10)
    features, moments = psept_torch.features, psept_torch.moments
    layer, zernike = psept_torch.PSepTFeatures(), psept_torch.MomentFeatures("zernike", 10)
    on_disks = partial(features, x, center=center, radius=radius)
    return {
        "features": (partial(features, x), 3),
        "features, with backward": (with_backward(features, x), 6),
        "features, bispectrum": (partial(features, x, kind="bispectrum"), 6),
        "features, pooled": (partial(features, x, kind="pooled"), None),
        "features, complex": (partial(features, x, kind="complex"), None),
        "features, tensor disks": (on_disks, 6),
        "features, tensor centres": (partial(features, x, center=center), 6),
        "features, bispectrum on tensor disks": (partial(on_disks, kind="bispectrum"), 6),
        "features, tensor disks, with backward": (with_backward(layer, x, center, radius), None),
        "analyze": (partial(psept_torch.analyze, x, 10, 10), None),
        "synthesize": (partial(psept_torch.synthesize, coeffs, (28, 28)), None),
        "to_polar": (partial(psept_torch.to_polar, x), None),
        "from_polar": (partial(psept_torch.from_polar, polar, (28, 28)), None),
        "rpsept": (partial(psept_torch.rpsept, polar), None),
        "moments": (partial(moments, x, "zernike", 10), None),
        "MomentFeatures, tensor disks": (partial(zernike, x, center, radius), None),
        "local_features": (partial(psept_torch.local_features, x), None),
        "texture_features": (partial(psept_torch.texture_features, x), None),
        "fit_disk": (partial(psept_torch.fit_disk, x), None),
        "object_features": (objects(1), None),
        "object_features, Zernike": (objects(1, basis="zernike"), None),
        "object_features, texture": (objects(1, kind="texture"), None),
        "PSepTLinear(1, 64)": (partial(psept_torch.PSepTLinear(1, 64), x[:, None]), None),
    }
