"""How bad input reaches the user: as one line, never as a traceback."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm


class InputError(Exception):
    """A file or an option cannot be used. The message says why, and what would help."""


@contextmanager
def blaming(subject: str) -> Iterator[None]:
    """Report whatever goes wrong as a fault of `subject`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error
    except Exception as error:  # A damaged file can fail in a decoder with any type of error.
        detail = error.strerror if isinstance(error, OSError) else None
        lines = (detail or str(error)).strip().splitlines() or [type(error).__name__]
        raise InputError(f"{subject}: {lines[0]}") from error


def printable(text: str) -> str:
    """Spell out the bytes of a file name that are not UTF-8."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


def tell(message: str) -> None:
    """Print without tearing a progress bar."""
    tqdm.write(printable(message), file=sys.stderr)
