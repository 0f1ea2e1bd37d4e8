"""The pixels of fields, decoded on a thread of their own while the last ones are described."""

import os
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from psept_torch._cli.extract.fields import Field
from psept_torch._compartments import is_binary
from psept_torch.io._errors import ReadError, naming
from psept_torch.io._images import Images, Settings
from psept_torch.io._labels import Labels, Masks, fit_to_image, number_objects
from psept_torch.io._stored import Array

BATCH_VALUES = 2**20
BATCH_EVENTS = 1024
BATCH_SECONDS = 1.0


class Plane(NamedTuple):
    """One image of a field: `(C, H, W)`, and its place in a stack."""

    pixels: Array
    masks: tuple[Labels, ...]  # One for each compartment.
    place: int


class End(NamedTuple):
    """Follows the planes of a field. If there is an `error`, they do not count."""

    field: Field
    depths: tuple[str, ...] = ()  # The depth of each file.
    notes: tuple[str, ...] = ()
    error: str | None = None
    is_finite: bool = True  # Whether all of its pixels are.


Event = Plane | End


@dataclass(frozen=True)
class Loader:
    images: str
    masks: str | None
    settings: Settings
    channels: list[str] | None
    objects: str | None
    background: int
    resize_masks: bool
    joined: bool  # Each channel has a file of its own.
    names_from_files: bool = False  # `channels` are one file's, so all others must have them too.

    def paths(self, field: Field) -> list[str]:
        """Give the paths of a field's images, and then those of its masks."""
        return [
            *(os.path.join(self.images, name) for name in field.files),
            *(os.path.join(self.masks or "", name) for name in field.masks),
        ]

    def own_names(self, fields: Iterable[Field]) -> list[str] | None:
        """Give the first file's channel names, if all the files that open name several."""
        names = []
        for field in fields:
            path = self.paths(field)[0]
            with suppress(ReadError), closing(Images(path, self.settings, None)) as file:
                names.append(list(file.names or ()))
        return names[0] if min(map(len, names), default=0) > 1 else None

    def events(self, field: Field) -> Generator[Event, None, None]:
        try:
            with ExitStack() as opened:
                yield from self._events(field, opened)
        except ReadError as error:
            yield End(field, error=str(error))

    def _events(self, field: Field, opened: ExitStack) -> Iterator[Event]:
        paths = self.paths(field)
        wanted = self.channels if self.channels and not self.joined else 1
        files = []
        for name, path in zip(field.files, paths, strict=False):
            with naming(name):
                files.append(opened.enter_context(closing(Images(path, self.settings, wanted))))
                self._check(files[-1], files[0], field)
        count, size = len(files[0]), files[0].layout.image_shape[1:]
        notes: list[str] = []
        masks = [
            opened.enter_context(closing(self._labels(field, index, count, size, notes)))
            for index in range(len(field.masks))
        ]
        streams = list(map(_named, field.files, files))
        for place in range(count):
            channels = [next(stream) for stream in streams]
            pixels = np.concatenate(channels) if len(channels) > 1 else channels[0]
            yield Plane(pixels, tuple(next(mask) for mask in masks), place)
        notes += [note for file in files for note in file.notes]
        yield End(field, tuple(file.depth for file in files), tuple(dict.fromkeys(notes)))

    def _check(self, file: Images, first: Images, field: Field) -> None:
        if self.names_from_files and _folded(file.names) != _folded(self.channels):
            raise ReadError(
                f"it does not name its channels {', '.join(self.channels or [])}, as the first "
                "file does; with new names in `channels` they are taken in their order"
            )
        if file is not first:
            own, other = ((len(one), *one.layout.image_shape[1:]) for one in (file, first))
            if own != other:
                raise ReadError(f"its planes are {own}, and those of {field.name} {other}")

    def _labels(
        self, field: Field, index: int, count: int, size: tuple[int, ...], notes: list[str]
    ) -> Generator[Labels, None, None]:
        """Yield a compartment's labels for `count` planes, from a mask each or one for all."""
        path = self.paths(field)[len(field.files) + index]
        with (
            naming(f"{field.name}: mask {path}"),
            closing(Masks(path, self.settings, self.objects, self.background)) as masks,
        ):
            if len(masks) not in (1, count):
                raise ReadError(f"it is a stack of {len(masks):,} masks, for {count:,} images")
            for place in range(count):
                if place < len(masks):
                    labels = fit_to_image(masks.read(place), size, self.resize_masks)
                    if index == 0 or not is_binary(labels):  # The first one's objects split it.
                        labels = number_objects(labels, self.objects)
                    notes += [f"in its mask, {note}" for note in masks.notes]
                yield labels


def _named(name: str, file: Images) -> Iterator[Array]:
    with naming(name):
        yield from file


def _folded(names: Iterable[str] | None) -> list[str]:
    return [name.casefold() for name in names or ()]


def batches(loader: Loader, fields: Iterable[Field]) -> Generator[list[Event], None, None]:
    """Yield the events of all fields in order. One batch is decoded while the last is in use."""
    events = (event for field in fields for event in loader.events(field))

    def next_batch() -> list[Event]:
        batch, values, due = [], 0, time.monotonic() + BATCH_SECONDS
        for event in islice(events, BATCH_EVENTS):
            batch.append(event)
            is_late = time.monotonic() > due
            if isinstance(event, Plane):
                # A field's only plane stays with its end, which lets it be saved at once.
                values += event.pixels.size
                if event.place == 0:
                    continue
            if values >= BATCH_VALUES or is_late:
                break
        return batch

    with closing(events), ThreadPoolExecutor(1, "decoder") as thread:
        coming = thread.submit(next_batch)
        while batch := coming.result():
            coming = thread.submit(next_batch)
            yield batch
