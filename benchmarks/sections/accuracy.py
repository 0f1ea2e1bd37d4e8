"""How far the invariances and the inverse hold. Nothing here is timed."""

import cmath
import math
from collections.abc import Iterator

import torch
from scipy import ndimage
from skimage import data, transform
from torch import Tensor, nn

import psept_torch as pt

from ..report import Row, table
from ..settings import Settings


def accuracy(settings: Settings) -> str:
    """On Gaussian blobs that are turned analytically, and on scikit-image's cameraman at 128 px."""
    degrees = [45] if settings.quick else list(range(5, 90, 5))
    camera = torch.from_numpy(transform.resize(data.camera(), (128, 128))).float()
    parts = _drift(degrees), _across_sizes(), _inverse(camera, settings), _angles(camera, degrees)
    return "\n\n".join(map(table, parts))


def _offsets(size: int) -> Tensor:
    axis = torch.linspace(-1, 1, size)
    return torch.complex(axis.expand(size, -1), -axis[:, None].expand(-1, size))


def _blobs(size: int, degrees: float = 0) -> Tensor:
    z = _offsets(size) * cmath.exp(-1j * math.radians(degrees))
    blobs = [(0.1, 0.25), (0.4 + 0.3j, 0.12), (-0.3 - 0.4j, 0.15)]
    return torch.stack([(-((z - at).abs() / width).square()).exp() for at, width in blobs]).sum(0)


def _turn(image: Tensor, degrees: float) -> Tensor:
    turned = ndimage.rotate(image.numpy(), degrees, (-1, -2), reshape=False, mode="nearest")
    return torch.from_numpy(turned)


def _change(actual: Tensor, expected: Tensor) -> float:
    return float((actual - expected).norm() / expected.norm())


def _drift(degrees: list[int]) -> Iterator[Row]:
    torch.manual_seed(0)
    layers: dict[str, nn.Module] = {}
    for taps in ("bilinear", "bicubic"):
        layers[f"Magnitudes, {taps}"] = pt.PSepTFeatures(interpolation=taps)
        layers[f"Bispectrum, {taps}"] = pt.PSepTFeatures(kind="bispectrum", interpolation=taps)
        layers[f"PSepTLinear, {taps}"] = pt.PSepTLinear(1, 88, interpolation=taps)
    layers |= {f"PSepTConv2d, {size} px": pt.PSepTConv2d(1, 24, size) for size in (3, 5, 9)}
    for name, layer in layers.items():
        row = {"Worst change under rotation": name}
        for size in (28, 64):
            upright = layer.requires_grad_(False)(_blobs(size)[None])
            changes = (
                _change(
                    layer(_blobs(size, d)[None]),
                    _turn(upright, d) if upright.dim() == 3 else upright,
                )
                for d in degrees
            )
            row[f"{size} px"] = f"{max(changes):.3%}"
        yield row


def _across_sizes() -> Iterator[Row]:
    for rings in ("paper", "midpoint"):
        small, large = (pt.features(_blobs(size), rings=rings) for size in (28, 1024))
        yield {
            "Rings": rings,
            "Magnitudes at 28 px against 1024 px": f"{_change(small, large):.1%}",
        }


def _inverse(image: Tensor, settings: Settings) -> Iterator[Row]:
    inner = _offsets(128).abs() <= 62 / 63.5
    for grid in [(72, 400)] if settings.quick else [(48, 256), (72, 400), (96, 512), (128, 640)]:
        coeffs = pt.analyze(image, None, None, *grid)
        row = {"PSNR within 62 px, all coefficients of": "x".join(map(str, grid))}
        for inverse in (pt.synthesize, pt.reconstruct):
            error = (inverse(coeffs, (128, 128), *grid) - image)[inner]
            row[inverse.__name__] = f"{-10 * error.square().mean().log10():.0f} dB"
        yield row


def _angles(image: Tensor, degrees: list[int]) -> Iterator[Row]:
    turned = torch.stack([_turn(image, d) for d in degrees])
    for order in (5, 10, None):
        angles, _ = pt.estimate_rotation(*(pt.analyze(x, order, order) for x in (image, turned)))
        error = (angles.rad2deg() - torch.tensor(degrees)).abs().max()
        yield {"Orders up to": str(order or "all"), "Worst error of the angle": f"{error:.4f}°"}
