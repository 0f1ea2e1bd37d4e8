"""The table, written a block at a time as CSV or Parquet."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

import psept_torch
from psept_torch._cli.console import tell
from psept_torch._cli.extract.columns import LABEL, Column, Columns
from psept_torch._cli.extract.fields import Field
from psept_torch._cli.extract.rows import Rows, join
from psept_torch._cli.tables import open_table, path_cell, text_cell
from psept_torch._columns import unpartnered

BLOCK_BYTES = 8 << 20

Named = tuple[Field, Rows]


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
    missing: Counter[str] = Counter()
    with open_table(path, suffix, schema, accents) as writer:
        for block in _blocks(fields):
            labels, values = join([rows for _, rows in block])
            texts = np.array([_texts(field, suffix) for field, _ in block], object)
            texts = texts.repeat([len(rows.labels) for _, rows in block], 0)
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


def _texts(field: Field, suffix: str) -> list[str]:
    return [path_cell(field.name), *(text_cell(key, suffix) for key in field.keys)]
