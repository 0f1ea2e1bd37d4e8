"""Train a classifier, test it on turned images, and perhaps save it for predict.py.

python examples/train.py
python examples/train.py --dataset mnist --data-dir data --download
python examples/train.py --dataset pneumoniamnist.npz --classifier mlp --angles 0 45 90
python examples/train.py --dataset path/to/folder --fit-disk
python examples/train.py --dataset path/to/folder --classifier network --save model.pt
torchrun --nproc-per-node 2 examples/train.py --classifier network

After an interruption, the same command takes a network on from its last finished epoch. The exit
code is 3 if files were skipped.
"""

import argparse
import sys
import time
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import torch
from torch import nn
from tqdm import tqdm

from psept_torch._cli.console import InputError, counted, printable
from psept_torch._cli.ranks import exit_code_for_skipped_files, join_ranks
from training.checkpoint import Checkpoint
from training.classifiers import (
    ESTIMATORS,
    Classifier,
    Predictor,
    Training,
    accuracy,
    train_classifier,
)
from training.datasets import DataError, Dataset, Samples, stratified_split
from training.features import Features
from training.flags import parse_arguments
from training.inputs import Inputs, is_folder, load_inputs
from training.model_file import Model
from training.network import CONVOLUTIONAL
from training.picture import Curves, prepare_path, save_picture, typical_image
from training.turning import turn

# Raw pixels are many times as wide as the features, and an SVM on all of them takes many minutes.
MAX_PIXEL_SAMPLES = 5000
USER_ERRORS = (DataError, InputError, OSError, ValueError)


def split(args: argparse.Namespace, data: Dataset) -> Dataset:
    train, test = data
    if args.validation:
        train, test = stratified_split(train, args.seed, args.validation)
    return Dataset(train.at_most(args.max_train or len(train.labels), args.seed), test)


def checkpoint_for(args: argparse.Namespace, train: Samples) -> Checkpoint | None:
    if not args.checkpoint and args.classifier not in CONVOLUTIONAL:
        return None
    names = ["width", "depth"]
    if args.classifier not in CONVOLUTIONAL:
        names = ["order", "kind", "selection", "radius"]
    given = {name: getattr(args, name) for name in ["classifier", "epochs", "seed", *names]}
    flags = " ".join(f"--{name} {value}" for name, value in given.items() if value is not None)
    flags += " --fit-disk" * args.fit_disk
    if args.classifier in CONVOLUTIONAL:
        flags += " --mirror" if args.mirror else " --no-mirror"
    # Rounding lets a run go on on another processor.
    digest = zlib.crc32(train.labels.numpy().tobytes() + f"{train.images.mean():.4g}".encode())
    data = f"images of shape {list(train.images.shape)} and digest {digest:08x}"
    return Checkpoint(
        args.checkpoint or args.output.with_suffix(f".{args.classifier}.checkpoint"),
        f"{flags}, on {data}",
    )


def timed_training(
    title: str, name: str, extract: nn.Module, train: Samples, how: Training, leader: bool
) -> Classifier:
    if leader:
        manner = "randomly turned" if name in CONVOLUTIONAL else "upright"
        print(f"{title}: training on {len(train.labels):,} {manner} images", flush=True)
    start = time.perf_counter()
    classifier = train_classifier(name, extract, train, how)
    if leader:
        print(f"  took {time.perf_counter() - start:.1f} s", flush=True)
    return classifier


def accuracy_by_angle(
    predict: Predictor, test: Samples, angles: Sequence[float]
) -> dict[float, float]:
    print(f"  testing on {len(test.labels):,}", flush=True)
    shown = tqdm(angles, desc="Testing", unit="angle", leave=False, disable=None)
    return {angle: accuracy(predict, turn(test.images, angle), test.labels) for angle in shown}


