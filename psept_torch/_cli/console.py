"""How the commands speak: in single lines, which name flags and never tear a progress bar."""

import re
import sys
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

LOG_SECONDS = 30
INTERRUPTED = 130  # The exit code after Ctrl-C.

T = TypeVar("T")

_OPTIONS = (
    "alpha|background|channel_axis|channels|max_pixels|min_is_white|objects|resize_masks|scene|"
    "stack"
)


class InputError(Exception):
    """A file, a folder or an option cannot be used. The message says why, and what would help."""


def with_flags(message: str) -> str:
    """Turn the readers' `stack='rows'` into --stack rows."""

    def flag(match: re.Match[str]) -> str:
        value = (match[2] or "True").strip("'")
        name = f"--{match[1].replace('_', '-')}"
        return name if value == "True" else f"{name} {value}"

    return re.sub(rf"`({_OPTIONS})(?:=([\w'-]+))?`", flag, message)


def printable(text: str) -> str:
    """Spell out the bytes of a file name that are not UTF-8."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


def tell(message: str) -> None:
    tqdm.write(printable(with_flags(message)), file=sys.stderr)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: Collection[str]) -> str:
    return f"{min(names)} and {len(names) - 1:,} more" if len(names) > 1 else min(names)


class Notices:
    """Tells each notice for the first file that has it, and in the end how many others did."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()

    def add(self, name: str, notes: Collection[str]) -> None:
        for note in notes:
            if not self._counts[note]:
                tell(f"{name}: {note}")
            self._counts[note] += 1

    def close(self) -> None:
        for note, count in self._counts.items():
            if count > 1:
                tell(f"For {count:,} files in all: {note}")


def tell_of_mixed_depths(examples: dict[str, str]) -> None:
    """Warn if there are several depths. `examples` names a file for each."""
    if len(examples) > 1:
        listed = ", ".join(f"{name} is {depth}" for depth, name in examples.items())
        tell(f"The files differ in depth, and values count as they are stored: {listed}")


def progress(
    items: Iterable[T], total: int, title: str, shown: bool = True, unit: str = "field"
) -> Iterator[T]:
    """Show a bar on a terminal, and in a log file a line at the start and then now and again."""
    if not shown or sys.stderr.isatty():
        yield from tqdm(items, title, total, unit=unit, leave=False, disable=not shown)
        return
    due = 0.0
    for done, item in enumerate(items):
        if time.monotonic() >= due:
            tell(f"{title}: {done:,} of {total:,}")
            due = time.monotonic() + LOG_SECONDS
        yield item
