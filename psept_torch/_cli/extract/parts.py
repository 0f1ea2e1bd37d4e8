"""The work so far: a folder beside the table, whose parts each hold the rows of some fields."""

import fcntl
import hashlib
import json
import os
import time
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from psept_torch._cli.console import InputError, tell
from psept_torch._cli.extract.rows import Rows, join
from psept_torch._cli.saving import replacing

# Raise it when parts change their layout, or the same options would give other rows.
FORMAT = 2
# Runs of this format began before these options existed. Left unset, they do not change the keys.
LATER_OPTIONS = ("margin", "pixel_size", "compartments", "cytoplasm")
PART_BYTES = 1 << 20
PART_SECONDS = 1.0


class Entry(NamedTuple):
    """The work on one field."""

    key: str
    depths: str  # The depth of each of its files, separated by spaces.
    rows: Rows


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]


def _stamps(paths: Sequence[str]) -> Iterator[tuple[int, int]]:
    for path in paths:
        with suppress(OSError):  # Its reader will say what is wrong.
            stat = os.stat(path)
            yield stat.st_size, stat.st_mtime_ns


class Parts:
    """Each part appears whole or not at all, so ranks need no locks and a kill spoils none.

    `defaults` are the options of a run with no flags, which a record that lacks one stands for.
    """

    def __init__(
        self, table: Path, options: Mapping[str, object], defaults: Mapping[str, object]
    ) -> None:
        self.folder = self.beside(table)
        self._options = {"format": FORMAT, **options}
        self._defaults = dict(defaults)
        self._salt = _digest(
            {k: v for k, v in self._options.items() if v is not None or k not in LATER_OPTIONS}
        )
        self._record = self.folder / "options.json"
        self._first_format: dict[str, Any] | None = None

    @staticmethod
    def beside(table: Path) -> Path:
        return table.with_name(f"{table.name}.unfinished")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other runs out. The folder goes once no rows are left in it."""
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / "lock"
        with path.open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another run is at work in {self.folder}") from None
            except OSError as error:
                tell(
                    f"The file system cannot lock {path} ({error.strerror}), so start no other "
                    "run with this --output meanwhile"
                )
            try:
                yield
            finally:
                if not self._has_rows():  # Under the lock, or this could hit the next run's files.
                    with suppress(OSError):
                        self._record.unlink(missing_ok=True)
                        path.unlink()
                lock.close()  # NFS keeps a deleted file in its folder for as long as it is open.
                with suppress(OSError):
                    self.folder.rmdir()

    def begin(self, overwrite: bool) -> None:
        """Begin afresh, or check that the work so far is of this run."""
        try:
            before = {
                "format": 1,
                **self._defaults,
                **json.loads(record := self._record.read_text()),
            }
        except (FileNotFoundError, TypeError, ValueError):
            before = self._options  # Safe, since the keys depend on the options too.
        changes = [
            f"{name} was {before.get(name)} and is now {value}"
            for name, value in self._options.items()
            if before.get(name) != value and (name, before.get(name)) != ("format", 1)
        ]
        if changes and not overwrite and self._has_rows():
            raise InputError(
                f"{self.folder} holds a run with other options: {', '.join(changes)}. "
                "Repeat its options to resume it, or pass --overwrite to start afresh"
            )
        if changes:
            self.discard()
        elif before["format"] == 1:
            self._first_format = json.loads(record)
            return  # Its record names its files, and so stays until they have been adopted.
        self._write_record()

    def key(self, names: Sequence[str | None], paths: Sequence[str]) -> str:
        """Give the key of a field's rows. A file that has changed gives another key."""
        return _digest([self._salt, *names, *_stamps(paths)])

    def adopt_first_format(self, fields: Iterator[tuple[str, str, Sequence[str]]]) -> None:
        """Take over the rows of format 1, which had a file for each field (key, name and paths)."""
        if self._first_format is None:
            return
        with self.saving() as saver:
            for key, name, paths in fields:
                path = self.folder / f"{_digest([self._first_format, name, *_stamps(paths)])}.npz"
                if arrays := _arrays(path):
                    saver.add(Entry(key, "", Rows(**arrays)))
        self._write_record()
        tell(
            f"{self.folder} is from an earlier release, whose rows are kept. To read those files "
            "again with today's readers, delete it and run again"
        )

    @contextmanager
    def saving(self) -> Iterator["Saver"]:
        """Give a saver, whose last entries are written even after an interruption."""
        saver = Saver(self)
        try:
            yield saver
        finally:
            saver.flush()

    def places(self) -> dict[str, Path]:
        """Find the part that holds each key. A part that a power cut has damaged holds none."""
        paths = sorted(self.folder.glob("part-*.npz"))
        return {key: path for path in paths for key in _entries(path)}

    def load(self, keys: Sequence[str]) -> Iterator[Entry]:
        """Yield the entries in the order of `keys`, and hold a part only while it has more."""
        places = self.places()
        wanted = Counter(map(places.get, keys))
        held: dict[Path, dict[str, Entry]] = {}
        for key in keys:
            if (path := places.get(key)) and path not in held:
                held[path] = _entries(path)
            if path is None or key not in held[path]:
                raise InputError(f"some rows are gone from {self.folder}; run again")
            yield held[path][key]
            wanted[path] -= 1
            if not wanted[path]:
                del held[path]

    def replacing(self, path: Path) -> AbstractContextManager[Path]:
        """Give a draft in this folder to write to, which becomes `path` in one step."""
        return replacing(path, self.folder / f"{uuid.uuid4().hex}.draft")

    def discard(self) -> None:
        for pattern in ("*.npz", "*.draft"):
            for path in self.folder.glob(pattern):
                path.unlink()

    def _has_rows(self) -> bool:
        return any(self.folder.glob("*.npz"))

    def _write_record(self) -> None:
        for draft in self.folder.glob("*.draft"):  # A killed run's drafts may fill the disk.
            draft.unlink()
        with self.replacing(self._record) as draft:
            draft.write_text(json.dumps(self._options, indent=2))


class Saver:
    """Gathers entries into parts, so that a kill costs about a second's work."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._entries: list[Entry] = []
        self._bytes, self._due = 0, time.monotonic() + PART_SECONDS

    def add(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._bytes += entry.rows.values.nbytes
        if self._bytes >= PART_BYTES or time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        entries, self._entries = self._entries, []
        self._bytes, self._due = 0, time.monotonic() + PART_SECONDS
        if not entries:
            return
        keys, depths, rows = zip(*entries, strict=True)
        counts = [len(own.labels) for own in rows]
        labels, values = join(rows)
        path = self._parts.folder / f"part-{uuid.uuid4().hex}.npz"
        with self._parts.replacing(path) as draft, draft.open("wb") as file:
            np.savez(file, keys=keys, depths=depths, counts=counts, labels=labels, values=values)


def _arrays(path: Path) -> dict[str, Any] | None:
    """Read a part, or give None if the file is missing or fails its checksums."""
    with suppress(Exception), path.open("rb") as file, np.load(file) as arrays:
        return dict(arrays)
    return None


def _entries(path: Path) -> dict[str, Entry]:
    if (arrays := _arrays(path)) is None:
        return {}
    keys, depths, counts = (arrays[name].tolist() for name in ("keys", "depths", "counts"))
    entries, start = {}, 0
    for key, own, count in zip(keys, depths, counts, strict=True):
        span = slice(start, start := start + count)
        entries[key] = Entry(key, own, Rows(arrays["labels"][span], arrays["values"][span]))
    return entries
