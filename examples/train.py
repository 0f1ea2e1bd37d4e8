"""Train a classifier on upright images and test it on turned ones.

python examples/train.py
python examples/train.py --dataset mnist --data-dir data --download
python examples/train.py --dataset pneumoniamnist.npz --classifier mlp --angles 0 45 90
"""

import argparse
import math
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from torch import nn
from tqdm import tqdm

from psept_torch import PSepTFeatures
from training.classifiers import CLASSIFIERS, accuracy, train_classifier
from training.datasets import DataError, Dataset, load_dataset
from training.picture import Curves, prepare_path, save_picture, typical_image
from training.turning import turn

# Raw pixels are many times as wide as the features, and an SVM on all of them takes many minutes.
MAX_PIXEL_SAMPLES = 5000


def number(convert: Callable[[str], float], low: float, high: float) -> Callable[[str], float]:
    """An argument type. The inner name is the one argparse shows for a word that is no number."""

    def number(text: str) -> float:
        if not low <= (value := convert(text)) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low} to {high}, got {text}")
        return value

    return number


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )

    data = parser.add_argument_group("data").add_argument
    data(
        "--dataset",
        default="digits",
        help="digits (bundled; the default), mnist, cifar10, or a MedMNIST-style .npz file: "
        "its path, or its name in --data-dir",
    )
    data("--data-dir", type=Path, default="data", help="where the data is (default: %(default)s)")
    data("--download", action="store_true", help="fetch mnist or cifar10 if it is missing")
    data("--max-train", type=number(int, 10, math.inf), metavar="N", help="train on N at most")

    features = parser.add_argument_group("features, as in PSepTFeatures").add_argument
    features("--order", type=int, default=10, help="the highest order (default: %(default)s)")
    features("--kind", default="magnitude", help="magnitude (the default), pooled or complex")
    features("--selection", default="pyramid", help="pyramid (the default) or square")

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


def accuracy_by_angle(
    name: str, extract: nn.Module, data: Dataset, args: argparse.Namespace, standardise: bool
) -> dict[float, float]:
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
    images, labels = data.test
    print(f"  took {time.perf_counter() - start:.1f} s; testing on {len(labels):,}", flush=True)
    angles = tqdm(args.angles, desc="Testing", unit="angle", leave=False, disable=None)
    return {angle: accuracy(predict, turn(images, angle), labels) for angle in angles}


def print_table(curves: Curves, angles: Sequence[float]) -> None:
    print("\nAngle", *curves, sep="   ")
    for angle in angles:
        cells = (f"{curve[angle]:.2f}%".rjust(len(name)) for name, curve in curves.items())
        print(f"{angle:4g}°", *cells, sep="   ")


def main(argv: Sequence[str] | None = None) -> None:
    args = parse_arguments(argv)
    try:
        prepare_path(args.output)
        train, test = load_dataset(args.dataset, args.data_dir, args.seed, args.download)
        features = PSepTFeatures(args.order, args.kind, args.selection)
        _, num_features = features(train.images[:1]).shape
    except (DataError, OSError, RuntimeError, ValueError) as error:
        sys.exit(f"error: {error}")
    if args.max_train:
        train = train.at_most(args.max_train, args.seed)
    few = Dataset(*(part.at_most(MAX_PIXEL_SAMPLES, args.seed) for part in (train, test)))

    ours, theirs = f"{num_features} PSepT features", f"{train.images[0].numel()} raw pixels"
    curves = {
        ours: accuracy_by_angle(ours, features, Dataset(train, test), args, standardise=True),
        # Pixels share a scale already, and standardising would blow up the nearly blank ones.
        theirs: accuracy_by_angle(theirs, nn.Flatten(), few, args, standardise=False),
    }
    print_table(curves, args.angles)

    title = f"{Path(args.dataset).stem}: {args.classifier} trained upright"
    save_picture(args.output, typical_image(test), args.order, curves, title)
    print(f"\nSaved {args.output}")


if __name__ == "__main__":
    main()
