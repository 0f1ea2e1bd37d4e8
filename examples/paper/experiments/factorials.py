"""Zernike moments by factorials and by the library's recurrence, against Jacobi polynomials."""

from psept_torch import moment_indices, moments

from .. import zernike
from ..data import cameraman
from ..report import draw_curves, panels, save_picture, save_table
from ..settings import Settings


def run(settings: Settings) -> None:
    size, highest = (32, 60) if settings.quick else (128, 100)
    image = cameraman(size)
    exact = zernike.moments(image, highest, zernike.by_jacobi)
    computed = {
        "Factorials, float64": zernike.moments(image, highest, zernike.by_factorials),
        "Recurrence, float32": moments(image, "zernike", highest),
        "Recurrence, float64": moments(image.double(), "zernike", highest),
    }
    orders = range(10, highest + 1, 10)
    counts = [len(moment_indices("zernike", order)) for order in orders]
    curves = {
        name: [float((values - exact)[:count].abs().max() / exact.abs().max()) for count in counts]
        for name, values in computed.items()
    }
    figure, axes = panels(1, 1, (5.6, 3.3))
    draw_curves(axes, orders, curves, yscale="log", xlabel="Order", ylabel="Error / largest moment")
    save_picture(settings, "factorials", figure)
    rows = ([name, *(f"{error:.0e}" for error in curve)] for name, curve in curves.items())
    save_table(settings, "factorials", ["Order", *orders], rows)
