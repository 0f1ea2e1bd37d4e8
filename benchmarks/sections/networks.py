"""What a network pays: gradients, compilation, many disks, warps and the trainable layers."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import cv2
import torch
from torch import Tensor, nn

import psept_torch as pt

from ..agreement import check
from ..report import Row, at_most, duration, figure, table
from ..settings import Settings
from ..timing import Call
from .texture import crops

BATCHES = [(256, 28), (64, 64), (4, 256)]


class Pair(NamedTuple):
    """A call, and the yardstick of which it may take `most` times the time."""

    name: str
    call: Call
    yardstick: Call
    most: float | None
    threads: int = 1  # The yardstick has one.


def in_a_network(settings: Settings) -> str:
    """Each call against its yardstick, in float32 and on one thread unless stated."""
    images = (lambda count, side: crops(2, 24).float()) if settings.quick else _images
    groups = [
        _texture(images, settings),
        _resampling(images),
        _many_disks(images),
        _layers(settings),
    ]
    rows = [_race(pair, settings) for group in groups for pair in group]
    return table([*rows, _saved(images(64, 64))])


def _images(count: int, side: int) -> Tensor:
    if side <= 1024:
        return crops(count, side).float()
    return crops(count, side // 2).float().repeat(1, 2, 2)


def _race(pair: Pair, settings: Settings) -> Row:
    def call() -> None:
        torch.set_num_threads(pair.threads)
        pair.call()
        torch.set_num_threads(1)

    calls: dict[str, list[Call]] = {"call": [call], "yardstick": [pair.yardstick]}
    times = settings.clock.race(calls, threads=1)
    ratio = times["call"] / times["yardstick"]
    return {
        "Case": pair.name,
        "Time": duration(times["call"]),
        "Ratio": at_most(ratio, pair.most) if pair.most else figure(ratio),
    }


def _with_backward(function: Callable[..., Tensor], *inputs: Tensor) -> Call:
    leaves = [x.detach().requires_grad_() for x in inputs]
    upstream = torch.rand_like(function(*leaves))
    weights = list(function.parameters()) if isinstance(function, nn.Module) else []
    return lambda: torch.autograd.grad(function(*leaves), leaves + weights, upstream)


def _saved(images: Tensor) -> Row:
    saved: list[int] = []
    with torch.autograd.graph.saved_tensors_hooks(lambda x: saved.append(x.nbytes), torch.zeros):
        pt.texture_features(images.requires_grad_())
    ratio = at_most(sum(saved) / images.nbytes, 4)
    return {"Case": "What texture saves for backward / its input", "Time": "", "Ratio": ratio}


def _texture(images: Callable[[int, int], Tensor], settings: Settings) -> Iterator[Pair]:
    texture = pt.texture_features
    for count, side in BATCHES:
        x = images(count, side)
        plain, size = partial(texture, x), f"{count} x {side}²"
        disk = torch.full((len(x), 2), x.shape[-1] / 2), torch.full((len(x),), x.shape[-1] / 2)
        on_disks = _with_backward(lambda x, center, radius: texture(x, 3, center, radius), x, *disk)
        yield Pair(f"Texture with backward / without, {size}", _with_backward(texture, x), plain, 6)
        yield Pair(f"The same to tensor disks too, {size}", on_disks, plain, 6)
        yield Pair(f"local_features / texture, {size}", partial(pt.local_features, x), plain, 1)
    for count, channels, side in [(64, 1, 28), (32, 1, 64), (4, 3, 112)]:
        x = images(count, side)[:, None].repeat(1, channels, 1, 1)
        x = x + torch.rand_like(x)
        name = f"The embedding with backward / without, {count} x {channels} x {side}²"
        yield Pair(name, _with_backward(pt.embed, x), partial(pt.embed, x), 12)
    x, layer = images(64, 64), pt.PSepTTexture()
    compiled = torch.compile(layer, backend="aot_eager" if settings.quick else "inductor")
    check("Compiled texture", layer(x), compiled(x))
    yield Pair("Compiled texture / eager", partial(compiled, x), partial(layer, x), 1.2)
    yield Pair("The same with backward", _with_backward(compiled, x), _with_backward(layer, x), 1.2)
    large = partial(texture, images(1, 2048))
    yield Pair("Texture of one 2048² plane, two threads / one", large, large, 0.65, threads=2)


def _opencv_warp(images: Tensor, flags: int) -> Tensor:
    side = images.shape[-1]
    matrix = cv2.getRotationMatrix2D(((side - 1) / 2, (side - 1) / 2), math.degrees(0.5), 1.1)
    result = torch.empty_like(images)
    for plane, out in zip(images.numpy(), result.numpy(), strict=True):
        cv2.warpAffine(plane, matrix, (side, side), out, flags)
    return result


def _resampling(images: Callable[[int, int], Tensor]) -> Iterator[Pair]:
    for count, side in [(1, 1024), (256, 64)]:
        x = images(count, side)
        for kind, flags in {"bilinear": cv2.INTER_LINEAR, "bicubic": cv2.INTER_CUBIC}.items():
            ours = partial(pt.warp, x, 0.5, 1.1, interpolation=kind)
            peer = partial(_opencv_warp, x, flags)
            check(f"cv2.warpAffine, {kind}", ours(), peer(), 0.1)  # Its bicubic has a = -0.75.
            yield Pair(f"warp / cv2.warpAffine, {kind}, {count} x {side}²", ours, peer, 1)
    x = images(1, 1024)
    name = "to_log_polar of 1024² to 128 x 256 / its magnitudes"
    yield Pair(name, partial(pt.to_log_polar, x, 128, 256), partial(pt.features, x), 4)


def _many_disks(images: Callable[[int, int], Tensor]) -> Iterator[Pair]:
    x = images(1, 512)[:1]
    center = torch.rand(1000, 2, generator=torch.Generator().manual_seed(0)) * x.shape[-1]
    radius = torch.full((1000,), 12.0)

    def on_disks(
        function: Callable[..., Tensor], x: Tensor, center: Tensor, radius: Tensor
    ) -> Tensor:
        return function(x, n_radial=16, n_angular=64, center=center, radius=radius)

    plain = partial(on_disks, pt.features, x, center, radius)
    sampled = partial(on_disks, pt.to_polar, x, center, radius)
    backward = _with_backward(partial(on_disks, pt.features), x, center, radius)
    yield Pair("to_polar / features, on 1,000 disks of one 512² image", sampled, plain, 8)
    yield Pair("features with backward / without, there", backward, plain, 8)


def _layers(settings: Settings) -> Iterator[Pair]:
    x = torch.rand(2 if settings.quick else 32, 20, 28, 28)
    for size in (3, 5):
        layers = pt.PSepTConv2d(20, 20, size), nn.Conv2d(20, 20, size, padding="same")
        for layout in (torch.contiguous_format, torch.channels_last):
            ours, plain = (_with_backward(f, x.contiguous(memory_format=layout)) for f in layers)
            last = ", channels last" if layout == torch.channels_last else ""
            name = f"PSepTConv2d / nn.Conv2d with backward, 32 x 20 x 28², kernel {size}{last}"
            yield Pair(name, ours, plain, 1.9)
    small = torch.rand(1, 64, 14, 14)
    wide = pt.PSepTConv2d(64, 64, 3), nn.Conv2d(64, 64, 3, padding="same")
    ours, plain = (partial(layer.eval().requires_grad_(False), small) for layer in wide)
    yield Pair("PSepTConv2d / nn.Conv2d in inference, 1 x 64 x 14², kernel 3", ours, plain, 2)
    if hasattr(torch.jit, "freeze"):
        ours, plain = (partial(torch.jit.freeze(torch.jit.script(f)), small) for f in wide)
        yield Pair("The same, both frozen", ours, plain, 2)
