"""The pieces of argparse that the commands and the example scripts share."""

import argparse
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

Add = Callable[..., object]  # The method `add_argument` of a parser or of a group.
T = TypeVar("T")


def number(convert: Callable[[str], float], low: float, high: float) -> Callable[[str], float]:
    """Make an argument type. argparse shows the inner name for a word that is no number."""

    def number(text: str) -> float:
        if not low <= (value := convert(text)) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low} to {high}, got {text}")
        return value

    return number


def new_parser(description: str | None, program: str | None = None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        program,
        description=description,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def from_flags(kind: Callable[..., T], args: argparse.Namespace) -> T:
    """Build a dataclass whose members are named as flags are."""
    members: Any = kind
    return kind(**{field.name: getattr(args, field.name) for field in fields(members)})
