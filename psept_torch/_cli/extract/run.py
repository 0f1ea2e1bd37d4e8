"""One run: rank 0 hands out the fields, every rank computes its share, and rank 0 joins them."""

from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from psept_torch._cli.console import (
    InputError,
    Notices,
    counted,
    printable,
    progress,
    tell,
    tell_of_mixed_depths,
    with_flags,
)
from psept_torch._cli.extract.fields import Field
from psept_torch._cli.extract.job import Job
from psept_torch._cli.extract.loading import End, Loader, Piece, batches
from psept_torch._cli.extract.parts import Entry, Parts
from psept_torch._cli.extract.rows import Recipe, Rows, finished
from psept_torch._cli.extract.table import Named, in_order, write_table
from psept_torch._cli.ranks import LostRankError, Ranks
from psept_torch._cli.tables import check_output


class Work(NamedTuple):
    """What rank 0 hands out."""

    fields: list[Field]
    keys: list[str]
    loader: Loader
    recipe: Recipe
    parts: Parts


def lead(
    job: Job,
    parts: Parts,
    ranks: Ranks,
    output: Path,
    overwrite: bool,
    record: Mapping[str, object],
) -> bool:
    """Write the table, and say whether it is complete."""
    with parts.claimed():
        check_output(output, overwrite)  # Until now, another run may have been writing it.
        parts.begin(overwrite)
        keys = parts.keys(
            (
                [*field.files, *chain(*field.slices), *(field.masks or [None])],
                job.loader.paths(field),
            )
            for field in job.fields
        )
        parts.adopt_first_format(
            (key, field.name, job.loader.paths(field))
            for key, field in zip(keys, job.fields, strict=True)
        )
        errors = _compute(_remaining(job, keys, parts), ranks)
        done = [index for index, field in enumerate(job.fields) if field.name not in errors]
        if not done:
            raise InputError("every file was skipped, so there is no table")
        fields, keys = [job.fields[index] for index in done], [keys[index] for index in done]
        skipped = [*job.skipped, *(errors[name] for name in sorted(errors))]
        report = output.with_name(f"{output.name}.skipped.txt")
        _report(report, skipped, parts)
        names = [*job.columns.schema().names, *(field.name for field in fields)]
        with parts.replacing(output) as draft:
            count = write_table(
                draft,
                output.suffix.lower(),
                _collect(job, fields, keys, parts),
                job.columns,
                record,
                accents=not all(map(str.isascii, names)),
            )
        parts.discard()
    _meet_at_the_end(ranks)

    files = sum(len(field.files) for field in fields)
    print(printable(f"Saved {output}: {counted(count, 'row')} from {counted(files, 'file')}"))
    if skipped:
        total = len(job.fields) + len(job.skipped)
        tell(f"Skipped {len(skipped):,} of {total:,}, which {report} names")
    return not skipped


def follow(ranks: Ranks) -> None:
    """Do the share of a rank other than 0. Rank 0 reports for all."""
    if work := ranks.exchange(None)[0]:
        ranks.exchange(_try_share(work, ranks))
        _meet_at_the_end(ranks)


def _meet_at_the_end(ranks: Ranks) -> None:
    """torchrun waits only five minutes for the last machine, and a table may take longer."""
    with suppress(LostRankError):  # Rank 0 has said what went wrong, or has the whole table.
        ranks.exchange(None)


def _remaining(job: Job, keys: list[str], parts: Parts) -> Work:
    done = parts.places()
    left = [index for index, key in enumerate(keys) if key not in done]
    if len(left) < len(keys):
        tell(f"Resuming: {len(keys) - len(left):,} of {len(keys):,} are done")
    names = {keys[index]: job.fields[index].name for index in left}
    split = (key.partition("/") for key in done)
    pieces = frozenset((names[key], piece) for key, _, piece in split if key in names)
    if pieces:
        tell(f"Resuming: {counted(len(pieces), 'window')} of slides are done")
    loader = replace(job.loader, done=pieces)
    return Work([job.fields[i] for i in left], [keys[i] for i in left], loader, job.recipe, parts)


