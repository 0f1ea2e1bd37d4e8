"""The picture: an image and a turned copy through the transform, and accuracy against angle."""

from collections.abc import Mapping
from pathlib import Path

import torch
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from torch import Tensor

import psept_torch

from .datasets import Samples
from .turning import turn

SHOWN_TURN = 60
TITLES = ("Image", "Polar image", "Spectrum |C|", "Reconstruction")
COLOURS = ("#c2255c", "#6c757d")

Curves = Mapping[str, Mapping[float, float]]


def prepare_path(path: Path) -> None:
    """Make the picture's folder, so that a path that cannot work fails before the training."""
    formats = Figure().canvas.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats or path.is_dir():
        raise ValueError(f"the picture must be a file such as .png, .svg or .pdf, got {path}")
    path.parent.mkdir(parents=True, exist_ok=True)


def typical_image(samples: Samples) -> Tensor:
    """The image nearest to the mean of its class. Among digits a 3, which shows a turn well."""
    shown = torch.unique(samples.labels)[:4][-1]
    images = samples.images[samples.labels == shown]
    return images[(images - images.mean(0)).square().sum((1, 2)).argmin()]


def save_picture(path: Path, image: Tensor, order: int, curves: Curves, title: str) -> None:
    """Draw `image` at `order`, beside curves of accuracy in percent by angle in degrees."""
    figure = Figure(figsize=(13, 4.4), layout="constrained")
    halves = figure.add_gridspec(1, 2, width_ratios=(2.05, 1), wspace=0.03)
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    rows = left.subplots(2, 4)
    for row, degrees in zip(rows, (0, SHOWN_TURN), strict=True):
        _draw_stages(list(row), turn(image[None], degrees)[0], order)
        row[0].set_ylabel(f"Turned by {degrees}°" if degrees else "Upright", fontsize=12)
    for axes, name in zip(rows[0], TITLES, strict=True):
        axes.set(title=name, xlabel="")
    _draw_accuracy(right.subplots(), curves, title)
    figure.savefig(path, dpi=130, bbox_inches="tight", pad_inches=0.15)


def _draw_stages(row: list[Axes], image: Tensor, order: int) -> None:
    coeffs = psept_torch.analyze(image, order, order)
    restored = psept_torch.synthesize(coeffs, (image.shape[0], image.shape[1]))
    low, high = (bound.item() for bound in torch.aminmax(image))

    for axes, picture in ((row[0], image), (row[3], restored)):
        axes.imshow(picture.numpy(), cmap="gray", vmin=low, vmax=high)
        axes.set(xticks=[], yticks=[])

    polar = psept_torch.to_polar(image).numpy()
    extent = (-180, 180, 0, 1)
    row[1].imshow(polar, cmap="gray", vmin=low, vmax=high, origin="lower", extent=extent)
    row[1].set(xlabel="angle", ylabel="radius", xticks=[-120, 0, 120], yticks=[0, 1], aspect=360)
    row[1].xaxis.set_major_formatter("{x:.0f}°")

    row[2].imshow(coeffs.abs().numpy(), cmap="magma", norm=PowerNorm(0.5, vmin=0), origin="lower")
    ticks = sorted({0, order // 2, order})
    row[2].set(xlabel="angular order m", ylabel="radial order n", xticks=ticks, yticks=ticks)


def _draw_accuracy(axes: Axes, curves: Curves, title: str) -> None:
    for (name, curve), colour in zip(curves.items(), COLOURS, strict=True):
        angles = sorted(curve)
        scores = [curve[angle] for angle in angles]
        axes.plot(angles, scores, "o-", color=colour, label=name, markersize=4, clip_on=False)
    axes.set(title=title, xlabel="Turn of the test images", ylabel="Accuracy", ylim=(0, 100))
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.5, 3, 4.5, 9, 10]))
    axes.xaxis.set_major_formatter("{x:g}°")
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False)
