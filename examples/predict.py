"""Label a folder of images with a classifier that train.py saved.

python examples/train.py --dataset cells --classifier network --save cells.pt
python examples/predict.py cells.pt new_cells --output classes.csv

The exit code is 0 if all went well, 3 if the table lacks files that were skipped, and 1 or 2 if no
table was written.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import torch

from psept_torch._cli.console import InputError, counted, printable, tell
from psept_torch._cli.extract.flags import new_parser
from psept_torch._cli.extract.table import check_output, write_texts
from psept_torch._cli.ranks import exit_code_for_skipped_files
from training.classifiers import PIECE
from training.flags import add_reading_flags
from training.folders import Folder
from training.model_file import Model, load_model


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("model", type=Path, help="the file from train.py --save")
    add("images", type=Path, help="a folder; its subfolders are read too")
    add(
        "--output",
        type=Path,
        default="outputs/classes.csv",
        help="the table: .csv or .parquet (default: %(default)s)",
    )
    add("--overwrite", action="store_true", help="replace an existing table")
    add_reading_flags(parser.add_argument_group("files, by default as in training").add_argument)
    parser.set_defaults(max_pixels=None)
    return parser.parse_args(argv)


def classified(model: Model, folder: Folder) -> Iterator[tuple[str, str]]:
    """Each file's name and class."""
    intake, predict = model.intake, model.predictor()
    images = (
        (name, image)
        for name, framed in folder.framed(folder.names(), intake.frame)
        if (image := folder.with_channels(name, framed, intake.channels)) is not None
    )
    while batch := dict(islice(images, PIECE)):
        places = predict(torch.stack(list(batch.values())) / intake.unit).tolist()
        yield from zip(batch, (model.classes[place] for place in places), strict=True)


def run(args: argparse.Namespace) -> int:
    check_output(args.output, args.overwrite)
    model = load_model(args.model)
    intake = model.intake
    flags = {name: getattr(args, name) for name in vars(intake.reading)}
    reading = replace(intake.reading, **{name: value for name, value in flags.items() if value})
    # Colour is read as it comes, since a grey file may stand for it.
    channels = intake.channel_names or (None if intake.channels == 3 else intake.channels)
    folder = Folder(args.images, reading, channels)
    args.output.parent.mkdir(parents=True, exist_ok=True)
    rows = dict(classified(model, folder))
    if not rows:
        raise InputError("every file was skipped, so there is no table")
    for depth, name in folder.depths.items():
        if depth not in intake.depths:
            tell(
                f"{name} is {depth}, and the classifier knows {' and '.join(intake.depths)} "
                "images. Values count as they are stored, so the classes may be wrong"
            )
    write_texts(args.output, list(rows), {"class": list(rows.values())})
    print(printable(f"Saved {args.output}: {counted(len(rows), 'row')}"))
    return exit_code_for_skipped_files() if folder.skipped else 0


def main(argv: Sequence[str] | None = None) -> int:
    args = parse_arguments(argv)
    try:
        return run(args)
    except (InputError, OSError) as error:
        sys.exit(printable(f"error: {error}"))


if __name__ == "__main__":
    sys.exit(main())
