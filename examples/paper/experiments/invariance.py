"""How far the invariant features of a digit move as it turns."""

import torch

from psept_torch._cli.train.turning import turn

from ..data import digits
from ..methods import METHODS, PSEPT, extractor, order_within
from ..report import draw_curves, panels, save_picture, save_table
from ..settings import Settings
from .rotation import BUDGET


def run(settings: Settings) -> None:
    angles = range(0, 361, 15 if settings.quick else 1)
    turned = torch.stack([turn(digits(settings), angle) for angle in angles])
    orders = {method: order_within(BUDGET, method, "magnitude") for method in METHODS}
    features = {m: extractor(m, order, "magnitude")(turned) for m, order in orders.items()}
    features[f"{PSEPT}, pooled"] = extractor(PSEPT, orders[PSEPT], "pooled")(turned)

    distances = {name: (f - f[0]).norm(dim=-1) for name, f in features.items()}
    # Each method scales its features in its own way, so only relative distances compare.
    shares = {name: 100 * distances[name] / f[0].norm(dim=-1) for name, f in features.items()}
    figure, row = panels(1, 2, (6, 3.6))
    titles = "Distance from the upright features", "The same, in % of their length"
    for axes, title, values in zip(row, titles, (distances, shares), strict=True):
        curves = {name: value.mean(1) for name, value in values.items()}
        style = {"title": title, "xlabel": "Degrees", "xticks": range(0, 361, 45)}
        draw_curves(axes, angles, curves, legend=False, **style)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside right center")
    save_picture(settings, "invariance", figure)

    header = ["Method", "Features", "Worst angle", "Relative (%)", "At 90°"]
    table = (
        [
            name,
            features[name].shape[-1],
            f"{distance.mean(1).max():.4f}",
            f"{shares[name].mean(1).max():.1f}",
            f"{distance[angles.index(90)].mean():.0e}",
        ]
        for name, distance in distances.items()
    )
    save_table(settings, "invariance", header, table)
