"""A small picture of each row, cut from its image, with channels in colour and masks outlined."""

import io
from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from psept_torch._cli.console import progress, some, tell
from psept_torch._cli.extract.columns import LABEL, Column
from psept_torch._cli.extract.fields import Field
from psept_torch._cli.extract.job import Job
from psept_torch._cli.extract.loading import End, Plane
from psept_torch._cli.tiles import Square, rim, stretch_of
from psept_torch._cli.view.sample import Sample
from psept_torch.io._stored import Array

SIDE = 96
MOST_BYTES = 3000  # With this, 5,000 pictures make a page that can be mailed.
MARGIN = 1.25  # A picture shows this many radii of an object's disk.
Colour = tuple[int, int, int]
_RED, _GREEN, _BLUE, _WHITE = (255, 0, 0), (0, 255, 0), (0, 0, 255), (255, 255, 255)
_MAGENTA, _AZURE = (255, 0, 255), (0, 90, 255)
_MORE = [(0, 255, 255), (255, 255, 0), _MAGENTA, (255, 128, 0), _WHITE]
_OUTLINES = [_WHITE, (255, 210, 0), (0, 230, 255)]


class Pictures(NamedTuple):
    tiles: list[bytes | None]  # WebP, or None where the image is missing.
    channels: dict[str, Colour]
    outlines: dict[str, Colour]


def _colours(channels: list[str]) -> dict[str, Colour]:
    """Colour images keep their own. Stains get theirs in turn, and any after the eighth none."""
    own = {"r": _RED, "g": _GREEN, "b": _BLUE, "red": _RED, "green": _GREEN, "blue": _BLUE}
    if len(channels) > 1 and all(name.casefold() in own for name in channels):
        return {name: own[name.casefold()] for name in channels}
    few = {1: [_WHITE], 2: [_MAGENTA, _GREEN]}
    return dict(zip(channels, few.get(len(channels), [_AZURE, _GREEN, _RED, *_MORE]), strict=False))


def _encoded(pixels: Array) -> bytes:
    for quality in (80, 50, 20, 0):
        Image.fromarray(pixels).save(file := io.BytesIO(), "WEBP", quality=quality, method=1)
        if file.tell() <= MOST_BYTES:
            break
    return file.getvalue()


class _Painter:
    def __init__(self, job: Job, cells: Mapping[str, list[Any]]) -> None:
        self.job, self.cells = job, cells
        self.channels = _colours(job.loader.channels or [""])
        masked = (job.recipe.compartments or [""]) if job.columns.labelled else []
        self.outlines = dict(zip(masked, _OUTLINES * len(masked), strict=False))

    def cell(self, column: Column, row: int) -> Any:
        return self.cells[self.job.columns.name(column)][row]

    def is_in(self, plane: Plane, row: int) -> bool:
        name = self.job.columns.plane
        if name and self.cell(Column("", name), row) != plane.place:
            return False
        return not plane.piece or self.cell(LABEL, row) in plane.piece.labels

    def paint(self, plane: Plane, rows: list[int]) -> list[bytes]:
        pixels, palette = plane.pixels[: len(self.channels)], np.array([*self.channels.values()])
        is_photograph = pixels.dtype == np.uint8 and {*self.channels.values()} == {
            _RED,
            _GREEN,
            _BLUE,
        }
        white = 99.9 if plane.masks else 99.99  # A lone source may cover very few pixels.
        low, span = np.array(
            [(0, 255) if is_photograph else stretch_of(x, white) for x in pixels]
        ).T
        masks = plane.masks
        if len(masks) > 1:
            masks = tuple(own.labels for own in self.job.recipe.joined(plane).values())
        tiles = []
        for row in rows:
            square = self._square(plane, row)
            window = square.window(pixels.shape[1:])
            part = (
                np.nan_to_num((pixels[:, window[0], window[1]].T - low) / span)
                .clip(0, 1)
                .swapaxes(0, 1)
            )
            tile = square.cut((part @ palette).clip(0, 255).astype(np.uint8), window, SIDE)
            for index, (name, colour) in enumerate(self.outlines.items()):
                label = self.cell(Column(name, "label") if index else LABEL, row)
                tile[rim(square.cut(masks[index][window] == label, window, SIDE), 1)] = colour
            tiles.append(_encoded(tile))
        return tiles

    def _square(self, plane: Plane, row: int) -> Square:
        """Find the square around the disks of a row, of which the first gives the middle."""
        spacing = np.array(plane.spacing or self.job.recipe.spacing or (1, 1))
        disks = np.array(
            [
                [
                    self.cell(Column(compartment, name), row)
                    for name in ("center_row", "center_col", "radius")
                ]
                for compartment in self.outlines or [""]
            ],
            float,
        )
        reach = np.nanmax(np.hypot(*((disks[:, :2] - disks[0, :2]) * spacing).T) + disks[:, 2])
        reach = np.minimum(
            (MARGIN if self.outlines else 1) * reach / spacing + 0.5, max(plane.pixels.shape[1:])
        )
        return Square(disks[0, :2] - (plane.piece.corner if plane.piece else 0), reach)


def draw_rows(job: Job, sample: Sample) -> Pictures:
    painter = _Painter(job, sample.others)
    shown = [c for c in job.columns.texts if job.columns.name(c) in sample.others]
    rows_of = defaultdict(list)
    for row in range(len(sample.rows)):
        rows_of[tuple(painter.cell(column, row) for column in shown)].append(row)
    fields: dict[tuple[str, ...], Field] = {}
    for field in job.fields:
        cells = dict(zip(job.columns.texts, job.columns.cells(field, ".parquet"), strict=True))
        fields[tuple(cells[column] for column in shown)] = field
    if lost := [key[0] for key in rows_of if key not in fields]:
        tell(f"No image, or no mask, was found for {some(lost)}")

    found = [(fields[key], rows) for key, rows in rows_of.items() if key in fields]
    drawn: dict[int, bytes] = {}
    for field, rows in progress(found, len(found), "Drawing"):
        with closing(job.loader.events(field)) as events:
            for event in events:
                if isinstance(event, End):
                    tell(
                        "Skipped "
                        + (event.error or f"{field.name}: it lacks some of its planes or objects")
                    )
                elif own := [row for row in rows if painter.is_in(event, row)]:
                    drawn.update(zip(own, painter.paint(event, own), strict=True))
                    if not (rows := [row for row in rows if row not in drawn]):
                        break
    return Pictures(
        [drawn.get(row) for row in range(len(sample.rows))], painter.channels, painter.outlines
    )
