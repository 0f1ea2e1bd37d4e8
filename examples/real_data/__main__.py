"""Compare our features with others on real images. A killed run goes on where it stopped.

make real-data DATA=data
make real-data DATA=data ARGS="hela_mitosis wbc_jtsc"
make real-data DATA=data ARGS=--networks
"""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

import torch

from paper.cells import stored
from paper.report import save_picture, save_table
from paper.settings import Settings
from psept_torch._cli.console import InputError
from psept_torch._cli.parsing import new_parser

from . import pictures
from .binning import binned_scores
from .descriptors import DESCRIPTORS, MAGNITUDES, NETWORKS, TEXTURE
from .scores import STRESSED, STRESSES, measure, tuned_score
from .sets import TITLES, load


def _change(score: Mapping[str, float], change: str) -> str:
    return f"{score[change] - score['upright']:+.1f}".replace("-", "−")


COLUMNS: dict[str, Callable[[Mapping[str, float]], str]] = {
    "accuracy": lambda s: f"{s['upright']:.1f} ± {pictures.standard_error(s):.1f}",
    "few_labels": lambda s: f"{s['few']:.1f}",
    "turned": lambda s: _change(s, "turned"),
    "features": lambda s: f"{s['features']:,}",
    "milliseconds": lambda s: f"{s['ms']:.2g}" if s["ms"] < 10 else f"{s['ms']:.0f}",
}
BINNED = "hela_mitosis"
PICTURED = "wbc_jtsc"
TUNED = ("blood28", "hela_mitosis", "wbc_jtsc", "radio_galaxies", "mirabest_confident")


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="set", help=f"{', '.join(TITLES)} (default: all)")
    add("--data-dir", type=Path, default="data", help="default: %(default)s")
    add("--output-dir", type=Path, default="outputs/real-data", help="default: %(default)s")
    add(
        "--networks",
        action="store_true",
        help=f"add {' and '.join(NETWORKS)}, which are downloaded and need timm and transformers",
    )
    args = parser.parse_args(argv)
    if args.networks and not (find_spec("timm") and find_spec("transformers")):
        parser.error("--networks needs two more packages: pip install timm transformers")
    if unknown := [name for name in args.names if name not in TITLES]:
        parser.error(f"set must be one of {', '.join(TITLES)}, got {unknown[0]}")
    return args


def compare(settings: Settings, names: Sequence[str], descriptors: Sequence[str]) -> None:
    scores = {n: {d: stored(settings, measure, n, d) for d in descriptors} for n in names}
    for table, cell in COLUMNS.items():
        rows = [[d, *(cell(scores[n][d]) for n in names)] for d in descriptors]
        save_table(settings, table, ["", *(TITLES[n] for n in names)], rows)
    if stresses := [(n, change) for change in STRESSES for n in names if n in STRESSED]:
        rows = [
            [d, *(_change(scores[n][d], change) for n, change in stresses)] for d in descriptors
        ]
        header = [f"{TITLES[n]}, {change}" for n, change in stresses]
        save_table(settings, "stresses", ["", *header], rows)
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


def compare_binning(settings: Settings) -> None:
    rows = [
        [kind, *(f"{score:.1f}" for score in stored(settings, binned_scores, BINNED, kind))]
        for kind in ("texture", "embedding")
    ]
    save_table(settings, "binning", ["", "As they are", "Binned", "With pixel_size"], rows)


def main(argv: Sequence[str] | None = None) -> None:
    args = parse_arguments(argv)
    names = args.names or list(TITLES)
    settings = Settings(
        args.data_dir, args.output_dir, download=False, quick=False, all_seeds=False
    )
    try:
        compare(settings, names, [*DESCRIPTORS, *(NETWORKS if args.networks else ())])
        compare_scaling(settings, [name for name in names if name in TUNED])
        if BINNED in names:
            compare_binning(settings)
        if PICTURED in names:
            cells = load(args.data_dir, PICTURED).images.pixels
            green = torch.from_numpy(cells[len(cells) // 2, 1]).float()
            save_picture(settings, "maps", pictures.maps(green))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
    print(f"Tables and pictures are in {args.output_dir}")


if __name__ == "__main__":
    main()
