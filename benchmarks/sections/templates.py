"""`find_template`, against OpenCV's `matchTemplate` over many angles."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import cv2
import numpy as np
import torch

from psept_torch import find_template

from .. import views
from ..agreement import DisagreementError
from ..report import Row, at_least, duration, figure, table
from ..settings import Settings
from ..timing import Clock
from ..views import Array

Place = Sequence[float]  # A row, a column and an angle.
Search = Callable[[Array, Array], Place]

# The noise and the gain, the pixels and degrees that count as found, and the share to reach.
TRIALS = [(0.02, 0.7, (0.3, 0.5), 95), (0.2, 1.0, (2.0, 4.0), 90)]
TIMED = [(130, 140), (110, 390), (700, 90), (420, 130), (640, 900)]  # Middles of 64 px templates.


def _ours(image: Array, template: Array) -> Place:
    center, angle, _ = find_template(torch.from_numpy(image), torch.from_numpy(template))
    return [*center[0].tolist(), angle.item()]


def _best_of(image: Array, template: Array, degrees: Iterable[float]) -> list[tuple[float, ...]]:
    """Give the score, row, column and degrees of each angle's best place, best first."""
    height, width = template.shape
    middle = (width - 1) / 2, (height - 1) / 2
    found: list[tuple[float, ...]] = []
    for angle in degrees:
        matrix = cv2.getRotationMatrix2D(middle, angle, 1)
        turned = cv2.warpAffine(template, matrix, (width, height), borderMode=cv2.BORDER_REFLECT)
        _, score, _, (left, top) = cv2.minMaxLoc(
            cv2.matchTemplate(image, turned, cv2.TM_CCOEFF_NORMED)
        )
        found.append((score, top + middle[1], left + middle[0], angle))
    return sorted(found, reverse=True)


def _loop(image: Array, template: Array) -> Place:
    _, row, col, degrees = _best_of(image, template, range(0, 360, 3))[0]
    return row, col, math.radians(degrees)


def _pyramid(image: Array, template: Array) -> Place:
    """Try every 10° at a quarter of the size. Refine the best five at half, and one in full."""
    levels = [(image, template)]
    for _ in range(2):
        levels.append((cv2.pyrDown(levels[-1][0]), cv2.pyrDown(levels[-1][1])))
    found = _best_of(*levels.pop(), range(0, 360, 10))
    for kept, turns in [(5, np.linspace(-6, 6, 7)), (1, np.linspace(-1.5, 1.5, 7))]:
        (pixels, small), coarse, found = levels.pop(), found[:kept], []
        for _, row, col, degrees in coarse:
            size = small.shape[1] + 8, small.shape[0] + 8
            window = cv2.getRectSubPix(pixels, size, (2 * col, 2 * row))
            score, down, right, angle = _best_of(window, small, degrees + turns)[0]
            found.append(
                (
                    score,
                    2 * row + down - (size[1] - 1) / 2,
                    2 * col + right - (size[0] - 1) / 2,
                    angle,
                )
            )
        found.sort(reverse=True)
    return found[0][1], found[0][2], math.radians(found[0][3])


def templates(settings: Settings) -> str:
    """In a mosaic of 1024², on one thread. Times are the mean for five templates of 64 px."""
    return f"{table(_times(settings))}\n\n{table(_accuracy(settings))}"


def _times(settings: Settings) -> list[Row]:
    side, middles = (256, TIMED[:1]) if settings.quick else (1024, TIMED)
    image = np.ascontiguousarray(views.noisy_mosaic(0.02).numpy()[:side, :side])
    around = [views.mosaic()[row - 50 : row + 51, col - 50 : col + 51] for row, col in middles]
    wanted = [views.view(pixels, (64, 64), (-0.3, 1, 0, 0)).astype(np.float32) for pixels in around]
    methods: dict[str, Search] = {"Ours": _ours, "Every 3°": _loop, "Coarse to fine": _pyramid}

    def search_all(name: str) -> None:
        for template, middle in zip(wanted, middles, strict=True):
            if max(views.miss(methods[name](image, template), (*middle, 0.3))) > 3:
                raise DisagreementError(f"{name} misses the template at {middle}")

    clock = Clock(rounds=1 if settings.quick else 3, turn_seconds=0)
    times = clock.race({name: [partial(search_all, name)] for name in methods}, threads=1)
    ratios = {name: seconds / times["Ours"] for name, seconds in times.items()}
    return [
        {
            "Search": name,
            "Time": duration(times[name] / len(wanted)),
            "Its time / ours": at_least(ratio, 50) if name == "Every 3°" else figure(ratio),
        }
        for name, ratio in ratios.items()
    ]


def _accuracy(settings: Settings) -> list[Row]:
    cases = [
        (t.astype(np.float32), truth) for t, truth in views.templates(1 if settings.quick else 100)
    ]
    rows = []
    for noise, gain, within, least in TRIALS:
        image = views.noisy_mosaic(noise, gain).numpy()
        for name, search in {"Ours": _ours, "Coarse to fine": _pyramid}.items():
            misses = np.array([views.miss(search(image, t), truth) for t, truth in cases])
            share = 100 * (misses <= within).all(1).mean()
            rows.append(
                {
                    "Search": name,
                    "Noise": str(noise),
                    "Within": "{} px and {}°".format(*within),
                    "Found, in %": at_least(share, least) if name == "Ours" else figure(share),
                    "Within 2 px and 4°": figure(100 * (misses <= (2, 4)).all(1).mean()),
                    "Median error": "{:.2f} px, {:.2f}°".format(*np.median(misses, 0)),
                }
            )
    return rows