def _compute(work: Work, ranks: Ranks) -> dict[str, str]:
    """Have all ranks save their rows, and give the error of each field that failed, by its name."""
    ranks.hand_out(work)
    errors: dict[str, str] = {}
    for outcome in ranks.exchange(_try_share(work, ranks)):
        if isinstance(outcome, Exception):
            raise outcome
        errors |= outcome
    return errors


def _try_share(work: Work, ranks: Ranks) -> dict[str, str] | Exception:
    """A rank that fails still meets the others, so that they can finish and keep their shares."""
    try:
        return _compute_share(work, ranks)
    except Exception as error:
        return error


def _compute_share(work: Work, ranks: Ranks) -> dict[str, str]:
    if not work.parts.folder.is_dir():
        raise InputError(
            f"rank {ranks.rank} cannot see {work.parts.folder}; all ranks must share it"
        )
    share = slice(ranks.rank, None, ranks.count)
    keys, title = work.keys[share], "Extracting" if ranks.count == 1 else "Rank 0"
    errors = {}
    with (
        work.parts.saving() as saver,
        closing(batches(work.loader, work.fields[share])) as decoded,
        closing(Notices()) as notices,
    ):
        key_of = dict(zip(work.fields[share], keys, strict=True))

        def save(piece: Piece, rows: Rows) -> None:
            saver.add(Entry(f"{key_of[piece.field]}/{piece.name}", "", rows))

        results = progress(finished(work.recipe, decoded, save), len(keys), title, ranks.rank == 0)
        for (end, rows), key in zip(results, keys, strict=True):
            if rows is None:
                tell(f"Skipped {end.error}")
                errors[end.field.name] = str(end.error)
                continue
            notices.add(end.field.name, end.notes)
            _question(end, rows)
            spacing = "{:.3g} × {:.3g} µm".format(*end.spacing) if end.spacing else ""
            pieces = " ".join(f"{key}/{name}" for name in end.pieces)
            saver.add(Entry(key, " ".join(end.depths), rows, spacing, pieces))
    return errors


def _question(end: End, rows: Rows) -> None:
    if end.pieces:
        if not end.is_finite:
            tell(f"{end.field.name}: pixels that are not finite may spoil some of its rows")
    elif not len(rows.labels):
        tell(f"{end.field.name}: its mask is empty, so it has no rows")
    # Finite pixels can leave values undefined too, as the correlation of flat channels is.
    if not end.is_finite and (spoiled := np.count_nonzero(~np.isfinite(rows.values).all(1))):
        tell(f"{end.field.name}: pixels that are not finite spoil {spoiled} of its rows")


def _collect(job: Job, fields: list[Field], keys: list[str], parts: Parts) -> Iterator[Named]:
    depths: dict[str, str] = {}
    spacings: dict[str, str] = {}
    places = parts.places()
    entries = progress(parts.load(keys, places), len(keys), "Writing")
    for entry, field in zip(entries, fields, strict=True):
        for depth, name in zip(entry.depths.split(), field.files, strict=False):
            depths.setdefault(depth, name)
        if entry.spacing:
            spacings.setdefault(entry.spacing, field.name)
        if entry.pieces:
            pieces = (own.rows for own in parts.load(entry.pieces.split(), places))
            ordered = in_order(chain(pieces, [entry.rows]), job.recipe.has_plane, parts.folder)
            yield from ((field, rows) for rows in ordered)
        else:
            yield field, entry.rows
    tell_of_mixed_depths(depths)
    if len(spacings) > 1 and not job.recipe.takes_own_spacing:
        listed = ", ".join(f"{name} has {size}" for size, name in [*spacings.items()][:3])
        tell(
            f"The files differ in the size of their pixels, and so do their features: {listed}. "
            "With masks, --pixel-size without --spacing brings them to one size"
        )


def _report(path: Path, skipped: list[str], parts: Parts) -> None:
    if not skipped:
        path.unlink(missing_ok=True)
        return
    with parts.replacing(path) as draft:
        draft.write_text("".join(f"{printable(with_flags(line))}\n" for line in skipped), "utf-8")
