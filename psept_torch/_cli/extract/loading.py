"""The pixels of fields, decoded on a thread of their own while the last ones are described."""

import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from psept_torch._cli.console import progress
from psept_torch._cli.extract import slides
from psept_torch._cli.extract.fields import Field
from psept_torch._cli.extract.scenes import locate
from psept_torch._compartments import is_binary
from psept_torch.io._axes import Window
from psept_torch.io._channels import Wanted
from psept_torch.io._errors import ReadError, naming
from psept_torch.io._images import Images, Settings, project
from psept_torch.io._labels import Labels, Masks, fit_to_image, number_objects
from psept_torch.io._stored import Array, Spacing

BATCH_VALUES = 2**20
BATCH_EVENTS = 1024
BATCH_SECONDS = 1.0
NO_MEMORY = "there is too little memory for it"
_MANY_WINDOWS = 100
_NOT_PROJECTED = (
    "it is no stack, so `stack` projects nothing. If each slice is a file, tell them apart by a "
    "group (?P<z>...) in --pattern, and pass `stack='max-z'` or `stack='mean-z'`"
)


class Piece(NamedTuple):
    """What a window of a slide is. Its rows are saved on their own."""

    field: Field
    name: str
    corner: tuple[int, int]
    labels: Labels  # The objects whose rows it gives. It may show others, or parts of them.
    whole_size: tuple[int, int]
    whole_count: int


class Plane(NamedTuple):
    """One image of a field, or a window of it: `(C, H, W)`, and its place in a stack."""

    pixels: Array
    masks: tuple[Labels, ...]  # One for each compartment.
    place: int
    spacing: Spacing | None = None  # The file's own, if that is to be used.
    piece: Piece | None = None


class End(NamedTuple):
    """Follows the planes of a field. If there is an `error`, they do not count."""

    field: Field
    depths: tuple[str, ...] = ()  # The depth of each file.
    notes: tuple[str, ...] = ()
    error: str | None = None
    is_finite: bool = True  # Whether all of its pixels are.
    spacing: Spacing | None = None
    pieces: tuple[str, ...] = ()  # The names of a slide's, with those that were done before.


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
    needs_spacing: bool
    names_from_files: bool = False  # `channels` are one file's, so all others must have them too.
    done: frozenset[tuple[str, str]] = frozenset()  # Pieces, by their field's name and their own.

    def paths(self, field: Field) -> list[str]:
        """Give the paths of a field's images, and then those of its masks."""
        images = [locate(self.images, name)[0] for name in chain(field.files, *field.slices)]
        return images + [locate(self.masks or "", name)[0] for name in field.masks]

    def open(self, name: str, opened: ExitStack, wanted: Wanted) -> Images:
        path, scene = locate(self.images, name)
        settings = replace(self.settings, scene=scene) if scene else self.settings
        return Images(path, opened, settings, wanted)

    def own_names(self, fields: Iterable[Field]) -> list[str] | None:
        """Give the first file's channel names, if all the files that open name several."""
        names = []
        for field in fields:
            with suppress(ReadError), ExitStack() as opened:
                names.append(list(self.open(field.name, opened, None).names or ()))
        return names[0] if min(map(len, names), default=0) > 1 else None

    def events(self, field: Field) -> Generator[Event, None, None]:
        try:
            with ExitStack() as opened:
                yield from _OpenField(self, field, opened).events()
        except ReadError as error:
            yield End(field, error=str(error))
        except MemoryError:
            yield End(field, error=f"{field.name}: {NO_MEMORY}")


