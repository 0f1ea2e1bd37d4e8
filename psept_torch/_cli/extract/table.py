"""The table, written a block at a time as CSV or Parquet."""

import codecs
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

import psept_torch
from psept_torch._cli.console import InputError, printable
from psept_torch._cli.extract.fields import Field
from psept_torch._cli.extract.rows import Rows, join

WRITERS = {".csv": csv.CSVWriter, ".parquet": parquet.ParquetWriter}
BLOCK_BYTES = 8 << 20

Named = tuple[Field, Rows]


def check_output(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in WRITERS or path.is_dir():
        raise InputError(f"--output must be a {' or '.join(WRITERS)} file, got {path}")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; pass --overwrite to replace it, or another --output")


@dataclass(frozen=True)
class Columns:
    keys: list[str]  # Of `Field.keys`.
    values: list[str]  # Of `Rows.values`.
    labelled: bool
    whole_areas: bool

    def __post_init__(self) -> None:
        if taken := set(self.keys) & {"file", "label", *self.values}:
            raise InputError(f"--pattern has a group {min(taken)}, which is another column's name")

    def schema(self) -> pa.Schema:
        types = {"plane": pa.int64(), "touches_border": pa.bool_(), "pieces": pa.int64()}
        types |= {"area": pa.int64()} if self.whole_areas else {}
        numbers = [(name, types.get(name, pa.float64())) for name in self.values]
        numbers[(place := "plane" in self.values) : place] = [("label", pa.int64())] * self.labelled
        return pa.schema([*((name, pa.string()) for name in ["file", *self.keys]), *numbers])


def write_table(
    path: Path,
    suffix: str,
    fields: Iterable[Named],
    columns: Columns,
    options: Mapping[str, object],
    accents: bool,
) -> int:
    """Write the rows of `fields`, and return how many there were."""
    record = json.dumps({"version": psept_torch.__version__, "options": options})
    schema = columns.schema().with_metadata({"psept_torch": record})
    count = 0
    with _writer(path, suffix, schema, accents) as writer:
        for block in _blocks(fields):
            labels, values = join([rows for _, rows in block])
            cells = {"label": labels, **dict(zip(columns.values, values.T, strict=True))}
            texts = np.array([_texts(field, suffix) for field, _ in block], object)
            texts = texts.repeat([len(rows.labels) for _, rows in block], 0)
            cells |= zip(["file", *columns.keys], texts.T, strict=True)
            writer.write(pa.table({name: cells[name] for name in schema.names}).cast(schema))
            count += len(labels)
    return count


def write_texts(path: Path, files: list[str], columns: Mapping[str, list[str]]) -> None:
    """Write a small table with a row for each file. It appears whole or not at all."""
    suffix, draft = path.suffix.lower(), path.with_name(f"{path.name}.partial")
    cells = {"file": list(map(_path_cell, files))}
    cells |= {name: [_text_cell(text, suffix) for text in own] for name, own in columns.items()}
    accents = not all(text.isascii() for own in cells.values() for text in own)
    table = pa.table(cells)
    with _writer(draft, suffix, table.schema, accents) as writer:
        writer.write(table)
    draft.replace(path)


@contextmanager
def _writer(path: Path, suffix: str, schema: pa.Schema, accents: bool) -> Iterator[Any]:
    """With `accents`, a CSV starts with the byte-order mark without which Excel garbles them."""
    with path.open("wb") as file:
        if accents and suffix == ".csv":
            file.write(codecs.BOM_UTF8)
        with WRITERS[suffix](file, schema) as writer:
            yield writer
        file.flush()
        os.fsync(file.fileno())  # What it was made from may be deleted next.


def _blocks(fields: Iterable[Named]) -> Iterator[list[Named]]:
    block, size = [], 0
    for field, rows in fields:
        block.append((field, rows))
        size += rows.values.nbytes + 1024  # The objects around the values count too.
        if size >= BLOCK_BYTES:
            yield block
            block, size = [], 0
    if block:
        yield block


def _is_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@"))


def _path_cell(name: str) -> str:
    """A spreadsheet would run "=a.png" as a formula. "./=a.png" is text, and the same path."""
    return printable(f"./{name}" if _is_formula(name) else name)


def _text_cell(text: str, suffix: str) -> str:
    would_run = suffix == ".csv" and _is_formula(text) and not re.fullmatch(r"[-+][\d.]+", text)
    return printable("'" * would_run + text)


def _texts(field: Field, suffix: str) -> list[str]:
    return [_path_cell(field.name), *(_text_cell(key, suffix) for key in field.keys)]
