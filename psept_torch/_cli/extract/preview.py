"""A picture of some fields and objects, with the disks that they are measured on."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from psept_torch._cli.console import InputError, counted, printable
from psept_torch._cli.extract.dry_run import first_plane
from psept_torch._cli.extract.fields import Field, spread
from psept_torch._cli.extract.job import Job
from psept_torch._cli.extract.loading import End
from psept_torch._cli.extract.rows import finished
from psept_torch._cli.tiles import Square, rim, stretch_of
from psept_torch.io._stored import Array

TILE, GAP, CAPTION, ACROSS = 170, 8, 20, 7
MOST_CHANNELS = ACROSS - 1
DISK_COLOUR, OUTLINE_COLOUR = (255, 196, 0), (0, 220, 255)


class Tile(NamedTuple):
    picture: Image.Image
    caption: str


class Card(NamedTuple):
    title: str
    tiles: list[Tile]


def draw(job: Job, path: Path) -> None:
    """Draw a line for each of a few fields, or without masks a card for each of some images."""
    channels = min(len(job.loader.channels or [1]), MOST_CHANNELS)
    count = 4 if job.columns.labelled else 3 * (MOST_CHANNELS // max(channels, 2))
    cards = [card for field in spread(job.fields, count) for card in _card(job, field)]
    if not cards:
        raise InputError("none of the files that were tried can be read, so there is no preview")
    path.parent.mkdir(parents=True, exist_ok=True)
    _lay_out(cards).save(path)
    print(printable(f"Saved {path}"))


def _card(job: Job, field: Field) -> Iterator[Card]:
    if (plane := first_plane(job, field)) is None:
        return
    title = f"{field.name}, in its first window" if plane.piece else field.name
    plane = plane._replace(piece=None)
    ((_, rows),) = finished(job.recipe, [[plane, End(field)]])
    if rows is None:
        return
    first = int(job.recipe.has_plane)
    # Row, column, and the radius along each, in pixels.
    spacing = plane.spacing or job.recipe.spacing or (1, 1)
    disks = rows.values[:, first + np.array([0, 1, 2, 2])] / [1, 1, *spacing]
    names = (job.loader.channels or [""])[:MOST_CHANNELS]
    greys = [_stretched(channel) for channel in plane.pixels[: len(names)]]
    height, width = greys[0].shape
    whole = ((height - 1) / 2, (width - 1) / 2, max(height, width) / 2)
    if not plane.masks:
        tiles = [
            Tile(_view(grey, whole, disks), name) for grey, name in zip(greys, names, strict=True)
        ]
        yield Card(field.name, tiles)
        return
    tiles = [Tile(_view(greys[0], whole, disks), counted(len(disks), "object"))]
    shown = min(len(disks), MOST_CHANNELS // len(names))
    compartments = job.recipe.joined(plane).values()
    for index in ((2 * np.arange(shown) + 1) * len(disks) // (2 * shown or 1)).tolist():
        (row, col, *radii), label = disks[index], rows.labels[index]
        own = [labels == partners[index] for labels, partners in compartments if partners[index]]
        reach = np.abs(np.argwhere(np.any(own, 0)) - [row, col]).max() if own[1:] else 0
        window = (row, col, 1.2 * max(*radii, reach))
        for grey, name in zip(greys, names, strict=True):
            tiles.append(
                Tile(_view(grey, window, disks[index, None], own), f"label {label}  {name}")
            )
    yield Card(f"{title}, with {', '.join(field.masks)}", tiles)


def _stretched(channel: Array) -> Array:
    low, span = stretch_of(channel)
    scaled = (channel.astype(np.float32) - low) / span
    return np.asarray(255 * np.nan_to_num(scaled).clip(0, 1), np.uint8)


def _view(
    grey: Array, window: tuple[float, float, float], disks: Array, masks: Sequence[Array] = ()
) -> Image.Image:
    """Draw the square `window` (row, column and half its side), with disks and outlines."""
    row, col, reach = window
    side = 2 * TILE  # Drawn at twice the size, which smooths the lines.
    square = Square(np.array([row, col]), np.full(2, reach))
    part = square.window(grey.shape)
    canvas = np.dstack([square.cut(grey[part], part, side)] * 3)
    for mask in masks:
        canvas[rim(square.cut(mask[part], part, side), 2)] = OUTLINE_COLOUR
    picture = Image.fromarray(canvas)
    pen = ImageDraw.Draw(picture)
    for y, x, tall, wide in (disks - [row - reach, col - reach, 0, 0]) * side / (2 * reach):
        pen.ellipse((x - wide, y - tall, x + wide, y + tall), outline=DISK_COLOUR, width=2)
    return picture.reduce(2)


def _lay_out(cards: list[Card]) -> Image.Image:
    """Cards flow from left to right. Each is at least two tiles wide, for the sake of its title."""
    step, line_height = TILE + GAP, TILE + 2 * CAPTION + GAP
    span = max(2, *(len(card.tiles) for card in cards))
    across = min(len(cards), max(1, ACROSS // span))
    size = (GAP + across * span * step, GAP + -(-len(cards) // across) * line_height)
    sheet = Image.new("RGB", size, "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(13)
    for index, card in enumerate(cards):
        line, place = divmod(index, across)
        left, top = GAP + place * span * step, GAP + line * line_height
        title = printable(card.title).replace("\n", " ")
        while pen.textlength(title, font) > span * step - GAP:
            title = f"...{title[4:]}"
        pen.text((left, top), title, "black", font)
        for column, (picture, caption) in enumerate(card.tiles):
            sheet.paste(picture, (left + column * step, top + CAPTION))
            pen.text((left + column * step, top + CAPTION + TILE + 2), caption, "dimgray", font)
    return sheet
