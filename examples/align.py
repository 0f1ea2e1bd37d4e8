"""Align noisy, turned copies of a photograph, and average the noise away.

python examples/align.py
python examples/align.py --copies 256 --noise 1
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

from psept_torch import analyze, estimate_rotation, rotate, synthesize
from psept_torch._extract.flags import new_parser, number
from training.picture import prepare_path
from training.turning import turn

SIZE = 128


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
    add("--seed", type=number(int, 0, 2**32 - 1), default=42, help="default: %(default)s")
    add(
        "--output",
        type=Path,
        default="outputs/align.png",
        help="the picture (default: %(default)s)",
    )
    return parser.parse_args(argv)


def noisy_copies(count: int, noise: float) -> tuple[Tensor, Tensor]:
    """Copies of a photograph, the first one upright, and their angles in radians."""
    photograph = torch.from_numpy(camera())[None] / 255
    photograph = torch.nn.functional.adaptive_avg_pool2d(photograph, SIZE)
    angles = math.tau * torch.rand(count)
    angles[0] = 0
    copies = torch.cat([turn(photograph, degrees) for degrees in angles.rad2deg().tolist()])
    return copies + noise * torch.randn_like(copies), angles


def align_and_average(copies: Tensor) -> tuple[Tensor, Tensor]:
    """The mean of the copies, each turned to match the first, and the angle each was found at."""
    coeffs = analyze(copies)
    coarse = coeffs[:, :16, :32]  # Higher orders hold more noise than picture.
    angles, _ = estimate_rotation(coarse[0], coarse)
    return synthesize(rotate(coeffs, -angles).mean(0), (SIZE, SIZE)), angles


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
    copies, angles = noisy_copies(args.copies, args.noise)
    average, found = align_and_average(copies)

    errors = (((found - angles)[1:].rad2deg() + 180) % 360 - 180).abs()
    print(f"Angle error: {errors.mean():.2f}° on average, {errors.max():.2f}° at most")
    panels = {f"Copy {i + 1} of {args.copies}": copy for i, copy in enumerate(copies[:2])}
    panels |= {"Plain average": copies.mean(0), "Aligned average": average}
    save_picture(args.output, panels)
    print(f"Saved {args.output}")


if __name__ == "__main__":
    main()
