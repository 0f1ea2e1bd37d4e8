"""The page's pictures."""

import math
from collections.abc import Mapping

import torch
from matplotlib.figure import Figure
from torch import Tensor

from paper.report import COLOURS, gallery, panels
from psept_torch import local_features

from .sets import TITLES

Scores = Mapping[str, Mapping[str, Mapping[str, float]]]  # By set, descriptor and measure.
MAPS = ["+ n1 m0", "− n1 m0", "+ n2 m0", "− n2 m0", *(f"n{n} m{m}" for m in "123" for n in "01")]


def standard_error(score: Mapping[str, float]) -> float:
    """Of an accuracy, in points, from the number of test images alone."""
    return math.sqrt(score["upright"] * (100 - score["upright"]) / score["tested"])


def accuracies(scores: Scores) -> Figure:
    figure, grid = panels(2, 4, (3.0, 2.9))
    for axes in grid.flat[len(scores) :]:
        axes.remove()
    for place, (axes, (name, by_descriptor)) in enumerate(
        zip(grid.flat, scores.items(), strict=False)
    ):
        for row, score in enumerate(by_descriptor.values()):
            colour = COLOURS[0] if row == 0 else "dimgrey"
            axes.errorbar(score["upright"], row, xerr=standard_error(score), fmt="o", color=colour)
            axes.plot(score["turned"], row + 0.3, "x", color=colour)
        labels = list(by_descriptor) if place % 4 == 0 else [""] * len(by_descriptor)
        axes.set_yticks(range(len(labels)), labels)
        axes.set(title=TITLES[name], ylim=(len(labels) - 0.3, -0.6))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="x", alpha=0.25)
    figure.supxlabel("Accuracy (%): ● upright, with its standard error; × turned by 45°", size=10)
    return figure


def maps(plane: Tensor) -> Figure:
    """Each map is scaled to its own maximum."""
    rows = {}
    for scale in range(3):
        pictures = torch.cat([(plane - plane.min())[None], local_features(plane, scale)])
        rows[f"Scale {scale}"] = pictures / pictures.amax((1, 2), keepdim=True).clamp(min=1e-9)
    return gallery(rows, ["Image", *MAPS], cmap="magma")
