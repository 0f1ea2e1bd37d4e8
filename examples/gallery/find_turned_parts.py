"""
Find turned parts
=================

Six toy horses lie on gravel, at any angle and under uneven light. ``find_template`` finds them in
one pass, with no loop over angles. The template's background is NaN, so the gravel does not count.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import torch
from matplotlib.patches import Rectangle
from skimage import data, transform

import psept_torch as pt

torch.manual_seed(0)
shape = torch.tensor(transform.resize(~data.horse(), (74, 90), order=0))
part = torch.tensor(transform.resize(data.coins()[95:155, 20:130], (74, 90))).float()
template = part.where(shape, torch.nan)

picture = torch.tensor(data.gravel()[:320, :480] / 255).float()
places = torch.cartesian_prod(torch.tensor([-75.0, 75]), torch.tensor([-150.0, 0, 150]))
places, angles = places + 12 * torch.randn(6, 2), torch.rand(6) * 6.28 - 3.14
for place, angle in zip(places, angles, strict=True):
    inside, pixels = pt.warp(torch.stack([shape, part * shape]), angle, 1, place, (320, 480))
    picture = picture * (1 - inside) + pixels
picture = picture * torch.linspace(0.5, 1, 480) + 0.02 * torch.randn_like(picture)

# It is asked for two more than there are. Their scores show that they are no horses.
found = pt.find_template(picture, template, count=8)
print("Scores:", *(f"{score:.2f}" for score in found.score))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.6), width_ratios=[1, 4], layout="tight")
left.imshow(template, plt.get_cmap("gray").with_extremes(bad="lightblue"))
right.imshow(picture, "gray")
for (row, col), angle, score in zip(*(values.tolist() for values in found), strict=True):
    colour = "gold" if score > 0.7 else "red"
    box = Rectangle((col - 45, row - 37), 90, 74, angle=-57.3 * angle, rotation_point="center")
    box.set(fill=False, color=colour, linewidth=1.5)
    right.add_patch(box)
    right.text(col, max(row - 45, 15), f"{score:.2f}", ha="center", backgroundcolor=colour, size=8)
for axes, title in ((left, "Template"), (right, "Matches and their scores")):
    axes.set(title=title, xticks=[], yticks=[])
Path("outputs").mkdir(exist_ok=True)
figure.savefig("outputs/find_turned_parts.png")
plt.show()
