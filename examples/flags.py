"""The flags that the example scripts have in common."""

import argparse
import math
from collections.abc import Callable

from extraction.images import MAX_PIXELS, Reader


def number(convert: Callable[[str], float], low: float, high: float) -> Callable[[str], float]:
    """An argument type. The inner name is the one argparse shows for a word that is no number."""

    def number(text: str) -> float:
        if not low <= (value := convert(text)) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low} to {high}, got {text}")
        return value

    return number


def new_parser(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        description=description,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def add_file_flags(add: Callable[..., object]) -> None:
    add(
        "--channel-axis",
        choices=("first", "last"),
        help="where the channels are if a file does not say: .npy, and TIFF pages (first)",
    )
    add(
        "--alpha",
        choices=("multiply", "ignore"),
        help="lay transparent pixels on black, or keep their colours",
    )
    add(
        "--max-pixels",
        type=number(int, 1, math.inf),
        default=MAX_PIXELS,
        metavar="N",
        help=f"skip files with more values, over all channels (default: {MAX_PIXELS:,})",
    )


def reader_from(args: argparse.Namespace) -> Reader:
    return Reader(args.channel_axis, args.alpha, args.max_pixels)


def add_feature_flags(add: Callable[..., object]) -> None:
    add("--order", type=int, default=10, help="the highest order (default: %(default)s)")
    add(
        "--kind",
        default="magnitude",
        help="magnitude (the default), texture, pooled, complex or bispectrum",
    )
    add("--selection", default="pyramid", help="pyramid (the default) or square")
    add(
        "--fit-disk",
        action="store_true",
        help="ignore the position and size of the one bright object in each image",
    )
