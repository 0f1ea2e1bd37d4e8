"""RMSE, PSNR and time against order, for digits at three sizes."""

from functools import partial

from ..cells import stored
from ..data import digits, resize
from ..measures import cpu_seconds, psnr, rmse
from ..methods import METHODS, approximate
from ..report import draw_curves, panels, save_picture, save_table
from ..settings import Settings

RMSE, PSNR, TIME = MEASURES = "RMSE", "PSNR (dB)", "Time per image (ms)"


def measure(settings: Settings, size: int, method: str, order: int) -> dict[str, float]:
    images = resize(digits(settings), size)
    there_and_back = partial(approximate, images, method, order)
    errors = rmse(there_and_back(), images)
    return {
        RMSE: errors.mean().item(),
        PSNR: psnr(errors).mean().item(),
        TIME: 1000 * cpu_seconds(there_and_back) / len(images),
    }


def run(settings: Settings) -> None:
    sizes, highest = ((28, 40), 10) if settings.quick else ((28, 64, 256), 60)
    orders = range(0, highest + 1, 5)
    figure, grid = panels(len(sizes), len(MEASURES), (4.2, 2.9))
    table = []
    for size, row in zip(sizes, grid, strict=True):
        cells = {
            m: [stored(settings, measure, size, m, order) for order in orders] for m in METHODS
        }
        for name, axes in zip(MEASURES, row, strict=True):
            curves = {m: [cell[name] for cell in cells[m]] for m in METHODS}
            style = {"title": f"{name} at {size} px", "yscale": "linear" if name == PSNR else "log"}
            draw_curves(axes, orders, curves, legend=axes is grid[-1, 0], xlabel="Order", **style)
            table += [[f"{name}, {size} px", m, *(f"{y:.3g}" for y in curves[m])] for m in METHODS]
    save_picture(settings, "error", figure)
    save_table(settings, "error", ["By order", "Method", *orders], table)
