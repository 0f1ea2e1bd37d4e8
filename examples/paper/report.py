"""Markdown tables and pictures."""

from collections.abc import Iterable, Mapping, Sequence
from io import BytesIO
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from torch import Tensor

from .settings import Settings

COLOURS = ("#c2255c", "#1971c2", "#15aabf", "#2f9e44", "#f08c00", "#7048e8", "#495057")


def save_table(
    settings: Settings, name: str, header: Sequence[object], rows: Iterable[Sequence[object]]
) -> None:
    rule = ["---", *["--:"] * (len(header) - 1)]
    text = "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, rule, *rows))
    (settings.output_dir / f"{name}.md").write_text(text, encoding="utf-8")
    print(f"{name}\n\n{text}", flush=True)


def save_picture(settings: Settings, name: str, figure: Figure) -> None:
    buffer = BytesIO()
    figure.savefig(buffer, dpi=100)
    # With a palette the file is a third of the size, small enough to keep in the manual.
    picture = Image.open(buffer).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    picture.save(settings.output_dir / f"{name}.png", optimize=True)


def panels(rows: int, columns: int, size: tuple[float, float] = (4.4, 3.3)) -> tuple[Figure, Any]:
    """A figure and its array of axes, each of `size` inches."""
    figure = Figure(figsize=(columns * size[0], rows * size[1]), layout="constrained")
    return figure, figure.subplots(rows, columns)


def draw_curves(
    axes: Axes,
    x: Sequence[float],
    curves: Mapping[str, Sequence[float] | Tensor],
    legend: bool = True,
    **properties: Any,
) -> None:
    for (name, y), colour in zip(curves.items(), COLOURS, strict=False):
        axes.plot(x, y, color=colour, label=name)
    axes.set(**properties)
    if axes.get_xscale() == "log":
        axes.set_xticks(x, map(str, x))
        axes.set_xticks([], minor=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    if legend:
        axes.legend(fontsize=8)


def gallery(
    rows: Mapping[str, Sequence[Tensor] | Tensor], titles: Sequence[object], **style: Any
) -> Figure:
    figure, grid = panels(len(rows), len(titles), (1.1, 1.15))
    for row, (name, images) in zip(grid, rows.items(), strict=True):
        row[0].set_ylabel(name, fontsize=9)
        for axes, image in zip(row, images, strict=True):
            axes.imshow(image.numpy(), **({"cmap": "gray", "vmin": 0, "vmax": 1} | style))
            axes.set(xticks=[], yticks=[], frame_on=False)
    for axes, title in zip(grid[0], titles, strict=True):
        axes.set_title(str(title), fontsize=9)
    return figure
