"""The results of a classification, as tables."""

from collections.abc import Sequence
from statistics import mean, stdev

import torch
from torch import Tensor

from .classification import Cell, Results
from .report import save_table
from .settings import Settings


def mean_accuracies(results: Results) -> dict[str, Tensor]:
    return {
        method: torch.tensor([cell["accuracies"] for cell in cells]).mean(0)
        for method, cells in results.items()
    }


def save_scores(settings: Settings, name: str, columns: Sequence[str], results: Results) -> None:
    """One table of accuracies and CPU times, and one of the settings that the search chose."""
    header = ["Method", "Features", *columns, "Extraction (s)", "With SVM (s)"]
    save_table(settings, name, header, ([m, *_scores(cells)] for m, cells in results.items()))
    choices = (
        [method, seed, cell["order"], ", ".join(f"{k}={v}" for k, v in cell["choice"].items())]
        for method, cells in results.items()
        for seed, cell in zip(settings.seeds(), cells, strict=False)
    )
    save_table(settings, f"{name}_choices", ["Method", "Seed", "Order", "Settings"], choices)


def _scores(cells: list[Cell]) -> list[str]:
    counts = [cell["features"] for cell in cells]
    return [
        "-".join(map(str, sorted({min(counts), max(counts)}))),
        *map(_spread, zip(*(cell["accuracies"] for cell in cells), strict=True)),
        f"{mean(cell['feature_seconds'] for cell in cells):.3f}",
        f"{mean(cell['total_seconds'] for cell in cells):.1f}",
    ]


def _spread(values: Sequence[float]) -> str:
    return f"{mean(values):.2f}" + (f" ± {stdev(values):.2f}" if len(values) > 1 else "")
