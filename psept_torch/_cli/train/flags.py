"""The flags of `psept train`."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path

from psept_torch._classifier.networks import CONVOLUTIONAL
from psept_torch._cli.flags import KINDS, add_device_flag, add_feature_flags, add_one_image_flags
from psept_torch._cli.parsing import Add, new_parser, number
from psept_torch._cli.train.datasets import NAMED_DATASETS
from psept_torch._cli.train.fitting import CLASSIFIERS, Training
from psept_torch._cli.train.inputs import FOLDER_SIZE, NETWORK_SIZES
from psept_torch._cli.train.network import MLP_EPOCHS

_DESCRIPTION = """Train a classifier, test it on turned images, and save it for psept predict.

Examples::

  psept train
  psept train --dataset cells --kind embedding --balance --save cells.pt
  psept train --dataset cells --classifier network --save cells.pt
  psept train --dataset pneumoniamnist.npz --classifier mlp --angles 0 45 90
  torchrun --nproc-per-node 2 -m psept_torch train --classifier network

After an interruption, the same command takes a network on from its last finished epoch. The exit
code is 0 if all went well, 3 if files were skipped, and 1 or 2 after an error.
"""


class _Usual(int):
    """A default that holds in most cases. After parsing, it is None unless the flag was given."""


def _add_data_flags(add: Add) -> None:
    add(
        "--dataset",
        default="digits",
        help="digits (bundled; the default), mnist, cifar10, a folder with a subfolder for each "
        "class, or a MedMNIST-style .npz file: its path, or its name in --data-dir",
    )
    add("--data-dir", type=Path, default="data", help="where the data is (default: %(default)s)")
    add("--download", action="store_true", help="fetch mnist or cifar10 if it is missing")
    add("--max-train", type=number(int, 10, math.inf), metavar="N", help="train on N at most")
    add(
        "--keep-channels",
        action=argparse.BooleanOptionalAction,
        help="describe each channel, where colour would become grey (default: only for networks "
        "and the embedding)",
    )
    add(
        "--crop",
        type=number(int, 2, math.inf),
        metavar="PIXELS",
        help="keep a square this wide in the middle of each image, before any scaling (default: "
        "all, but for a network that has no --size, not the blank rim of an .npz file's images)",
    )
    add(
        "--size",
        type=number(int, 8, 4096),
        default=_Usual(FOLDER_SIZE),
        metavar="PIXELS",
        help="the longer side that each image is scaled to (default: %(default)s for a folder, "
        f"as it is for the others, and at most {NETWORK_SIZES[1]} for a network)",
    )


def _add_network_flags(add: Add) -> None:
    add(
        "--epochs",
        type=number(int, 1, math.inf),
        default=_Usual(MLP_EPOCHS),
        help="default: %(default)s for the mlp, and what takes a few minutes for the others",
    )
    add(
        "--width",
        type=number(int, 3, 1024),
        default=Training.width,
        help="as in PSepTNet (default: %(default)s)",
    )
    add(
        "--depth",
        type=number(int, 1, 8),
        default=Training.depth,
        help="as in PSepTNet (default: %(default)s)",
    )
    add(
        "--mirror",
        action=argparse.BooleanOptionalAction,
        help="mirror images are of one class (default: yes, except for digits, mnist and cifar10)",
    )
    add(
        "--checkpoint",
        type=Path,
        help="saved after each epoch, and resumed if it exists (default: for network and cnn, a "
        "file beside the picture, which goes once the run is done)",
    )


def _add_run_flags(add: Add) -> None:
    add(
        "--classifier",
        choices=CLASSIFIERS,
        default="rbf-svm",
        help="network is PSepTNet, and cnn an ordinary one to compare it with; the others take the "
        "features (default: %(default)s)",
    )
    add("--balance", action="store_true", help="let a rare class count as much as a common one")
    add_device_flag(add)
    add(
        "--validation",
        type=number(float, 0.01, 0.9),
        metavar="SHARE",
        help="for tuning: score on this share of the training images, and not on the test set",
    )
    add("--skip-baseline", action="store_true", help="train nothing on raw pixels")
    add(
        "--angles",
        type=number(float, -360, 360),
        nargs="+",
        default=range(0, 181, 15),
        metavar="DEGREES",
        help="counter-clockwise turns of the test images (default: 0 15 ... 180)",
    )
    add("--seed", type=number(int, 0, 2**32 - 1), default=42, help="default: %(default)s")
    add("--save", type=Path, metavar="FILE", help="store the classifier, for psept predict")
    add(
        "--output",
        type=Path,
        default="outputs/train.png",
        help="the picture (default: %(default)s)",
    )


def command_parser(program: str | None = None) -> argparse.ArgumentParser:
    parser = new_parser(_DESCRIPTION, program)
    _add_data_flags(parser.add_argument_group("data").add_argument)
    add_one_image_flags(parser.add_argument_group("a folder for each class").add_argument)
    features = parser.add_argument_group("features, as in PSepTFeatures").add_argument
    features("--kind", default="magnitude", help=KINDS)
    add_feature_flags(features)
    features(
        "--radius",
        type=number(float, 0.5, 4096),
        metavar="PIXELS",
        help="of the disk, after any scaling (default: the largest that fits)",
    )
    _add_run_flags(parser.add_argument_group("training and testing").add_argument)
    _add_network_flags(parser.add_argument_group("networks").add_argument)
    return parser


def parse_arguments(argv: Sequence[str] | None, program: str | None = None) -> argparse.Namespace:
    parser = command_parser(program)
    args = parser.parse_args(argv)
    takes_images = args.classifier in CONVOLUTIONAL
    unused = (
        ["kind", "selection", "fit_disk", "radius"]
        if takes_images
        else ["width", "depth", "mirror"]
    )
    if not takes_images and args.classifier != "mlp":
        unused.append("checkpoint")
    for name in unused:
        if getattr(args, name) != parser.get_default(name):
            parser.error(
                f"--{name.replace('_', '-')} does not apply to --classifier {args.classifier}"
            )
    if args.radius and args.fit_disk:
        parser.error("--radius cannot go with --fit-disk, which finds the radius")
    for name in ("size", "epochs"):
        if isinstance(getattr(args, name), _Usual):
            setattr(args, name, None)
    if args.keep_channels is None:
        args.keep_channels = takes_images or args.kind == "embedding"
    if args.mirror is None:
        args.mirror = args.dataset not in NAMED_DATASETS
    return args
