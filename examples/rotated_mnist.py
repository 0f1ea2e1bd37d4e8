"""Train a network of PSepT layers on 12,000 randomly turned digits, and test it on 50,000 others.

python examples/rotated_mnist.py --download
torchrun --nproc-per-node 2 examples/rotated_mnist.py

After an interruption, the same command goes on from the last finished epoch.
"""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path

import torch
from torch import nn

from digits.network import build_convnet
from digits.variations import vary_digits
from psept_torch._cli.console import InputError
from psept_torch._cli.parsing import new_parser, number
from psept_torch._cli.ranks import join_ranks
from psept_torch._cli.train.checkpoint import Checkpoint
from psept_torch._cli.train.datasets import Samples, join, load_dataset
from psept_torch._cli.train.fitting import accuracy
from psept_torch._cli.train.loop import BATCH, Recipe, Trainer
from psept_torch._cli.train.turning import turn

SIZES = (10_000, 2_000, 50_000)  # Training, validation and test.
DATA_SEED = 0  # Apart from --seed, so that all runs meet the same digits.


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--data-dir", type=Path, default="data", help="where MNIST is (default: %(default)s)")
    add("--download", action="store_true", help="fetch MNIST if it is missing")
    add("--epochs", type=number(int, 1, math.inf), default=85, help="default: %(default)s")
    add("--seed", type=number(int, 0, 2**32 - 1), default=42, help="default: %(default)s")
    add(
        "--checkpoint",
        type=Path,
        default="outputs/rotated_mnist.pt",
        help="saved after each epoch, and resumed if it exists (default: %(default)s)",
    )
    add(
        "--skip-test",
        action="store_true",
        help="for tuning: validate on 2,000 of the training digits, and leave the test set unseen",
    )
    return parser.parse_args(argv)


def rotated_mnist(data_dir: Path, download: bool) -> list[Samples]:
    """Disjoint sets of `SIZES` digits, each digit turned by an angle of its own."""
    mnist = join(*load_dataset("mnist", data_dir, DATA_SEED, download))
    upright, labels = mnist.at_most(sum(SIZES), DATA_SEED)
    angles = 360 * torch.rand(len(labels), generator=torch.Generator().manual_seed(DATA_SEED))
    images = torch.cat(list(map(turn, upright.split(1), angles.tolist())))
    return list(map(Samples, images.split(SIZES), labels.split(SIZES)))


@torch.inference_mode()
def error_rate(model: nn.Module, samples: Samples) -> float:
    """The share of wrong answers, in percent."""
    predicted = torch.cat([model(batch).argmax(1) for batch in samples.images.split(BATCH)])
    return 100 - accuracy(predicted, samples.labels)


def run(args: argparse.Namespace) -> None:
    try:
        train, validation, test = rotated_mnist(args.data_dir, args.download)
        torch.manual_seed(args.seed)
        model = build_convnet().eval()
        recipe = Recipe(args.epochs, args.seed, 1e-2, label_smoothing=0.05, augment=vary_digits)
        trainer = Trainer(model, train if args.skip_test else join(train, validation), recipe)
        flags = f"--epochs {args.epochs} --seed {args.seed}" + " --skip-test" * args.skip_test
        checkpoint = Checkpoint(args.checkpoint, flags)
        checkpoint.resume(trainer)
    except (InputError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")

    def report(title: str, samples: Samples) -> None:
        if trainer.rank == 0:
            print(f"{title} error {error_rate(model, samples):.2f}%", flush=True)

    watched = "validation" if args.skip_test else "training"
    for epoch in checkpoint.remaining_epochs(trainer):
        report(f"Epoch {epoch}/{args.epochs}: {watched}", validation)
    if not args.skip_test:
        report("Test", test)


def main(argv: Sequence[str] | None = None) -> None:
    args = parse_arguments(argv)
    with join_ranks():
        run(args)


if __name__ == "__main__":
    main()
