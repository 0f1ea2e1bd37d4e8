"""What `register`'s scores mean on real pairs."""

import itertools
import os
from pathlib import Path

import cv2
import numpy as np
import torch

from psept_torch import register

from ..registration_peers import PEERS
from ..report import table
from ..settings import Settings
from ..views import Array, errors

FILMS = Path(os.environ.get("PSEPT_FILMS", "/usr/share/doc/opencv-doc/examples/data"))
NAMES = "Megamind.avi", "vtest.avi", "tree.avi"
GAPS = 1, 4, 16, 64
BINS = 0, 0.3, 0.4, 0.5, 0.6, 0.7, 1.01


def _frames(path: Path) -> list[Array]:
    capture = cv2.VideoCapture(str(path))
    frames: list[Array] = []
    while (frame := capture.read()[1]) is not None and len(frames) < 270:
        grey = cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY)
        size = 256 * grey.shape[1] // grey.shape[0], 256
        frames.append(cv2.resize(grey, size, interpolation=cv2.INTER_AREA) / 255)
    return frames[2:]  # One film begins with black.


def film(settings: Settings) -> str:
    """Frames of three films, 1 to 64 apart and 256 px high. In them people move, and scenes change.

    A pair is right if it is within 2°, 4% and 4 px of SIFT's answer, and undecided if not.
    Strangers are from different films.
    """
    if settings.quick or not all((FILMS / name).exists() for name in NAMES):
        return "Skipped: it needs a full run, and Debian's opencv-doc or its films in PSEPT_FILMS."
    films = [_frames(FILMS / name) for name in NAMES]
    sift = next(peer for name, peer in PEERS.items() if "SIFT" in name)
    scores: dict[str, list[float]] = {"Right": [], "Undecided": [], "Strangers": []}
    for frames, gap in itertools.product(films, GAPS):
        for a, b in list(zip(frames, frames[gap:], strict=False))[::12]:
            found = register(torch.from_numpy(a), torch.from_numpy(b))
            error = errors(torch.hstack(found[:3])[None], torch.tensor([sift(a, b)]))
            is_right = (error <= torch.tensor([2, 4, 4])).all()
            scores["Right" if is_right else "Undecided"].append(found.score.item())
    for first, second in itertools.permutations(films, 2):
        for a, b in list(zip(first, second, strict=False))[::6]:
            scores["Strangers"].append(
                register(torch.from_numpy(a), torch.from_numpy(b)).score.item()
            )
    titles = [f"{low} to {min(high, 1)}" for low, high in itertools.pairwise(BINS)]
    return table(
        {"Pairs, by their score": name}
        | dict(zip(titles, map(str, np.histogram(own, BINS)[0]), strict=True))
        for name, own in scores.items()
    )