class _OpenField:
    """The files of a field, checked against each other."""

    def __init__(self, loader: Loader, field: Field, opened: ExitStack) -> None:
        self._loader, self._field = loader, field
        self._wanted = loader.channels if loader.channels and not loader.joined else 1
        self._files: list[Images] = []
        for name in field.files:
            with naming(name):
                self._files.append(self._open(name, opened))
        first = self._files[0]
        self._spacing = first.stored.spacing if loader.needs_spacing else None
        if loader.needs_spacing and not self._spacing:
            raise ReadError(
                f"{field.name}: it does not say how large its pixels are; pass --spacing"
            )
        self._masks: dict[str, Masks] = {}  # By what messages call them.
        for name in field.masks:
            path, scene = locate(loader.masks or "", name)
            settings = replace(loader.settings, scene=scene)
            with naming(title := f"{field.name}: mask {path}"):
                masks = Masks(path, opened, settings, loader.objects, loader.background)
                if len(masks) not in (1, len(first)):
                    raise ReadError(
                        f"it is a stack of {len(masks):,} masks, for {len(first):,} images"
                    )
            self._masks[title] = masks
        self._pieces: list[str] = []

    def _open(self, name: str, opened: ExitStack) -> Images:
        file = self._loader.open(name, opened, self._wanted)
        channels = self._loader.channels
        if self._loader.names_from_files and _folded(file.names) != _folded(channels):
            raise ReadError(
                f"it does not name its channels {', '.join(channels or [])}, as the first "
                "file does; with new names in `channels` they are taken in their order"
            )
        for first in self._files[:1]:
            own, other = ((len(one), *one.size) for one in (file, first))
            if own != other:
                raise ReadError(f"its planes are {own}, and those of {self._field.name} {other}")
        return file

    def events(self) -> Iterator[Event]:
        first = self._files[0]
        labels: dict[str, Labels] = {}
        is_slide = self._masks and slides.is_slide(first.size)
        is_slide = is_slide and all(masks.size == first.size for masks in self._masks.values())
        for place in range(len(first)):
            if is_slide and (windows := self._windows(place)):
                yield from windows
                continue
            for order, (title, masks) in enumerate(self._masks.items()):
                if place < len(masks) or title not in labels:  # One mask may serve all planes.
                    with naming(title):
                        labels[title] = self._labels(masks, place % len(masks), order == 0)
            yield Plane(self._pixels(place, first.whole), (*labels.values(),), place, self._spacing)
        notes = [f"in its mask, {note}" for masks in self._masks.values() for note in masks.notes]
        notes += [note for file in self._files for note in file.notes]
        is_flat = not self._field.slices and all(
            file.slices * len(file) == 1 for file in self._files
        )
        notes += [_NOT_PROJECTED] * (is_flat and self._loader.settings.stack not in (None, "rows"))
        yield End(
            self._field,
            tuple(file.depth for file in self._files),
            tuple(dict.fromkeys(notes)),
            spacing=first.stored.spacing,
            pieces=tuple(self._pieces),
        )

    def _labels(self, masks: Masks, index: int, is_first: bool) -> Labels:
        (labels,) = masks.scan(index, [masks.whole])
        labels = fit_to_image(labels, self._files[0].size, self._loader.resize_masks)
        if is_first or not is_binary(labels):  # The first one's objects split a binary one.
            labels = number_objects(labels, masks.objects)
        return labels

    def _pixels(self, place: int, window: Window) -> Array:
        stack = self._loader.settings.stack
        channels = [project(self._slices(c, place, window), stack) for c in range(len(self._files))]
        return np.concatenate(channels) if channels[1:] else channels[0]

    def _slices(self, channel: int, place: int, window: Window) -> Iterator[Array]:
        with naming(self._field.files[channel]):
            yield self._files[channel].read(place, window)
        for name in self._field.slices[channel] if self._field.slices else ():
            with naming(name), ExitStack() as opened:
                yield self._open(name, opened).read(place, window)

    def _windows(self, place: int) -> Iterator[Plane] | None:
        """Scan the masks of a slide, and give its windows, or None if it must be held whole."""
        block = slides.block_shape(
            file.stored.tile for file in (*self._files, *self._masks.values())
        )
        found: list[slides.Objects] = []
        for title, masks in self._masks.items():
            with naming(title):
                objects = slides.find_objects(masks, place % len(masks), block, is_first=not found)
            if objects is None:
                return None
            found.append(objects)
        return self._planes(place, found, list(slides.windows(found, block, self._files[0].size)))

    def _planes(
        self, place: int, found: list[slides.Objects], windows: list[tuple[str, Window, Labels]]
    ) -> Iterator[Plane]:
        field, size, count = self._field, self._files[0].size, len(found[0].labels)
        shown = len(windows) > _MANY_WINDOWS
        for block, window, owned in progress(windows, len(windows), field.name, shown, "window"):
            self._pieces.append(name := f"{place}:{block}")
            if (field.name, name) in self._loader.done:
                continue
            labels = []
            for (title, masks), objects in zip(self._masks.items(), found, strict=True):
                with naming(title):
                    own = masks.read(place % len(masks), window)
                labels.append(objects.numbered(own, window, size[1]))
            piece = Piece(field, name, (window[0].start, window[1].start), owned, size, count)
            yield Plane(self._pixels(place, window), (*labels,), place, self._spacing, piece)
        # A last window with no object stands for the plane itself, whichever pieces were done.
        nothing = (np.zeros((1, 1), np.int64),) * len(found)
        yield Plane(self._pixels(place, (slice(0, 1), slice(0, 1))), nothing, place, self._spacing)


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
                if event.place == 0 and not event.piece:
                    continue
            if values >= BATCH_VALUES or is_late:
                break
        return batch

    with closing(events), ThreadPoolExecutor(1, "decoder") as thread:
        coming = thread.submit(next_batch)
        while batch := coming.result():
            coming = thread.submit(next_batch)
            yield batch
