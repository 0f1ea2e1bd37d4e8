"""The picture: an image through the transform, accuracy against angle, and the confusions."""

from collections.abc import Callable
from pathlib import Path

import torch
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from torch import Tensor

import psept_torch
from psept_torch._cli.console import printable
from psept_torch._cli.train.datasets import Samples
from psept_torch._cli.train.turning import turn

SHOWN_TURN = 60
TITLES = ("Image", "Polar image", "Spectrum |C|", "Reconstruction")
COLOURS = ("#c2255c", "#6c757d")

MOST_CLASSES_NAMED = 12

Curves = dict[str, dict[float, float]]
DiskOf = Callable[[Tensor], tuple[tuple[float, float], float]]  # An image's centre and radius.


def typical_image(samples: Samples) -> Tensor:
    """Pick the image nearest to its class's mean. For digits it is a 3, which shows a turn well."""
    shown = torch.unique(samples.labels)[:4][-1]
    images = samples.images[samples.labels == shown]
    return images[(images - images.mean(0)).square().flatten(1).sum(1).argmin()]


def save_picture(
    path: Path,
    image: Tensor,
    order: int,
    disk_of: DiskOf,
    curves: Curves,
    confusion: Tensor,
    classes: list[str],
    title: str,
) -> None:
    """Draw `image` `(C, H, W)` at `order`, curves of accuracy by angle, and a confusion matrix."""
    figure = Figure(figsize=(17, 4.4), layout="constrained")
    parts = figure.add_gridspec(1, 3, width_ratios=(2.05, 1, 1.05), wspace=0.03)
    left, middle, right = (figure.add_subfigure(parts[index]) for index in range(3))
    rows = left.subplots(2, 4)
    greys = image.mean(0).min().item(), image.mean(0).max().item()
    for row, degrees in zip(rows, (0, SHOWN_TURN), strict=True):
        turned = turn(image[None], degrees)[0]
        _draw_stages(list(row), turned.mean(0), order, *disk_of(turned), greys)
        row[0].set_ylabel(f"Turned by {degrees}°" if degrees else "Upright", fontsize=12)
    for axes, name in zip(rows[0], TITLES, strict=True):
        axes.set(title=name, xlabel="")
    _draw_accuracy(middle.subplots(), curves, _literal(title))
    _draw_confusion(right.subplots(), confusion, classes)
    figure.savefig(path, dpi=130, bbox_inches="tight", pad_inches=0.15)


def _literal(text: str) -> str:
    """Escape dollar signs, between which Matplotlib would read a formula."""
    return printable(text).replace("$", r"\$")


def _draw_stages(
    row: list[Axes],
    image: Tensor,
    order: int,
    center: tuple[float, float],
    radius: float,
    greys: tuple[float, float],
) -> None:
    coeffs = psept_torch.analyze(image, order, order, center=center, radius=radius)
    size = (image.shape[0], image.shape[1])
    restored = psept_torch.synthesize(coeffs, size, center=center, radius=radius)
    low, high = greys

    for axes, picture in ((row[0], image), (row[3], restored)):
        axes.imshow(picture.numpy(), cmap="gray", vmin=low, vmax=high)
        axes.set(xticks=[], yticks=[], autoscale_on=False)
    row[0].add_patch(Circle(center[::-1], radius, fill=False, color="gold"))

    polar = psept_torch.to_polar(image, center=center, radius=radius).numpy()
    extent = (-180, 180, 0, 1)
    row[1].imshow(polar, cmap="gray", vmin=low, vmax=high, origin="lower", extent=extent)
    row[1].set(xlabel="angle", ylabel="radius", xticks=[-120, 0, 120], yticks=[0, 1], aspect=360)
    row[1].xaxis.set_major_formatter("{x:.0f}°")

    row[2].imshow(coeffs.abs().numpy(), cmap="magma", norm=PowerNorm(0.5, vmin=0), origin="lower")
    ticks = sorted({0, order // 2, order})
    row[2].set(xlabel="angular order m", ylabel="radial order n", xticks=ticks, yticks=ticks)


def _draw_accuracy(axes: Axes, curves: Curves, title: str) -> None:
    for (name, curve), colour in zip(curves.items(), COLOURS, strict=False):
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


def _draw_confusion(axes: Axes, counts: Tensor, classes: list[str]) -> None:
    """Each row is shaded by its own shares, so that a rare class shows as well as a common one."""
    shares = counts / counts.sum(1, keepdim=True).clamp(min=1)
    axes.imshow(shares.numpy(), cmap="RdPu", vmin=0, vmax=1)
    axes.set(title="Test images as they are", xlabel="Predicted class", ylabel="True class")
    if len(classes) > MOST_CLASSES_NAMED:
        return
    names = [_literal(name if len(name) <= 14 else f"{name[:13]}…") for name in classes]
    slant = 40 if max(map(len, names)) > 3 else 0
    axes.set_xticks(range(len(names)), names, rotation=slant, ha="right" if slant else "center")
    axes.set_yticks(range(len(names)), names)
    for row, col in counts.nonzero().tolist():
        colour = "white" if shares[row, col] > 0.5 else "black"
        axes.text(
            col, row, str(int(counts[row, col])), color=colour, ha="center", va="center", size=9
        )
