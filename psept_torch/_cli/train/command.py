"""`psept train`: from the command line to a saved classifier, a report and a picture."""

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

from psept_torch import __version__
from psept_torch._classifier.estimator import Estimator, Predictor
from psept_torch._classifier.features import Features
from psept_torch._classifier.model import Model
from psept_torch._classifier.networks import CONVOLUTIONAL
from psept_torch._classifier.rules import RULES
from psept_torch._cli.console import InputError, printable
from psept_torch._cli.pictures import prepare_path
from psept_torch._cli.ranks import exit_code_for_skipped_files, join_ranks
from psept_torch._cli.saving import save_in_one_step
from psept_torch._cli.train import report
from psept_torch._cli.train.checkpoint import Checkpoint
from psept_torch._cli.train.datasets import Dataset, Samples, stratified_split
from psept_torch._cli.train.fitting import Training, accuracy, train_classifier
from psept_torch._cli.train.flags import parse_arguments
from psept_torch._cli.train.inputs import is_folder, load_inputs
from psept_torch._cli.train.picture import Curves, save_picture, typical_image
from psept_torch._cli.train.turning import turn

# Raw pixels are many times as wide as the features, and an SVM on all of them takes many minutes.
MAX_PIXEL_SAMPLES = 5000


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
    if args.fit_disk:
        flags += " --fit-disk"
    if args.balance:
        flags += " --balance"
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
) -> Estimator:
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
    return {angle: accuracy(predict(turn(test.images, angle))[0], test.labels) for angle in shown}


def pixel_baseline(args: argparse.Namespace, data: Dataset, leader: bool) -> Curves:
    """Score the same classifier on raw pixels, or the MLP in place of a convolutional one."""
    train, test = (part.at_most(MAX_PIXEL_SAMPLES, args.seed) for part in data)
    name, epochs = (
        ("mlp", None) if args.classifier in CONVOLUTIONAL else (args.classifier, args.epochs)
    )
    title = f"{train.images[0].numel()} raw pixels"
    # Pixels share a scale already, and standardising would blow up the nearly blank ones.
    how = Training(False, args.balance, args.device, args.seed, epochs)
    trained = timed_training(title, name, nn.Flatten(), train, how, leader)
    predict = trained.predictor(nn.Flatten(), args.device)
    return {title: accuracy_by_angle(predict, test, args.angles)} if leader else {}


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
        report.print_inputs(inputs)
        if args.validation:
            print("Scores are on held-out training images")

    extract = nn.Identity() if takes_images else features
    title = {"network": "PSepTNet", "cnn": "Plain CNN"}.get(args.classifier)
    title = title or f"{features(train.images[:1]).shape[1]} PSepT features"
    how = Training(True, args.balance, args.device, args.seed, args.epochs, args.width, args.depth)
    how = replace(
        how,
        mirror=args.mirror,
        checkpoint=checkpoint_for(args, train),
        validation=args.validation and test,
    )
    classifier = timed_training(title, args.classifier, extract, train, how, leader)
    model = Model(inputs.intake, None if takes_images else options, classifier, inputs.classes)
    if leader and args.save:
        save_in_one_step(model.contents(__version__), args.save)
        print(printable(f"  saved {args.save}"))
    predict = model.predictor(args.device)
    curves = {title: accuracy_by_angle(predict, test, args.angles)} if leader else {}
    if not args.skip_baseline:
        curves |= pixel_baseline(args, data, leader)
    if not leader:
        return 0

    report.print_accuracies(curves, args.angles)
    count = len(inputs.classes)
    cells = test.labels * count + predict(test.images)[0]
    confusion = torch.bincount(cells, minlength=count**2).view(count, count)
    report.print_recalls(confusion, inputs.classes)
    if not args.balance:
        report.advise_balance(confusion, train.labels, inputs.classes)
    heading = f"{Path(args.dataset).resolve().stem}: {args.classifier}"
    save_picture(
        args.output,
        typical_image(test),
        args.order,
        features.disk_of,
        curves,
        confusion,
        inputs.classes,
        heading if takes_images else f"{heading} trained upright",
    )
    print(printable(f"\nSaved {args.output}"))
    if how.checkpoint and not args.checkpoint:
        how.checkpoint.path.unlink()
    return exit_code_for_skipped_files() if inputs.skipped else 0


def main(argv: Sequence[str] | None = None, program: str | None = None) -> int:
    args = parse_arguments(argv, program)
    with join_ranks() as (rank, world_size):
        if world_size > 1 and args.classifier in RULES:
            sys.exit(f"error: only networks train on several ranks, got {args.classifier}")
        try:
            return run(args, leader=rank == 0)
        except (InputError, OSError, ValueError) as error:
            sys.exit(printable(f"error: {error}"))
