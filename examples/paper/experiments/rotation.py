"""Train on the magnitudes of upright images, and test on turned ones."""

import numpy as np
import torch
from matplotlib.figure import Figure

from ..classification import Results, Task, classify
from ..data import MNIST, PNEUMONIA
from ..report import panels, save_picture
from ..scores import mean_accuracies, save_scores
from ..settings import Settings

BUDGET = 121
ANGLES = (0, 15, 30, 45, 60, 90)
COLUMNS = [f"{angle}°" for angle in ANGLES]


def heat_map(dataset: str, results: Results) -> Figure:
    accuracies = torch.stack(list(mean_accuracies(results).values())).numpy()
    maps = {"accuracy (%)": accuracies, "points lost since 0°": accuracies[:, :1] - accuracies}
    figure, row = panels(1, 2, (5.6, 3))
    for axes, (title, values), colours in zip(row, maps.items(), ("Blues", "Reds"), strict=True):
        # The dark end of the scale stays unused, so that black numbers can be read.
        top = values.max() + 0.6 * np.ptp(values)
        axes.imshow(values, cmap=colours, vmax=top, aspect="auto")
        axes.set_title(f"{dataset}: {title}")
        axes.set_xticks(range(len(COLUMNS)), COLUMNS)
        axes.set_yticks(range(len(results)), list(results))
        for (y, x), value in np.ndenumerate(values):
            axes.text(x, y, f"{value:.1f}", ha="center", va="center")
    return figure


def run(settings: Settings) -> None:
    for dataset in (MNIST, PNEUMONIA):
        results = classify(settings, Task(dataset, "magnitude", BUDGET, angles=ANGLES))
        name = f"rotation_{dataset.lower()}"
        save_scores(settings, name, COLUMNS, results)
        save_picture(settings, name, heat_map(dataset, results))
