"""How far the invariances and the inverse hold. Nothing here is timed."""

import cmath
import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import torch
from scipy import ndimage
from skimage import data, transform
from torch import Tensor, nn

import psept_torch as pt

from ..report import Row, table
from ..settings import Settings

DISKS = ("tight", "moments")


def accuracy(settings: Settings) -> str:
    """On blobs and ellipses that are turned analytically, and on scikit-image's photographs."""
    degrees = [45] if settings.quick else list(range(5, 90, 5))
    camera = torch.from_numpy(transform.resize(data.camera(), (128, 128))).float()
    parts = (
        _drift(degrees),
        _on_tissue(),
        _across_sizes(),
        _inverse(camera, settings),
        _angles(camera, degrees),
    )
    objects = _traps(degrees), _masked(degrees), _oblong_pixels(), _coins(degrees), _grain()
    return "\n\n".join(map(table, (*parts, *objects)))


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


def _on_tissue() -> Iterator[Row]:
    """Compare each m of a 5 px layer within a disk, on a stained section at 128 px."""
    torch.manual_seed(0)
    tissue = transform.resize(data.immunohistochemistry(), (128, 128)).transpose(2, 0, 1)
    image, is_inside = torch.from_numpy(tissue - tissue.mean()).float(), _offsets(128).abs() < 0.9
    layer = pt.PSepTConv2d(3, 48, 5, bias=False).requires_grad_(False)
    maps = layer(_turn(image, 45)), _turn(layer(image), 45)
    for m, pair in enumerate(zip(*(x[:, is_inside].chunk(3) for x in maps), strict=True)):
        yield {"PSepTConv2d, 5 px, on tissue": f"m = {m}", "Change at 45°": f"{_change(*pair):.1%}"}


def _traps(degrees: list[int]) -> Iterator[Row]:
    """Changes are a share of the blobs' own features, at 64 px."""

    def on_a_pedestal(angle: float) -> Tensor:
        return 3000 + _blobs(64, angle).double()

    def about_a_pixel(angle: float) -> Tensor:
        return _blobs(65, angle)[:64, :64]

    cases: dict[str, tuple[Callable[[float], Tensor], dict[str, Any]]] = {
        "On a level 3,000 times as high, bilinear": (on_a_pedestal, {}),
        "The same, bicubic": (on_a_pedestal, {"interpolation": "bicubic"}),
        "The same, a pixel smaller": (on_a_pedestal, {"interpolation": "bicubic", "radius": 30.5}),
        "Centred on pixel N // 2": (about_a_pixel, {}),
        "The same, with that center": (about_a_pixel, {"center": (32, 32), "radius": 31}),
    }
    for name, (draw, options) in cases.items():
        rows = torch.stack([pt.features(draw(angle), **options) for angle in [0, *degrees]])
        worst = (rows - rows[0]).norm(dim=1).max() / pt.features(_blobs(64)).norm()
        yield {"Blobs": name, "Worst change under rotation": f"{worst:.3%}"}


def _ellipse_row(radius: float, degrees: float, disk: str, height: float = 1) -> Tensor:
    """For an ellipse with sides as 3 to 2, that is shaded from 1 to 3, on pixels 1 wide."""
    across, down = (torch.arange(-radius - 4.3, radius + 4, step) for step in (1, height))
    z = (across - 1j * down[:, None]) / radius * cmath.exp(-1j * math.radians(degrees))
    image, mask = 2 + z.real + z.real * z.imag, torch.hypot(z.real, 1.5 * z.imag) <= 1
    return pt.object_features(image, mask, disk=disk, spacing=(height, 1)).features


def _masked(degrees: list[int]) -> Iterator[Row]:
    for radius in (6, 10, 20, 40):
        row = {"Ellipse's long radius": f"{radius} px"}
        for disk in DISKS:
            upright, large = (_ellipse_row(size, 0, disk) for size in (radius, 60))
            turned = [_ellipse_row(radius, angle, disk) for angle in degrees]
            row[f"Turned, {disk}"] = f"{max(_change(x, upright) for x in turned):.1%}"
            row[f"Against 60 px, {disk}"] = f"{max(_change(x, large) for x in turned):.1%}"
        yield row


def _oblong_pixels() -> Iterator[Row]:
    for radius in (15, 30, 60):
        row = {"Lying against standing": f"{radius} px"}
        for disk, height in itertools.product(DISKS, (2, 3)):
            lying, standing = (_ellipse_row(radius, angle, disk, height) for angle in (0, 90))
            row[f"{height}:1, {disk}"] = f"{_change(lying, standing):.1%}"
        yield row


def _coins(degrees: list[int]) -> Iterator[Row]:
    """The picture is turned by cubic splines, and its labels to the nearest pixel."""
    image = data.coins().astype("float32")
    labels = ndimage.label(
        ndimage.binary_opening(ndimage.binary_fill_holes(image > 120), iterations=8)
    )[0]
    pairs = [(ndimage.rotate(image, d), ndimage.rotate(labels, d, order=0)) for d in degrees[::2]]
    for kind, disk in itertools.product(("magnitude", "bispectrum", "texture"), DISKS):
        describe = partial(pt.object_features, kind=kind, disk=disk)
        # Texture's mean and contrast, in grey levels, would outweigh the rest.
        upright, *turned = (
            describe(*pair).features[:, 2 * (kind == "texture") :]
            for pair in [(image, labels), *pairs]
        )
        changes = ((torch.stack(turned) - upright).norm(dim=-1) / upright.norm(dim=-1)).amax(0)
        yield {
            f"{len(upright)} objects": f"{kind}, {disk}",
            "Median of their worst changes": f"{changes.median():.1%}",
            "Largest": f"{changes.max():.1%}",
        }


def _grain() -> Iterator[Row]:
    """Count the texture values whose mean moves by some standard deviations of 64 round cells."""
    noise = torch.randn(64, 1, 70, 70, generator=torch.Generator().manual_seed(0))
    grain = torch.from_numpy(ndimage.gaussian_filter(noise.numpy(), (0, 0, 1, 1)))
    cells = 100 + 20 * grain[:, 0] / grain.std()
    spoiled = cells.clone()
    spoiled[:, 37, 39] = 4095

    def rows(images: Tensor, radius: float) -> Tensor:
        mask = 34.5 * _offsets(70).abs() <= radius
        return pt.object_features(images, mask, kind="texture").features[0]

    def moved(found: Tensor, usual: Tensor, deviations: float) -> str:
        return str(int(((found - usual).mean(0).abs() > deviations * found.std(0)).sum()))

    for radius in (6, 12, 16, 24):
        yield {
            "Radius": f"{radius} px",
            "Over 1 deviation from a radius of 32 px": moved(
                rows(cells, radius), rows(cells, 32), 1
            ),
            "Over 3 with a hot pixel": moved(rows(cells, radius), rows(spoiled, radius), 3),
        }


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
