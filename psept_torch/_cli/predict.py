"""`psept predict`: from a saved classifier and a folder to a table of classes."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pyarrow as pa
import torch
from torch import Tensor

from psept_torch._classifier.estimator import PIECE, Predictor
from psept_torch._classifier.intake import ChannelError, Intake
from psept_torch._classifier.model import ModelFileError, load_model
from psept_torch._cli.console import InputError, counted, printable, tell
from psept_torch._cli.flags import add_device_flag, add_one_image_flags
from psept_torch._cli.parsing import new_parser
from psept_torch._cli.ranks import exit_code_for_skipped_files
from psept_torch._cli.reading import Folder
from psept_torch._cli.saving import replacing
from psept_torch._cli.tables import check_output, open_table, path_cell, text_cell
from psept_torch.io._channels import as_word
from psept_torch.io._images import Settings

_DESCRIPTION = """Label a folder of images with a classifier that psept train saved.

Examples::

  psept train --dataset cells --classifier network --save cells.pt
  psept predict cells.pt new_cells --scores --output classes.csv

The exit code is 0 if all went well, 3 if the table lacks files that were skipped, and 1 or 2 if no
table was written.
"""


def command_parser(program: str | None = None) -> argparse.ArgumentParser:
    parser = new_parser(_DESCRIPTION, program)
    add = parser.add_argument
    add("model", type=Path, help="the file from psept train --save")
    add("images", type=Path, help="a folder; its subfolders are read too")
    add(
        "--output",
        type=Path,
        default="outputs/classes.csv",
        help="the table: .csv or .parquet (default: %(default)s)",
    )
    add("--overwrite", action="store_true", help="replace an existing table")
    add("--scores", action="store_true", help="add a column score, from 0 to 1: higher is surer")
    add_device_flag(add)
    files = parser.add_argument_group("files, by default as in training").add_argument
    files(
        "--channels",
        nargs="+",
        type=as_word,
        metavar="NAME",
        help="what these files call the classifier's channels, in its order",
    )
    add_one_image_flags(files)
    parser.set_defaults(max_pixels=None)
    return parser


def _intake(args: argparse.Namespace, intake: Intake) -> Intake:
    """Apply the flags that were given to how the classifier takes its files."""
    if args.channels and not len(args.channels) == len(set(args.channels)) == intake.channels:
        own = f" ({', '.join(intake.channel_names)})" if intake.channel_names else ""
        raise InputError(
            f"--channels needs {counted(intake.channels, 'different name')}, one for each of the "
            f"classifier's channels{own}, got {', '.join(args.channels)}"
        )
    saved = Settings(**intake.reading).plain()  # An older classifier lacks some.
    reading = {name: getattr(args, name) or value for name, value in saved.items()}
    return replace(intake, reading=reading, channel_names=args.channels or intake.channel_names)


def _prepared(folder: Folder, intake: Intake) -> Iterator[tuple[str, Tensor]]:
    for name, file in folder.framed(folder.names(), intake.frame):
        try:
            yield name, intake(*file)
        except ChannelError as error:
            remedy = ". If those are the same, name them in its order with --channels"
            folder.skip(name, f"{error}{remedy if file.channels and intake.channel_names else ''}")


def _classified(
    predict: Predictor, images: Iterator[tuple[str, Tensor]]
) -> Iterator[tuple[str, int, float]]:
    """Yield each file's name, the place of its class and its score."""
    while batch := dict(islice(images, PIECE)):
        places, scores = predict(torch.stack(list(batch.values())))
        yield from zip(batch, places.tolist(), scores.tolist(), strict=True)


def run(args: argparse.Namespace) -> int:
    check_output(args.output, args.overwrite)
    model = load_model(args.model)
    intake = _intake(args, model.intake)
    # Colour is read as it comes, since a grey file may stand for it.
    channels = intake.channel_names or (None if intake.channels == 3 else intake.channels)
    folder = Folder(args.images, Settings(**intake.reading), channels)
    args.output.parent.mkdir(parents=True, exist_ok=True)
    rows = list(_classified(model.predictor(args.device), _prepared(folder, intake)))
    if not rows:
        raise InputError("every file was skipped, so there is no table")
    folder.doubt_unnamed(intake.channel_names)
    for depth, name in folder.depths.items():
        if doubt := intake.doubt_depth(depth):
            tell(f"{name} {doubt}")

    files, places, scores = zip(*rows, strict=True)
    suffix = args.output.suffix.lower()
    texts = {
        "file": [path_cell(name) for name in files],
        "class": [text_cell(model.classes[place], suffix) for place in places],
    }
    table = pa.table({**texts, "score": scores} if args.scores else texts)
    accents = not all(text.isascii() for column in texts.values() for text in column)
    with replacing(args.output) as draft, open_table(draft, suffix, table.schema, accents) as file:
        file.write(table)
    print(printable(f"Saved {args.output}: {counted(len(rows), 'row')}"))
    return exit_code_for_skipped_files() if folder.skipped else 0


def main(argv: Sequence[str] | None = None, program: str | None = None) -> int:
    args = command_parser(program).parse_args(argv)
    try:
        return run(args)
    except (InputError, ModelFileError, OSError) as error:
        sys.exit(printable(f"error: {error}"))
