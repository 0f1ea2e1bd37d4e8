"""The work so far: a folder beside the table, with a file of rows for each finished image."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from .errors import InputError
from .rows import Rows
from .sources import Source


class Parts:
    """Each part appears whole or not at all, so ranks need no locks and a kill spoils none."""

    def __init__(self, table: Path, options: Mapping[str, object]) -> None:
        self.folder = table.with_name(f"{table.name}.unfinished")
        self.options = dict(options)
        self._record = self.folder / "options.json"

    @contextmanager
    def claimed(self, overwrite: bool) -> Iterator[None]:
        """Keep other runs out, and begin or resume. The folder goes once nothing is left in it."""
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.folder / "lock", blocking=False)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"another run is at work in {self.folder}") from None
        try:
            self._begin(overwrite)
            yield
        finally:
            lock.release()
            if not any(self.folder.glob("*.npz")):
                with suppress(OSError):
                    self._record.unlink(missing_ok=True)
                    Path(lock.lock_file).unlink(missing_ok=True)
                    self.folder.rmdir()

    def path(self, source: Source) -> Path:
        """Where the rows of `source` go. A file that has changed gets a new place."""
        stats = (os.stat(path) for path in (source.image, source.mask) if path and path.exists())
        key = [self.options, source.name, *((stat.st_size, stat.st_mtime_ns) for stat in stats)]
        return self.folder / f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:32]}.npz"

    def save(self, path: Path, rows: Rows) -> None:
        with self.replacing(path) as draft, draft.open("wb") as file:
            np.savez(file, labels=rows.labels, values=rows.values)

    @staticmethod
    def load(path: Path) -> Rows | None:
        """The rows, or None if they are missing or a power cut has damaged them."""
        with suppress(Exception), path.open("rb") as file, np.load(file) as arrays:
            return Rows(**arrays)
        return None

    @contextmanager
    def replacing(self, path: Path) -> Iterator[Path]:
        """Give a draft to write to, which becomes `path` in one step."""
        draft = self.folder / f"{uuid.uuid4().hex}.draft"
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def discard(self) -> None:
        for pattern in ("*.npz", "*.draft"):
            for path in self.folder.glob(pattern):
                path.unlink()

    def _begin(self, overwrite: bool) -> None:
        try:
            before = json.loads(self._record.read_text())
        except (FileNotFoundError, ValueError):
            before = self.options  # Safe, since a part's name depends on the options too.
        changes = [
            f"{name} was {before.get(name)} and is now {value}"
            for name, value in self.options.items()
            if before.get(name) != value
        ]
        if changes and not overwrite and any(self.folder.glob("*.npz")):
            raise InputError(
                f"{self.folder} holds a run with other options: {', '.join(changes)}. "
                "Repeat its options to resume it, or pass --overwrite to start afresh"
            )
        if changes:
            self.discard()
        self._record.write_text(json.dumps(self.options, indent=2))
