"""The work so far: a folder beside the table, whose parts each hold the rows of some fields."""

import fcntl
import hashlib
import json
import os
import time
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from stat import S_ISDIR
from typing import Any, NamedTuple

import numpy as np

from psept_torch._cli.console import InputError, tell
from psept_torch._cli.extract.rows import Rows, join
from psept_torch._cli.saving import replacing

# Raise it when parts change their layout, or the same options would give other rows.
FORMAT = 2
# Runs of this format began before these options existed. Left unset, they do not change the keys.
LATER_OPTIONS = ("margin", "pixel_size", "compartments", "cytoplasm", "scene", "labels")
PART_BYTES = 1 << 20
PART_SECONDS = 1.0


class Entry(NamedTuple):
    """The work on one field."""

    key: str
    depths: str  # The depth of each of its files, separated by spaces.
    rows: Rows
    spacing: str = ""
    pieces: str = ""  # The keys of the entries that hold a slide's rows, separated by spaces.


_TEXTS = {"keys": "key", "depths": "depths", "spacings": "spacing", "pieces": "pieces"}


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]


def _stats(paths: Sequence[str]) -> Iterator[os.stat_result]:
    """An image of OME-Zarr is a folder, which changes with any file in it."""
    for path in paths:
        try:
            if S_ISDIR((stat := os.stat(path)).st_mode):
                inner = (
                    os.stat(Path(at, name)) for at, _, names in os.walk(path) for name in names
                )
                stat = max([stat, *inner], key=lambda own: own.st_mtime_ns)
        except OSError:
            continue  # Its reader will say what is wrong.
        yield stat


def _stamp(stat: os.stat_result) -> tuple[int, ...]:
    return stat.st_size, stat.st_mtime_ns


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
        self._tells_twins = True  # See `keys`. A run from an earlier release keeps its old keys.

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
            # This is safe, since the keys depend on the options too.
            before = self._options | {"tells_twins": True}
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
        self._tells_twins = bool(changes or before.get("tells_twins") or not self._has_rows())
        if changes:
            self.discard()
        elif before["format"] == 1:
            self._first_format = json.loads(record)
            return  # Its record names its files, and so stays until they have been adopted.
        self._write_record()

    def keys(self, fields: Iterable[tuple[Sequence[str | None], Sequence[str]]]) -> list[str]:
        """Give the key of each field's rows, from its names and paths. It changes with the files.

        Twins, which are files of equal size and time, could swap names unseen. So their keys also
        depend on which file is which, and on when it was last renamed.
        """
        stamped = [
            (names, [(_stamp(own), (own.st_ino, own.st_ctime_ns)) for own in _stats(paths)])
            for names, paths in fields
        ]
        counts = Counter(stamp for stamp, _ in {file for _, files in stamped for file in files})
        twins = {stamp for stamp, count in counts.items() if count > 1 and self._tells_twins}
        return [
            _digest([self._salt, *names, *(a + b if a in twins else a for a, b in files)])
            for names, files in stamped
        ]

    def adopt_first_format(self, fields: Iterator[tuple[str, str, Sequence[str]]]) -> None:
        """Take over the rows of format 1, which had a file for each field (key, name and paths)."""
        if self._first_format is None:
            return
        with self.saving() as saver:
            for key, name, paths in fields:
                stamps = map(_stamp, _stats(paths))
                path = self.folder / f"{_digest([self._first_format, name, *stamps])}.npz"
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
        found = {
            key: (path, pieces)
            for path in sorted(self.folder.glob("part-*.npz"))
            if (arrays := _arrays(path))
            for key, _, _, pieces in _texts(arrays)
        }
        return {
            key: path
            for key, (path, pieces) in found.items()
            if all(piece in found for piece in pieces.split())
        }

    def load(self, keys: Sequence[str], places: Mapping[str, Path]) -> Iterator[Entry]:
        """Yield the entries in the order of `keys`, and hold a part only while it has more."""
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
            draft.write_text(
                json.dumps(self._options | {"tells_twins": self._tells_twins}, indent=2)
            )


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
        texts: dict[str, Any] = {
            name: [getattr(entry, own) for entry in entries] for name, own in _TEXTS.items()
        }
        counts = [len(entry.rows.labels) for entry in entries]
        labels, values = join([entry.rows for entry in entries])
        path = self._parts.folder / f"part-{uuid.uuid4().hex}.npz"
        with self._parts.replacing(path) as draft, draft.open("wb") as file:
            np.savez(file, counts=counts, labels=labels, values=values, **texts)


def _arrays(path: Path) -> dict[str, Any] | None:
    """Read a part, or give None if the file is missing or fails its checksums."""
    with suppress(Exception), path.open("rb") as file, np.load(file) as arrays:
        return dict(arrays)
    return None


def _texts(arrays: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    blank = np.full(len(arrays["keys"]), "")  # The parts of an earlier release lack the last two.
    return zip(*(arrays.get(name, blank).tolist() for name in _TEXTS), strict=True)


def _entries(path: Path) -> dict[str, Entry]:
    if (arrays := _arrays(path)) is None:
        return {}
    entries, start = {}, 0
    counts = arrays["counts"].tolist()
    for count, (key, depths, spacing, pieces) in zip(counts, _texts(arrays), strict=True):
        span = slice(start, start := start + count)
        rows = Rows(arrays["labels"][span], arrays["values"][span])
        entries[key] = Entry(key, depths, rows, spacing, pieces)
    return entries
