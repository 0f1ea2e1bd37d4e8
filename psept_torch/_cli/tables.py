"""Tables as CSV or Parquet, in which the user's text stays text."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import csv, parquet

from psept_torch._cli.console import InputError, printable

WRITERS = {".csv": csv.CSVWriter, ".parquet": parquet.ParquetWriter}


def check_output(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in WRITERS or path.is_dir():
        raise InputError(f"--output must be a {' or '.join(WRITERS)} file, got {path}")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; pass --overwrite to replace it, or another --output")


@contextmanager
def open_table(path: Path, suffix: str, schema: pa.Schema, accents: bool) -> Iterator[Any]:
    """With `accents`, a CSV starts with the byte-order mark without which Excel garbles them."""
    with path.open("wb") as file:
        if accents and suffix == ".csv":
            file.write(codecs.BOM_UTF8)
        # A dictionary does nothing for measurements, and its builder costs memory for each column.
        texts = [field.name for field in schema if field.type == pa.string()]
        options = {"use_dictionary": texts} if suffix == ".parquet" else {}
        with WRITERS[suffix](file, schema, **options) as writer:
            yield writer
        file.flush()
        os.fsync(file.fileno())  # The parts that the table was made from may be deleted next.


def _is_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@"))


def path_cell(name: str) -> str:
    """A spreadsheet would run "=a.png" as a formula. "./=a.png" is text, and the same path."""
    return printable(f"./{name}" if _is_formula(name) else name)


def text_cell(text: str, suffix: str) -> str:
    would_run = suffix == ".csv" and _is_formula(text) and not re.fullmatch(r"[-+][\d.]+", text)
    return printable("'" * would_run + text)
