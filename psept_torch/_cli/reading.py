"""The images under a folder, framed for a classifier, for `psept train` and `psept predict`."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from psept_torch._classifier.framing import Frame
from psept_torch._cli.console import Notices, some, tell
from psept_torch._cli.files import list_images, wanted
from psept_torch.io._errors import ReadError
from psept_torch.io._images import Images, Settings


class Framed(NamedTuple):
    pixels: Tensor
    channels: tuple[str, ...] | None  # The file's own names for them.


@dataclass
class Folder:
    """Reads the images under `path`, and names the files that it has to skip."""

    path: Path
    settings: Settings
    channels: int | list[str] | None  # As in `read_image`.
    quiet: bool = False
    skipped: int = 0
    depths: dict[str, str] = field(default_factory=dict)  # One file of each depth is named.
    unnamed: list[str] = field(default_factory=list)  # These files do not name their channels.

    def skip(self, name: str, reason: object) -> None:
        self.skipped += 1
        if not self.quiet:
            tell(f"Skipped {name}: {reason}")

    def names(self) -> list[str]:
        listing = list_images(self.path)
        for name, reason in listing.unreadable.items():
            self.skip(name, reason)
        advice = "move them to a folder of their own"
        return wanted(self.path, listing.images, advice, quiet=self.quiet)

    def framed(self, names: list[str], frame: Frame) -> Iterator[tuple[str, Framed]]:
        shown = tqdm(names, "Reading", unit="file", leave=False, disable=self.quiet or None)
        with closing(Notices()) as notices:
            for name in shown:
                try:
                    image, file = self._read(name)
                except ReadError as error:
                    self.skip(name, error)
                    continue
                notices.add(name, [] if self.quiet else file.notes)
                self.depths.setdefault(file.depth, name)
                if not file.names and len(image) > 1:
                    self.unnamed.append(name)
                yield name, Framed(frame(image[None])[0], file.names)

    def doubt_unnamed(self, channels: list[str] | None) -> None:
        """Warn that files with no names were taken by position, if the classifier has names."""
        if channels and self.unnamed and not self.quiet:
            tell(f"{some(self.unnamed)}: unnamed channels are taken as {', '.join(channels)}")

    def _read(self, name: str) -> tuple[Tensor, Images]:
        path = str(self.path / name)
        with ExitStack() as opened:
            file = Images(path, opened, self.settings, self.channels, may_split=False)
            (pixels,) = file
        image = torch.from_numpy(np.array(pixels, np.float32, order="C"))
        if not image.isfinite().all():
            raise ReadError("it has pixels that are not finite")
        return image, file
