"""Train on the complex features of clean images, and test with Gaussian noise."""

from ..classification import Task, classify
from ..data import MNIST, PNEUMONIA
from ..report import draw_curves, panels, save_picture
from ..scores import mean_accuracies, save_scores
from ..settings import Settings

SIGMAS = (0, 0.02, 0.04, 0.06, 0.08, 0.1)


def run(settings: Settings) -> None:
    figure, row = panels(1, 2, (5.6, 3.3))
    for dataset, axes in zip((MNIST, PNEUMONIA), row, strict=True):
        # The paper's clean X-ray figures are whole numbers out of 624, the official test set.
        task = Task(dataset, "complex", 162, sigmas=SIGMAS, official_split=dataset == PNEUMONIA)
        results = classify(settings, task)
        save_scores(settings, f"noise_{dataset.lower()}", [f"σ = {s}" for s in SIGMAS], results)
        style = {"title": dataset, "xlabel": "σ", "ylabel": "Accuracy (%)"}
        draw_curves(axes, SIGMAS, mean_accuracies(results), legend=axes is row[0], **style)
    save_picture(settings, "noise", figure)
