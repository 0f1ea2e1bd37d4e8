"""The table, written a block at a time as CSV or Parquet."""

import json
import os
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

import psept_torch
from psept_torch._cli.console import tell
from psept_torch._cli.extract.columns import LABEL, Column, Columns
from psept_torch._cli.extract.fields import Field
from psept_torch._cli.extract.rows import Rows
from psept_torch._cli.tables import open_table
from psept_torch._columns import unpartnered
from psept_torch.io._stored import Array

RECORD = "psept_torch"  # The key in a Parquet table's metadata of how it was made.
BLOCK_BYTES = 8 << 20
# Parquet's writer keeps about a kilobyte for each column of each block, so small blocks of a wide
# table would cost more memory than their rows.
_FEWEST_PARQUET_ROWS = 1024

Named = tuple[Field, Rows]


def write_table(
    path: Path,
    suffix: str,
    fields: Iterable[Named],
    columns: Columns,
    record: Mapping[str, object],
    accents: bool,
) -> int:
    """Write the rows of `fields`, and return how many there were."""
    text = json.dumps({"version": psept_torch.__version__, **record})
    schema = columns.schema().with_metadata({RECORD: text})
    count = 0
    missing: Counter[str] = Counter()
    with open_table(path, suffix, schema, accents) as writer:
        length = BLOCK_BYTES // (8 * len(schema) + 1024) + 1  # A row's texts count too.
        length = max(length, _FEWEST_PARQUET_ROWS) if suffix == ".parquet" else length
        for texts, (labels, values) in _blocks(fields, columns, suffix, length):
            cells = dict(zip(columns.texts, texts.T, strict=True))
            cells |= {LABEL: labels, **dict(zip(columns.values, values.T, strict=True))}
            for compartment in columns.compartments[1:]:
                missing[compartment] += np.isnan(cells[Column(compartment, "label")]).sum()
            # With compartments, NaN becomes a missing value, which whole numbers can have too.
            arrays = [pa.array(cells[c], from_pandas=bool(c.compartment)) for c in columns.all]
            writer.write(pa.table(arrays, schema.names).cast(schema))
            count += len(labels)
    for compartment, number in (+missing).items():
        tell(unpartnered(number, count, columns.compartments[0], compartment))
    return count


def _blocks(
    fields: Iterable[Named], columns: Columns, suffix: str, length: int
) -> Iterator[tuple[Array, Rows]]:
    """Gather texts and rows into blocks of one length. Each block overwrites the last."""
    texts, labels = np.empty((length, len(columns.texts)), object), np.empty(length, np.int64)
    values, filled = np.empty((length, len(columns.values)), order="F"), 0
    for field, rows in fields:
        cells = columns.cells(field, suffix)
        while count := min(len(rows.labels), length - filled):
            span = slice(filled, filled := filled + count)
            texts[span] = cells
            labels[span], values[span] = rows.labels[:count], rows.values[:count]
            rows = Rows(rows.labels[count:], rows.values[count:])
            if filled == length:
                yield texts, Rows(labels, values)
                filled = 0
    if filled:
        yield texts[:filled], Rows(labels[:filled], values[:filled])


def in_order(pieces: Iterable[Rows], has_plane: bool, folder: Path) -> Iterator[Rows]:
    """Sort the rows of a slide by plane and label, through a file in `folder`."""
    with tempfile.TemporaryFile(dir=folder) as spool:
        keys = []
        for labels, values in pieces:
            spool.write(values.tobytes())
            keys.append([labels.copy(), values[:, 0].astype(np.int64) * has_plane])
        spool.flush()
        (labels, planes), width = np.hstack(keys), values.shape[1] * values.itemsize
        order = np.lexsort((labels, planes))
        for block in np.array_split(order, len(order) * width // BLOCK_BYTES + 1):
            data = b"".join(os.pread(spool.fileno(), width, row * width) for row in block.tolist())
            yield Rows(labels[block], np.frombuffer(data).reshape(len(block), -1))
