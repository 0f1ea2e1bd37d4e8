"""Compare our features with others on real images. A killed run goes on where it stopped.

make real-data DATA=data
make real-data DATA=data ARGS="hela_mitosis wbc_jtsc"
"""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import torch

from paper.cells import stored
from paper.report import save_picture, save_table
from paper.settings import Settings
from psept_torch._cli.console import InputError
from psept_torch._cli.parsing import new_parser

from . import pictures
from .descriptors import DESCRIPTORS, MAGNITUDES, TEXTURE
from .scores import score, tuned_score
from .sets import TITLES, load

COLUMNS: dict[str, Callable[[Mapping[str, float]], str]] = {
    "accuracy": lambda s: f"{s['upright']:.1f} ± {pictures.standard_error(s):.1f}",
    "turned": lambda s: f"{s['turned'] - s['upright']:+.1f}".replace("-", "−"),
    "features": lambda s: f"{s['features']:,}",
    "milliseconds": lambda s: f"{s['ms']:.2g}" if s["ms"] < 10 else f"{s['ms']:.0f}",
}
PICTURED = "wbc_jtsc"
NOT_TUNED = "mpeg7"  # Its 70 classes make 2,415 machines for each trial.


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="set", help=f"{', '.join(TITLES)} (default: all)")
    add("--data-dir", type=Path, default="data", help="default: %(default)s")
    add("--output-dir", type=Path, default="outputs/real-data", help="default: %(default)s")
    args = parser.parse_args(argv)
    if unknown := [name for name in args.names if name not in TITLES]:
        parser.error(f"set must be one of {', '.join(TITLES)}, got {unknown[0]}")
    return args


def compare(settings: Settings, names: Sequence[str]) -> None:
    scores = {n: {d: stored(settings, score, n, d) for d in DESCRIPTORS} for n in names}
    for table, cell in COLUMNS.items():
        rows = [[d, *(cell(scores[n][d]) for n in names)] for d in DESCRIPTORS]
        save_table(settings, table, ["", *(TITLES[n] for n in names)], rows)
    save_picture(settings, "accuracy", pictures.accuracies(scores))


def compare_scaling(settings: Settings, names: Sequence[str]) -> None:
    rows = [
        [
            f"{descriptor}, {'standardised' if standardise else 'as they are'}",
            *(f"{stored(settings, tuned_score, n, descriptor, standardise):.1f}" for n in names),
        ]
        for descriptor in (MAGNITUDES, TEXTURE)
        for standardise in (True, False)
    ]
    save_table(settings, "scaling", ["", *(TITLES[n] for n in names)], rows)


def main(argv: Sequence[str] | None = None) -> None:
    args = parse_arguments(argv)
    names = args.names or list(TITLES)
    settings = Settings(
        args.data_dir, args.output_dir, download=False, quick=False, all_seeds=False
    )
    try:
        compare(settings, names)
        compare_scaling(settings, [name for name in names if name != NOT_TUNED])
        if PICTURED in names:
            cells = load(args.data_dir, PICTURED).images.pixels
            green = torch.from_numpy(cells[len(cells) // 2, 1]).float()
            save_picture(settings, "maps", pictures.maps(green))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
    print(f"Tables and pictures are in {args.output_dir}")


if __name__ == "__main__":
    main()
