"""Train a classifier on upright images and test it on turned ones.

python examples/train.py
python examples/train.py --dataset mnist --data-dir data --download
python examples/train.py --dataset pneumoniamnist.npz --classifier mlp --angles 0 45 90
python examples/train.py --dataset path/to/folder --fit-disk
torchrun --nproc-per-node 2 examples/train.py --classifier mlp
"""

import argparse
import math
import sys
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from torch import Tensor, nn
from tqdm import tqdm

from psept_torch import PSepTFeatures, PSepTTexture, fit_disk
from psept_torch._extract.console import InputError, printable
from psept_torch._extract.flags import add_feature_flags, add_file_flags, new_parser, number
from psept_torch._extract.job import from_flags
from psept_torch._ranks import join_ranks
from psept_torch.io._images import Settings
from training.classifiers import CLASSIFIERS, accuracy, train_classifier
from training.datasets import DataError, Dataset, load_dataset
from training.folders import load_folders
from training.picture import Curves, prepare_path, save_picture, typical_image
from training.turning import turn

# Raw pixels are many times as wide as the features, and an SVM on all of them takes many minutes.
MAX_PIXEL_SAMPLES = 5000
NAMED_DATASETS = ("digits", "mnist", "cifar10")  # These win over a folder of the same name.


class OnFittedDisk(nn.Module):
    """A layer's features on a disk that follows each image's object."""

    def __init__(self, layer: nn.Module) -> None:
        super().__init__()
        self.layer = layer

    def forward(self, image: Tensor) -> Tensor:
        features: Tensor = self.layer(image, *fit_disk(image))
        return features


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = new_parser(__doc__)

    data = parser.add_argument_group("data").add_argument
    data(
        "--dataset",
        default="digits",
        help="digits (bundled; the default), mnist, cifar10, a folder with a subfolder for each "
        "class, or a MedMNIST-style .npz file: its path, or its name in --data-dir",
    )
    data("--data-dir", type=Path, default="data", help="where the data is (default: %(default)s)")
    data("--download", action="store_true", help="fetch mnist or cifar10 if it is missing")
    data("--max-train", type=number(int, 10, math.inf), metavar="N", help="train on N at most")

    files = parser.add_argument_group("a folder for each class").add_argument
    files(
        "--size",
        type=number(int, 8, 4096),
        default=64,
        metavar="PIXELS",
        help="the longer side that each image is scaled to (default: %(default)s)",
    )
    add_file_flags(files)
    files("--stack", choices=("max", "mean"), help="project slices or frames")

    add_feature_flags(parser.add_argument_group("features, as in PSepTFeatures").add_argument)

    run = parser.add_argument_group("training and testing").add_argument
    run("--classifier", choices=CLASSIFIERS, default="rbf-svm", help="default: %(default)s")
    run("--epochs", type=number(int, 1, math.inf), default=30, help="of the mlp (default: 30)")
    run(
        "--angles",
        type=number(float, -360, 360),
        nargs="+",
        default=range(0, 181, 15),
        metavar="DEGREES",
        help="counter-clockwise turns of the test images (default: 0 15 ... 180)",
    )
    run("--seed", type=number(int, 0, 2**32 - 1), default=42, help="default: %(default)s")
    run(
        "--output",
        type=Path,
        default="outputs/train.png",
        help="the picture (default: %(default)s)",
    )
    return parser.parse_args(argv)


def load(args: argparse.Namespace, leader: bool) -> tuple[Dataset, nn.Module]:
    """The data, and the layer that computes its features."""
    folder = Path(args.dataset)
    own = args.dataset not in NAMED_DATASETS and folder.is_dir()
    rings = "midpoint" if own or args.fit_disk else "paper"
    layer = (
        PSepTTexture()
        if args.kind == "texture"
        else PSepTFeatures(args.order, args.kind, args.selection, rings=rings)
    )
    features = OnFittedDisk(layer) if args.fit_disk else layer
    if not own:
        return load_dataset(args.dataset, args.data_dir, args.seed, args.download), features
    data, classes = load_folders(
        folder,
        args.size,
        from_flags(Settings, args),
        args.seed,
        corners=args.fit_disk,
        quiet=not leader,
    )
    if leader:
        print(printable(f"{len(classes)} classes: {', '.join(classes)}"))
    return data, features


def accuracy_by_angle(
    name: str,
    extract: nn.Module,
    data: Dataset,
    args: argparse.Namespace,
    standardise: bool,
    leader: bool,
) -> dict[float, float]:
    """Every rank trains, and the leader alone tests."""
    if leader:
        print(f"{name}: training on {len(data.train.labels):,} upright images", flush=True)
    start = time.perf_counter()
    predict = train_classifier(
        args.classifier,
        extract,
        data.train,
        standardise=standardise,
        seed=args.seed,
        epochs=args.epochs,
    )
    if not leader:
        return {}
    images, labels = data.test
    print(f"  took {time.perf_counter() - start:.1f} s; testing on {len(labels):,}", flush=True)
    angles = tqdm(args.angles, desc="Testing", unit="angle", leave=False, disable=None)
    return {angle: accuracy(predict, turn(images, angle), labels) for angle in angles}


def print_table(curves: Curves, angles: Sequence[float]) -> None:
    print("\nAngle", *curves, sep="   ")
    for angle in angles:
        cells = (f"{curve[angle]:.2f}%".rjust(len(name)) for name, curve in curves.items())
        print(f"{angle:4g}°", *cells, sep="   ")


def compare(args: argparse.Namespace, leader: bool) -> None:
    try:
        prepare_path(args.output)
        (train, test), features = load(args, leader)
        _, num_features = features(train.images[:1]).shape
    except (DataError, InputError, OSError, RuntimeError, ValueError) as error:
        sys.exit(f"error: {error}")
    if args.max_train:
        train = train.at_most(args.max_train, args.seed)
    few = Dataset(*(part.at_most(MAX_PIXEL_SAMPLES, args.seed) for part in (train, test)))

    ours, theirs = f"{num_features} PSepT features", f"{train.images[0].numel()} raw pixels"
    score = partial(accuracy_by_angle, args=args, leader=leader)
    curves = {
        ours: score(ours, features, Dataset(train, test), standardise=True),
        # Pixels share a scale already, and standardising would blow up the nearly blank ones.
        theirs: score(theirs, nn.Flatten(), few, standardise=False),
    }
    if leader:
        print_table(curves, args.angles)
        title = printable(f"{Path(args.dataset).resolve().stem}: {args.classifier} trained upright")
        save_picture(
            args.output, typical_image(test), args.order, curves, title.replace("$", r"\$")
        )
        print(f"\nSaved {args.output}")


def main(argv: Sequence[str] | None = None) -> None:
    args = parse_arguments(argv)
    with join_ranks() as (rank, world_size):
        if world_size > 1 and args.classifier != "mlp":
            sys.exit(f"error: only --classifier mlp trains on several ranks, got {args.classifier}")
        compare(args, leader=rank == 0)


if __name__ == "__main__":
    main()
