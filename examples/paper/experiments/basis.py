"""The radial and angular functions and the kernels, as the inverse transform draws them."""

import math

import torch
from matplotlib.figure import Figure
from torch import Tensor

from psept_torch import from_polar, ipsept

from ..report import draw_curves, gallery, panels, save_picture
from ..settings import Settings

RINGS, ANGLES = 64, 128
RHO = torch.linspace(0, 0.999, RINGS)
THETA = torch.linspace(-math.pi, math.pi, ANGLES + 1)


def kernel(n: int, m: int) -> Tensor:
    """K[n, m] on the polar grid, times sqrt(Nr · Nθ)."""
    coeffs = torch.zeros(RINGS, ANGLES, dtype=torch.complex64)
    coeffs[n, m] = math.sqrt(RINGS * ANGLES)
    return ipsept(coeffs)


def functions() -> Figure:
    figure, (radial, *angular) = panels(1, 3, (4.2, 2.8))
    cosines = {f"n = {n}": kernel(n, 0)[:, 0].real for n in range(4)}
    draw_curves(radial, RHO.tolist(), cosines, title="Radial functions Φ · √Nr", xlabel="ρ")
    for axes, name, part in zip(angular, ("Re", "Im"), (torch.real, torch.imag), strict=True):
        waves = {f"m = {m}": part(kernel(0, m)[0]) for m in range(4)}
        title = f"Angular functions {name} Ψ · √Nθ"
        draw_curves(axes, THETA[:-1].tolist(), waves, title=title, xlabel="θ", xlim=(-3.3, 5.3))
    return figure


def kernels() -> Figure:
    orders = range(-4, 5)
    rows = {f"n = {n}": [from_polar(kernel(n, m).real, (96, 96)) for m in orders] for n in range(5)}
    return gallery(rows, [f"m = {m}" for m in orders], cmap="RdBu_r", vmin=-1.5, vmax=1.5)


def surface() -> Figure:
    figure = Figure(figsize=(5, 4.4), layout="constrained")
    axes = figure.add_subplot(projection="3d", title="Re K(3, 2)", xlabel="x", ylabel="y")
    x, y = (torch.outer(RHO, wave).numpy() for wave in (THETA.cos(), THETA.sin()))
    height = kernel(3, 2).real[:, [*range(ANGLES), 0]].numpy()
    axes.plot_surface(x, y, height, cmap="RdBu_r", rstride=1, cstride=2, antialiased=False)
    axes.view_init(elev=50)
    axes.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1], zticks=[-1, 0, 1])
    return figure


def run(settings: Settings) -> None:
    for draw in (functions, kernels, surface):
        save_picture(settings, f"basis_{draw.__name__}", draw())
