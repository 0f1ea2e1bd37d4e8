"""Write one HTML file on which to look through a Parquet table of psept extract.

The page has a map of the rows, their pictures and neighbours, and a gallery of the odd ones. It
needs no server and no network.

Example::

  psept view cells.parquet --output cells.html

The exit code is 0 if all went well, 3 if some pictures are missing, and 1 or 2 if no page was
written.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from psept_torch._cli.console import InputError, counted, printable, tell
from psept_torch._cli.parsing import new_parser, number
from psept_torch._cli.ranks import exit_code_for_skipped_files
from psept_torch._cli.saving import replacing
from psept_torch._cli.view.layout import lay_out
from psept_torch._cli.view.page import render
from psept_torch._cli.view.pictures import draw_rows
from psept_torch._cli.view.sample import Source


def command_parser(program: str | None = None) -> argparse.ArgumentParser:
    parser = new_parser(__doc__, program)
    add = parser.add_argument
    add("table", type=Path, help="a Parquet table of psept extract")
    add("--output", type=Path, metavar="PAGE", help="an .html file (default: beside the table)")
    add("--overwrite", action="store_true", help="replace an existing page")
    add(
        "--images",
        type=Path,
        metavar="FOLDER",
        help="the images, if they have moved or the table does not record where they are",
    )
    add(
        "--masks",
        type=Path,
        metavar="FOLDER",
        help="the masks likewise. Those that lay among the images move with them",
    )
    add(
        "--rows",
        type=number(int, 1, 50_000),
        default=5000,
        metavar="COUNT",
        help="a larger table is sampled evenly over its files (default: %(default)s)",
    )
    add = parser.add_argument_group(
        "for a table that records no options, as in psept extract"
    ).add_argument
    add("--channels", nargs="+", metavar="NAME", help="the names of the channels")
    add("--mask-suffix", metavar="TEXT", help="as in a.tif and a_mask.png")
    return parser


def run(args: argparse.Namespace) -> int:
    source = Source(args)
    output = args.output or args.table.with_suffix(".html")
    if output.suffix.lower() not in (".html", ".htm") or output.is_dir():
        raise InputError(f"--output must be an .html file, got {output}")
    if output.exists() and not args.overwrite:
        raise InputError(f"{output} exists; pass --overwrite to replace it, or another --output")
    output.parent.mkdir(parents=True, exist_ok=True)

    sample = source.sample(args.rows)
    pictures = draw_rows(source.job, sample)
    if not any(pictures.tiles):
        raise InputError("none of the table's images can be read; --images says where they are")
    tell(f"Laying out the map of {counted(len(sample.features), 'row')}")
    page = render(args.table.name, sample, lay_out(sample.features), pictures)
    with replacing(output) as draft:
        draft.write_text(page, "utf-8")
    print(printable(f"Saved {output}: {counted(len(sample.features), 'row')}"))
    if missing := pictures.tiles.count(None):
        tell(f"There is no picture for {counted(missing, 'row')}")
    return exit_code_for_skipped_files() if missing else 0


def main(argv: Sequence[str] | None = None, program: str | None = None) -> int:
    args = command_parser(program).parse_args(argv)
    try:
        return run(args)
    except (InputError, OSError) as error:
        sys.exit(printable(f"error: {error}"))
