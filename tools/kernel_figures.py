"""Draw the figures of docs/kernels.md into docs/images/kernels."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Arc, Rectangle

FOLDER = Path(__file__).parents[1] / "docs/images/kernels"
BLUE, ORANGE, GREY = "#1f77b4", "#e6711a", "#b0b0b0"


def quarter_ring(axes: Axes, radius: float, color: str = GREY, width: float = 0.8) -> None:
    axes.add_patch(Arc((0, 0), 2 * radius, 2 * radius, theta2=90, color=color, linewidth=width))


def octant(axes: Axes) -> None:
    turn = np.linspace(0, 2 * np.pi, 200)
    axes.plot(np.cos(turn), np.sin(turn), color=GREY)
    axes.fill([0, *np.cos(turn / 8)], [0, *np.sin(turn / 8)], color=BLUE, alpha=0.12, linewidth=0)
    for x, y, style in [(1.2, 0, "-"), (0, 1.2, "-"), (0.85, 0.85, "--"), (0.85, -0.85, "--")]:
        axes.plot([-x, x], [-y, y], style, color=GREY, linewidth=0.8)
    cos, sin = np.cos(0.3), np.sin(0.3)
    for copy, (right, up) in enumerate([(1, 1), (-1, 1), (1, -1), (-1, -1)]):
        for name, x, y, color in [("g", cos, sin, BLUE), ("h", sin, cos, ORANGE)]:
            axes.plot(right * x, up * y, "o", color=color)
            axes.text(1.14 * right * x, 1.14 * up * y, f"${name}_{copy}$", ha="center", va="center")
    axes.plot([0, cos], [0, sin], color=BLUE, linewidth=0.8)
    axes.text(0.55, 0.04, "θ")
    axes.set_title("A sample's four copies (g), and their twins (h)")


def block(axes: Axes) -> None:
    for radius in range(2, 25, 2):
        quarter_ring(axes, radius)
    for row in range(0, 24, 6):
        axes.text(24.7, row + 3, f"slice {row // 12}", va="center")
        for col in range(0, 24, 8):
            axes.add_patch(Rectangle((col, row), 8, 6, fill=False, linewidth=0.6))
    axes.plot([0, 28], [12, 12], color="black", linewidth=2)
    axes.add_patch(Rectangle((8, 6), 8, 6, color=BLUE, alpha=0.15))
    samples = 14 * np.exp(1j * np.linspace(0, np.pi / 2, 25))
    is_inside = (samples.real >= 8) & (samples.imag >= 6)
    axes.plot(samples.real, samples.imag, ".", color="grey")
    axes.plot(samples.real[is_inside], samples.imag[is_inside], "o", color=ORANGE, markersize=5)
    axes.set_title("A block (blue), and one ring's run in it (orange)")


def band(axes: Axes) -> None:
    """Pixels are sorted as in csrc/cpu/analyze/bands/taps.cpp."""
    readers: dict[tuple[int, int], list[int]] = {}
    for ring in range(8):
        for sample in 0.999 * ring * np.exp(1j * np.linspace(0, np.pi / 2, 13)):
            for right in {int(np.floor(sample.real + 1e-9)), int(np.ceil(sample.real - 1e-9))}:
                for up in {int(np.floor(sample.imag + 1e-9)), int(np.ceil(sample.imag - 1e-9))}:
                    if up <= right:
                        readers.setdefault((up, right), []).append(ring)
    order = sorted(readers, key=lambda p: (readers[p][0] + readers[p][-1], readers[p][0], p))
    read = [place for place, pixel in enumerate(order) if 5 in readers[pixel]]
    for place, (up, right) in enumerate(order):
        is_in_band = read[0] <= place <= read[-1]
        for x, y, color in [(up, right, ORANGE), (right, up, BLUE)][up == right :]:
            face = (color, 0.35 * is_in_band)
            axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=face, edgecolor=GREY))
            axes.text(x, y, str(place), ha="center", va="center")
    quarter_ring(axes, 5, "black", 1)
    axes.set_title(f"This ring's band is pixels {read[0]} to {read[-1]}, with their twins")


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for draw in (octant, block, band):
        figure, axes = plt.subplots(figsize=(4.8, 4.2), layout="constrained")
        draw(axes)
        axes.set_aspect("equal")
        axes.autoscale()
        axes.axis("off")
        figure.savefig(FOLDER / f"{draw.__name__}.png", dpi=100)


if __name__ == "__main__":
    main()
