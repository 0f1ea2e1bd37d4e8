"""Some rows of a table, and the job of `psept extract` that made it."""

import argparse
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from psept_torch._cli.console import InputError, progress
from psept_torch._cli.extract import flags, job
from psept_torch._cli.extract.columns import is_feature
from psept_torch._cli.extract.table import RECORD
from psept_torch._columns import DISK
from psept_torch.io._formats import is_zarr
from psept_torch.io._stored import Array


class Sample(NamedTuple):
    rows: Array  # Their places in the table, from 0.
    others: dict[str, list[Any]]  # The columns that are no features.
    features: Array  # (rows, features), with NaN for what is missing.
    total: int  # The rows of the table.
    unusable: int  # The rows that were drawn, and left out since they have no finite feature.


def _evenly(files: Array, count: int) -> Array:
    """Draw a row from each file in turn, until there are `count`. `files` has each row's file."""
    shuffled = np.random.default_rng(0).permutation(len(files))
    by_file = shuffled[np.argsort(files[shuffled], kind="stable")]
    turns = np.empty_like(by_file)
    turns[by_file] = np.arange(len(files)) - np.searchsorted(files[by_file], files[by_file])
    return np.sort(shuffled[np.argsort(turns[shuffled], kind="stable")[:count]])


def _arguments(record: dict[str, Any], given: argparse.Namespace) -> argparse.Namespace:
    """Give the flags that made a table, with the folders where they are now."""
    args, images, masks = flags.command_parser().parse_args(["."]), given.images, given.masks
    vars(args).update(
        record.get("options", {}) | record.get("files", {"images": None}), skip_unmasked=True
    )
    if not record:
        args.channels, args.mask_suffix = given.channels, given.mask_suffix or ""
    elif given.channels or given.mask_suffix:
        raise InputError(
            "the table records its channels and how its masks are named; leave those flags out"
        )
    if not (images or args.images):
        raise InputError(
            "the table does not record where its files are; pass --images, and --masks if they had "
            "a folder of their own"
        )
    if images and is_zarr(images):
        images, args.store = images.resolve().parent, images.resolve().name
    if images and not masks and args.masks and Path(args.masks).is_relative_to(args.images):
        masks = images / Path(args.masks).relative_to(args.images)
    args.images, args.masks = (
        images or Path(args.images),
        masks or (args.masks and Path(args.masks)),
    )
    if args.labels or args.mask_pattern or args.mask_suffix:
        args.masks = args.masks or args.images
    for flag in ("images", "masks"):
        if (folder := getattr(args, flag)) and not folder.is_dir():
            raise InputError(
                f"the table's {flag} are not in {folder}; pass --{flag} with their folder"
            )
    return args


class Source:
    def __init__(self, given: argparse.Namespace) -> None:
        path = given.table
        if not path.is_file():
            raise InputError(f"there is no table {path}")
        try:
            self._file = parquet.ParquetFile(path)
        except pa.ArrowInvalid:
            raise InputError(
                f"{path} is no Parquet table. A CSV does not record its images and options, so run "
                "psept extract with an --output that ends in .parquet"
            ) from None
        schema = self._file.schema_arrow
        # The first release wrote no record, and pandas drops it.
        record = json.loads((schema.metadata or {}).get(RECORD.encode(), "{}"))
        if not record and not {"file", *DISK} <= {*schema.names}:
            raise InputError(
                f"{path} is no table of psept extract, or has lost its record, as it does "
                "when pandas saves it"
            )
        if not self._file.metadata.num_rows:
            raise InputError(f"{path} has no rows")
        args = _arguments(record, given)
        if "label" in schema.names and not args.masks:
            raise InputError("the table's rows are objects; pass --masks with their folder")
        self.job = job.plan(args)
        columns = self.job.columns
        if lost := [n for c in columns.locating if (n := columns.name(c)) not in schema.names]:
            raise InputError(
                f"{path} has no column {lost[0]}, without which its pictures are not found"
            )
        measured = {columns.name(column) for column in columns.features}
        if not record:
            fractions = {own.name for own in schema if pa.types.is_floating(own.type)}
            measured = {name for name in fractions if is_feature(name)}
        self._features = [name for name in schema.names if name in measured]
        self._others = [name for name in schema.names if name not in measured]

    def sample(self, count: int) -> Sample:
        """Read the table a block at a time, and keep at most `count` rows."""
        total, name = self._file.metadata.num_rows, self.job.columns.name(self.job.columns.texts[0])
        files = self._file.read([name])[name].combine_chunks().dictionary_encode().indices
        rows, first, parts = _evenly(files.to_numpy(), count), 0, []
        blocks = self._file.num_row_groups
        for index in progress(range(blocks), blocks, "Reading the table", blocks > 4, "block"):
            length = self._file.metadata.row_group(index).num_rows
            if len(own := rows[(first <= rows) & (rows < first + length)]):
                parts.append(self._file.read_row_group(index).take(own - first))
            first += length
        table = pa.concat_tables(parts)
        features = np.empty((len(rows), len(self._features)), order="F")
        for place, name in enumerate(self._features):
            features[:, place] = table[name].to_numpy()
        features[~np.isfinite(features)] = np.nan
        if not (usable := ~np.isnan(features).all(1)).any():
            raise InputError(
                "the table has no row with a finite feature, so there is nothing to map"
            )
        others = table.select(self._others).filter(usable).to_pydict()
        return Sample(rows[usable], others, features[usable], total, int((~usable).sum()))