def pixel_baseline(args: argparse.Namespace, data: Dataset, leader: bool) -> Curves:
    """The same classifier on raw pixels, or the MLP in place of a convolutional one."""
    train, test = (part.at_most(MAX_PIXEL_SAMPLES, args.seed) for part in data)
    name, epochs = (
        ("mlp", None) if args.classifier in CONVOLUTIONAL else (args.classifier, args.epochs)
    )
    title = f"{train.images[0].numel()} raw pixels"
    # Pixels share a scale already, and standardising would blow up the nearly blank ones.
    how = Training(standardise=False, seed=args.seed, epochs=epochs)
    predict = timed_training(title, name, nn.Flatten(), train, how, leader).predictor(nn.Flatten())
    return {title: accuracy_by_angle(predict, test, args.angles)} if leader else {}


def describe(args: argparse.Namespace, inputs: Inputs) -> None:
    print(printable(f"{len(inputs.classes)} classes: {', '.join(inputs.classes)}"))
    channels, height, width = inputs.data.train.images.shape[1:]
    crop = inputs.intake.frame.crop
    origin = f", from the middle {crop} px" if crop else ""
    print(f"Images: {height} × {width} px{origin}, with {counted(channels, 'channel')}")
    if args.validation:
        print("Scores are on held-out training images")


def print_table(curves: Curves, angles: Sequence[float]) -> None:
    print("\nAngle", *curves, sep="   ")
    for angle in angles:
        cells = (f"{curve[angle]:.2f}%".rjust(len(name)) for name, curve in curves.items())
        print(f"{angle:4g}°", *cells, sep="   ")


def run(args: argparse.Namespace, leader: bool) -> int:
    """Every rank trains, and the leader alone saves and tests."""
    takes_images = args.classifier in CONVOLUTIONAL
    prepare_path(args.output)
    if args.save:
        if args.save.is_dir():
            raise InputError(f"--save must be a file, got the folder {args.save}")
        args.save.parent.mkdir(parents=True, exist_ok=True)
    options = {name: getattr(args, name) for name in ("order", "kind", "selection", "radius")}
    options["fit"] = args.fit_disk
    options["rings"] = "midpoint" if args.fit_disk or is_folder(args.dataset) else "paper"
    features = Features(**options)
    inputs = load_inputs(args, takes_images, quiet=not leader)
    train, test = data = split(args, inputs.data)
    if leader:
        describe(args, inputs)

    extract = nn.Identity() if takes_images else features
    title = {"network": "PSepTNet", "cnn": "Plain CNN"}.get(args.classifier)
    title = title or f"{features(train.images[:1]).shape[1]} PSepT features"
    how = Training(True, args.seed, args.epochs, args.width, args.depth, args.mirror)
    how = replace(how, checkpoint=checkpoint_for(args, train), validation=args.validation and test)
    classifier = timed_training(title, args.classifier, extract, train, how, leader)
    model = Model(inputs.intake, None if takes_images else options, classifier, inputs.classes)
    if leader and args.save:
        model.save(args.save)
        print(printable(f"  saved {args.save}"))
    predict = model.predictor()
    curves = {title: accuracy_by_angle(predict, test, args.angles)} if leader else {}
    if not args.skip_baseline:
        curves |= pixel_baseline(args, data, leader)
    if not leader:
        return 0

    print_table(curves, args.angles)
    count = len(inputs.classes)
    confusion = torch.bincount(test.labels * count + predict(test.images), minlength=count**2)
    heading = f"{Path(args.dataset).resolve().stem}: {args.classifier}"
    save_picture(
        args.output,
        typical_image(test),
        args.order,
        features.disk_of,
        curves,
        confusion.view(count, count),
        inputs.classes,
        heading + " trained upright" * (not takes_images),
    )
    print(printable(f"\nSaved {args.output}"))
    if how.checkpoint and not args.checkpoint:
        how.checkpoint.path.unlink()
    return exit_code_for_skipped_files() if inputs.skipped else 0


def main(argv: Sequence[str] | None = None) -> int:
    args = parse_arguments(__doc__, argv)
    with join_ranks() as (rank, world_size):
        if world_size > 1 and args.classifier in ESTIMATORS:
            sys.exit(f"error: only networks train on several ranks, got {args.classifier}")
        try:
            return run(args, leader=rank == 0)
        except USER_ERRORS as error:
            sys.exit(printable(f"error: {error}"))


if __name__ == "__main__":
    sys.exit(main())
