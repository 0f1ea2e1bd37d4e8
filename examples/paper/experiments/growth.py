"""Time and memory against the size of one image."""

import multiprocessing
import resource
import sys

import torch

from psept_torch import analyze

from ..cells import stored
from ..measures import cpu_seconds
from ..methods import METHODS, PSEPT, extractor, order_within
from ..report import draw_curves, panels, save_picture, save_table
from ..settings import Settings
from .rotation import BUDGET

EVERY_ORDER = f"{PSEPT}, every order"
TIME, MEMORY = MEASURES = "Time (ms)", "Peak memory (MiB)"


def peak_mebibytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20


def measure_here(method: str, size: int) -> dict[str, float]:
    if method == EVERY_ORDER:
        extract = analyze
    else:
        extract = extractor(method, order_within(BUDGET, method, "magnitude"), "magnitude")
    extract(torch.rand(16, 16))  # Brings the code into memory, which should not count.
    image = torch.rand(size, size)
    before = peak_mebibytes()
    seconds = cpu_seconds(lambda: extract(image))
    return {TIME: 1000 * seconds, MEMORY: peak_mebibytes() - before}


def measure(_: Settings, method: str, size: int) -> dict[str, float]:
    """In a new process, since a peak never falls and old tables would be used again."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    with context.Pool(1) as pool:
        return pool.apply(measure_here, (method, size))


def run(settings: Settings) -> None:
    sizes = (32, 64) if settings.quick else (128, 256, 512, 1024)
    names = (*METHODS, EVERY_ORDER)
    cells = {name: [stored(settings, measure, name, size) for size in sizes] for name in names}
    figure, row = panels(1, 2, (5.6, 3.5))
    table = []
    for title, axes in zip(MEASURES, row, strict=True):
        curves = {name: [cell[title] for cell in cells[name]] for name in names}
        style = {"title": title, "xlabel": "Size (px)", "xscale": "log", "yscale": "log"}
        draw_curves(axes, sizes, curves, legend=axes is row[0], **style)
        table += [[title, name, *(f"{y:.2f}" for y in curves[name])] for name in names]
    save_picture(settings, "growth", figure)
    save_table(settings, "growth", ["By size", "Method", *sizes], table)
