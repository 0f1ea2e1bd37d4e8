"""Files that appear whole or not at all."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch


@contextmanager
def replacing(path: Path, draft: Path | None = None) -> Iterator[Path]:
    """Give a draft to write to, which becomes `path` in one step. After an error it is gone."""
    draft = draft or path.with_name(f"{path.name}.partial")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        error.filename = error.filename or str(path)  # A failed write names no file by itself.
        raise
    finally:
        draft.unlink(missing_ok=True)


def save_in_one_step(value: object, path: Path) -> None:
    """Do `torch.save`, such that a kill leaves either the old file or the new one."""
    content = io.BytesIO()  # Writing to a full disk itself, torch would hide the OSError.
    torch.save(value, content)
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(content.getbuffer())
        file.flush()
        os.fsync(file.fileno())
