"""What is wrong with a file, in one line.

A message names an option as Python would, in backticks: `stack='rows'`. The command shows it as
the flag of the same name.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class ReadError(ValueError):
    """A file cannot be read as was asked. The message says why, and what would help.

    Example:
        >>> from psept_torch.io import read_image
        >>> try:
        ...     read_image("missing.tif")
        ... except ReadError as error:
        ...     print(error)
        missing.tif: not a regular file, or a link that leads nowhere
    """


class ReadWarning(UserWarning):
    """A file was read in a way that its writer may not have meant.

    Example:
        >>> import warnings
        >>> warnings.simplefilter("error", ReadWarning)  # Stop at the first such file.
    """


@contextmanager
def naming(subject: object) -> Iterator[None]:
    """Say which file a `ReadError` is about."""
    try:
        yield
    except ReadError as error:
        raise ReadError(f"{subject}: {error}") from error.__cause__


_logged: ContextVar[list[str] | None] = ContextVar("logged", default=None)


def _divert(record: logging.LogRecord) -> bool:
    """Keep what a decoder logs while it works for us, and let all else through."""
    messages = _logged.get()
    if messages is not None:
        messages.append(record.getMessage())
    return messages is None


for _name in ("tifffile", "imagecodecs"):
    logging.getLogger(_name).addFilter(_divert)


@contextmanager
def decoding() -> Iterator[list[str]]:
    """Blame the file for whatever a decoder raises, and give the messages that it logs."""
    messages: list[str] = []
    token = _logged.set(messages)
    try:
        yield messages
    except (ReadError, ImportError):
        raise
    except Exception as error:  # A damaged file can fail in a decoder with any type of error.
        detail = error.strerror if isinstance(error, OSError) else None
        lines = (detail or str(error)).strip().splitlines() or [type(error).__name__]
        raise ReadError(lines[0]) from error
    finally:
        _logged.reset(token)
