"""What is wrong with a file, in one line.

A message names an option as Python would, in backticks: `stack='rows'`. The command shows it as
the flag of the same name.
"""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

NOT_AN_IMAGE = "not an image, or its start is damaged"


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


# This and `decoding` are entered several times for each file, where a generator would be slow.
class naming:
    """Says which file a `ReadError` is about."""

    def __init__(self, subject: object) -> None:
        self._subject = subject

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ReadError):
            raise ReadError(f"{self._subject}: {error}") from error.__cause__


_is_decoding: ContextVar[bool] = ContextVar("is_decoding", default=False)
_warning_filters = threading.Lock()

# What a decoder logs while it works for us would only repeat our own message, or mislead.
for _name in ("tifffile", "imagecodecs", "liffile"):
    logging.getLogger(_name).addFilter(lambda record: not _is_decoding.get())


class decoding:
    """Blames the file for whatever a decoder raises, since damage can show as any type of error."""

    def __enter__(self) -> None:
        self._token = _is_decoding.set(True)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        _is_decoding.reset(self._token)
        if isinstance(error, Exception) and not isinstance(error, ReadError | ImportError):
            detail = error.strerror if isinstance(error, OSError) else None
            lines = (detail or str(error)).strip().splitlines() or [type(error).__name__]
            raise ReadError(lines[0]) from error


@contextmanager
def ignoring(category: type[Warning], module: str = "") -> Iterator[None]:
    """Silence a library. The filters are the whole process's, so threads must take turns."""
    with _warning_filters, warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=category, module=module)
        yield
