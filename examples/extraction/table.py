"""The table, written a block at a time as CSV or Parquet."""

import codecs
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from .errors import InputError, printable
from .rows import Rows

WRITERS = {".csv": csv.CSVWriter, ".parquet": parquet.ParquetWriter}
BLOCK_BYTES = 16 << 20

Named = tuple[str, Rows]


def check_output(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in WRITERS or path.is_dir():
        raise InputError(f"--output must be a {' or '.join(WRITERS)} file, got {path}")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; pass --overwrite to replace it, or another --output")


def write_table(
    path: Path, suffix: str, files: Iterable[Named], columns: list[str], labelled: bool, bom: bool
) -> int:
    """Write the rows of `files`, and return how many there were.

    `bom` starts a CSV with the byte-order mark without which Excel garbles accents.
    """
    keys = [("file", pa.string()), ("label", pa.int64())][: 1 + labelled]
    schema = pa.schema([*keys, *((name, pa.float64()) for name in columns)])
    count = 0
    with path.open("wb") as file:
        if bom and suffix == ".csv":
            file.write(codecs.BOM_UTF8)
        with WRITERS[suffix](file, schema) as writer:
            for block in _blocks(files):
                names = [name for name, rows in block for name in [_cell(name)] * len(rows.labels)]
                labels, values = map(np.concatenate, zip(*(rows for _, rows in block), strict=True))
                writer.write(pa.table([*[names, labels][: len(keys)], *values.T], schema=schema))
                count += len(labels)
        file.flush()
        os.fsync(file.fileno())  # The parts are deleted next.
    return count


def _blocks(files: Iterable[Named]) -> Iterator[list[Named]]:
    block, size = [], 0
    for name, rows in files:
        block.append((name, rows))
        size += rows.values.nbytes + 1024  # The objects around the values count too.
        if size >= BLOCK_BYTES:
            yield block
            block, size = [], 0
    if block:
        yield block


def _cell(name: str) -> str:
    """A spreadsheet would run "=a.png" as a formula. "./=a.png" is text, and the same path."""
    return printable(f"./{name}" if name.lstrip().startswith(tuple("=+-@")) else name)
