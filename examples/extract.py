"""Turn a folder of images into a table of features, with a row for each image or object.

python examples/extract.py galaxies --fit-disk --output galaxies.csv
python examples/extract.py fields --masks masks --channels dna actin --output cells.parquet
torchrun --nproc-per-node 8 examples/extract.py fields --masks masks --output cells.csv

After a kill, the same command goes on where it stopped. The exit code is 0 if all went well,
3 if the table lacks files that were skipped, and 1 or 2 if no table was written.
"""

import argparse
import re
import sys
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path

import psept_torch
from extraction.errors import InputError, printable, tell
from extraction.parts import Parts
from extraction.rows import Recipe
from extraction.run import Ranks, collect, compute
from extraction.sources import find_images, find_pairs
from extraction.table import check_output, write_table
from flags import add_feature_flags, add_file_flags, new_parser, reader_from
from training.ranks import join_ranks

FILES_SKIPPED = 3
INTERRUPTED = 130


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = new_parser(__doc__)
    parser.add_argument("images", type=Path, help="a folder; its subfolders are read too")
    parser.add_argument(
        "--output",
        type=Path,
        default="outputs/features.csv",
        help="the table: .csv or .parquet (default: %(default)s)",
    )
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="replace an existing table, or an unfinished run with other options",
    )

    files = parser.add_argument_group("image files").add_argument
    files(
        "--channels",
        nargs="+",
        metavar="NAME",
        help="a name for each channel, which gets its own columns (default: colour becomes grey)",
    )
    add_file_flags(files)

    masks = parser.add_argument_group("masks, for a row for each object").add_argument
    masks("--masks", type=Path, metavar="FOLDER", help="label images, named as the images are")
    masks("--mask-suffix", default="", metavar="TEXT", help="as in a.tif and a_mask.png")
    masks("--skip-unmasked", action="store_true", help="leave out images that have no mask")
    masks("--resize-masks", action="store_true", help="stretch a mask to the size of its image")
    masks(
        "--objects",
        choices=("labels", "connected"),
        help="an object is all that has one label, or each connected piece of it",
    )

    features = parser.add_argument_group("features, as in PSepTFeatures").add_argument
    add_feature_flags(features)
    features("--basis", default="psept", help="psept (the default) or a baseline such as zernike")
    features("--interpolation", default="bilinear", help="bilinear (the default) or bicubic")

    args = parser.parse_args(argv)
    if args.masks and args.fit_disk:
        parser.error("--fit-disk is for whole images; with --masks each object has its own disk")
    if not args.masks and (
        args.mask_suffix or args.skip_unmasked or args.resize_masks or args.objects
    ):
        parser.error("--mask-suffix, --skip-unmasked, --resize-masks and --objects need --masks")
    names = args.channels or []
    if len({name for name in names if re.fullmatch(r"\w[\w.-]*", name)}) < len(names):
        parser.error(f"--channels takes distinct words, separated by spaces, got {names}")
    return args


def extract(args: argparse.Namespace, ranks: Ranks) -> int:
    """Write the table, and return the exit code."""
    recipe = Recipe(**{field.name: getattr(args, field.name) for field in fields(Recipe)})
    reader = reader_from(args)
    options = asdict(recipe) | {
        "images": str(args.images.resolve()),
        "masks": args.masks and str(args.masks.resolve()),
        "mask_suffix": args.mask_suffix,
        "channel_axis": args.channel_axis,
        "alpha": args.alpha,
        "version": psept_torch.__version__,
    }
    parts = Parts(args.output, options)
    if ranks.rank > 0:
        compute([], recipe, reader, parts, ranks)
        return 0  # With any other code, torchrun would stop rank 0 while it writes.

    columns = recipe.columns()
    check_output(args.output, args.overwrite)
    sources = (
        find_pairs(args.images, args.masks, args.mask_suffix, args.skip_unmasked, parts.folder)
        if args.masks
        else find_images(args.images, parts.folder)
    )
    with parts.claimed(args.overwrite):
        jobs = [(source, parts.path(source)) for source in sources]
        left = [(source, part) for source, part in jobs if parts.load(part) is None]
        if len(left) < len(jobs):
            tell(f"Resuming: {len(jobs) - len(left):,} of {len(jobs):,} files are done")
        skipped = compute(left, recipe, reader, parts, ranks)
        done = [(source, part) for source, part in jobs if source.name not in skipped]
        if not done:
            raise InputError("every file was skipped, so there is no table")
        with parts.replacing(args.output) as draft:
            accents = not all(text.isascii() for text in [*columns, *(s.name for s in sources)])
            suffix = args.output.suffix.lower()
            count = write_table(draft, suffix, collect(done), columns, bool(args.masks), accents)
        parts.discard()

    print(printable(f"Saved {args.output}: {count:,} rows from {len(done):,} files"))
    if skipped:
        tell(f"Skipped {len(skipped):,} of {len(jobs):,} files, named above")
    return FILES_SKIPPED if skipped else 0


def main(argv: Sequence[str] | None = None) -> int:
    args = parse_arguments(argv)
    try:
        with join_ranks():
            return extract(args, Ranks())
    except KeyboardInterrupt:
        tell("Stopped. The same command goes on from here")
        return INTERRUPTED
    except (InputError, OSError, RuntimeError, ValueError) as error:
        tell(f"error: {error}")
        return 1


if __name__ == "__main__":
    sys.exit(main())
