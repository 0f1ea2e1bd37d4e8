"""
Match keypoints
===============

Corners are found in two views of a photograph, and each is described by the disk around it. All the
disks of a view share its pixels, so hundreds of them cost about as much as their own area. The
description ignores rotation, and so a keypoint needs no direction of its own.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import torch
from skimage import data, feature

import psept_torch as pt

RADIUS, ANGLE = 14.0, torch.tensor(2.0)
first = torch.tensor(data.astronaut()).float().mean(-1)
second = 0.7 * pt.warp(first, ANGLE, interpolation="bicubic") + 3 * torch.randn_like(first)


def describe(image: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Give the places of the strongest corners, and a unit vector for each."""
    corners = feature.corner_shi_tomasi(image.numpy(), sigma=2)
    places = torch.tensor(feature.peak_local_max(corners, 5, num_peaks=400)).float()
    # By default the grid would suit the whole image, and be far too fine for these disks.
    rings, angles = pt.default_grid((512, 512), radius=RADIUS, order=8)
    vectors = pt.features(
        image[None], 8, n_radial=rings, n_angular=angles, center=places, radius=RADIUS
    ).sqrt()
    vectors = (vectors - vectors.mean(0)) / vectors.std(0)
    return places, torch.nn.functional.normalize(vectors)


(here, of_first), (there, of_second) = describe(first), describe(second)

# A match counts if it is clearly better than the next best.
distances, nearest = torch.cdist(of_first, of_second).topk(2, largest=False)
is_clear = distances[:, 0] < 0.7 * distances[:, 1]
here, there = here[is_clear], there[nearest[is_clear, 0]]

turn = torch.tensor([[ANGLE.cos(), ANGLE.sin()], [-ANGLE.sin(), ANGLE.cos()]])
is_right = ((here - 255.5) @ turn + 255.5 - there).norm(dim=1) < 3
print(f"{is_right.sum()} of {len(here)} matches are right")

figure, axes = plt.subplots(figsize=(9, 4.6), layout="constrained")
axes.imshow(torch.cat([first, second], 1), "gray", vmin=0)
for a, b, right in list(zip(here, there, is_right, strict=True))[::4]:
    axes.plot([a[1], b[1] + 512], [a[0], b[0]], ".-", color="gold" if right else "red", lw=0.7)
axes.set_title(f"Every fourth of {len(here)} matches, of which {is_right.sum()} are right")
axes.set_axis_off()
Path("outputs").mkdir(exist_ok=True)
figure.savefig("outputs/match_keypoints.png")
plt.show()
