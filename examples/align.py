"""Align noisy copies of a photograph that are turned and shifted, and average the noise away.

python examples/align.py
python examples/align.py --copies 256 --noise 0.6 --shift 15
"""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path

import torch
from matplotlib.figure import Figure
from skimage.data import camera
from torch import Tensor

from psept_torch import Registration, register, warp
from psept_torch._cli.parsing import new_parser, number
from psept_torch._cli.pictures import prepare_path

SIZE = 128
SCENE = 256  # The copies are views of this, so that they have no blank corners.


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--copies", type=number(int, 2, 4096), default=64, metavar="N", help="default: %(default)s")
    add(
        "--noise",
        type=number(float, 0, 100),
        default=0.3,
        help="its standard deviation, where black to white is 1 (default: %(default)s)",
    )
    add(
        "--shift",
        type=number(float, 0, 25),
        default=8,
        metavar="PIXELS",
        help="the most along either axis (default: %(default)s)",
    )
    add("--seed", type=number(int, 0, 2**32 - 1), default=42, help="default: %(default)s")
    add(
        "--output",
        type=Path,
        default="outputs/align.png",
        help="the picture (default: %(default)s)",
    )
    return parser.parse_args(argv)


def noisy_copies(count: int, noise: float, shift: float) -> tuple[Tensor, Tensor, Tensor]:
    """Copies of a photograph, the first one as it is, with their angles and their shifts."""
    scene = torch.nn.functional.adaptive_avg_pool2d(torch.from_numpy(camera())[None] / 255, SCENE)[
        0
    ]
    angles, shifts = math.tau * torch.rand(count), shift * (2 * torch.rand(count, 2) - 1)
    angles[0] = shifts[0] = 0
    copies = warp(scene, angles, 1, shifts, (SIZE, SIZE), "bicubic")
    return copies + noise * torch.randn_like(copies), angles, shifts


def average_in_place(copies: Tensor, found: Registration) -> Tensor:
    """Undo each copy's warp, and take each pixel's mean over the copies that show it."""
    back = torch.view_as_real(-torch.view_as_complex(found.shift) * torch.exp(-1j * found.angle))
    total = warp(copies, -found.angle, 1, back).sum(0)
    return total / warp(torch.ones(SIZE, SIZE), -found.angle, 1, back).sum(0).clamp(min=1e-6)


def align_and_average(copies: Tensor, shift: float) -> tuple[Tensor, Registration]:
    """Align to the first copy, and then to the average, which is far less noisy."""
    average = copies[0]
    for _ in range(2):
        found = register(average, copies, max_zoom=1, max_shift=math.sqrt(2) * shift + 1)
        average = average_in_place(copies, found)
    return average, found


def save_picture(path: Path, panels: dict[str, Tensor]) -> None:
    figure = Figure(figsize=(2 * len(panels), 2.3), layout="constrained")
    for axes, (title, image) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(image.numpy(), cmap="gray", vmin=0, vmax=1)
        axes.set_title(title, fontsize=11)
        axes.set_axis_off()
    figure.savefig(path, dpi=100, bbox_inches="tight")


def main(argv: Sequence[str] | None = None) -> None:
    args = parse_arguments(argv)
    try:
        prepare_path(args.output)
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    torch.manual_seed(args.seed)
    copies, angles, shifts = noisy_copies(args.copies, args.noise, args.shift)
    average, found = align_and_average(copies, args.shift)

    errors = (((found.angle - angles)[1:].rad2deg() + 180) % 360 - 180).abs()
    print(f"Angle error: {errors.mean():.2f}° on average, {errors.max():.2f}° at most")
    errors = (found.shift - shifts)[1:].norm(dim=1)
    print(f"Shift error: {errors.mean():.2f} px on average, {errors.max():.2f} px at most")
    panels = {f"Copy {i + 1} of {args.copies}": copy for i, copy in enumerate(copies[:2])}
    panels |= {"Plain average": copies.mean(0), "Aligned average": average}
    save_picture(args.output, panels)
    print(f"Saved {args.output}")


if __name__ == "__main__":
    main()
