"""The embedding, beside texture and a pretrained network."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

from torch import Tensor

from psept_torch import embed, texture_features

from ..agreement import check
from ..pretrained import describe, dinov2
from ..report import Row, at_most, duration, figure, table
from ..settings import Settings
from .texture import crops, defined, growth

NETWORK = "DINOv2-small"
# The batch, the channels, the side, and the most that it may take in times texture's time.
CASES = [(128, 1, 64, 4), (16, 3, 112, 4), (128, 3, 28, None), (16, 8, 64, None)]


def embedding(settings: Settings) -> str:
    """Crops of a stained tissue in float32, on one thread. Times are for one image."""
    cases = [(2, 2, 16, None)] if settings.quick else CASES
    speeds = table(_speed(settings, *case) for case in cases)
    return f"{speeds}\n\n{table(growth(settings, lambda planes: embed(planes[:, None])))}"


def _speed(settings: Settings, batch: int, channels: int, side: int, most: float | None) -> Row:
    images = crops(batch * channels, side).float().view(batch, channels, side, side)
    few = images[:2]
    check("The definition", embed(few)[:, 2 * channels :], defined(embed, few)[:, 2 * channels :])
    contenders: dict[str, tuple[Callable[[Tensor], Tensor], Tensor]] = {
        "Ours": (embed, images),
        "Texture": (texture_features, images),
    }
    if find_spec("transformers") and channels <= 3 and not settings.quick:
        contenders[NETWORK] = (partial(describe, dinov2), images[:4])
    calls = {name: [partial(call, x)] for name, (call, x) in contenders.items()}
    totals = settings.clock.race(calls, threads=1)
    times = {name: totals[name] / len(x) for name, (_, x) in contenders.items()}
    ratio = times["Ours"] / times["Texture"]
    return {
        "Batch x channels x size": f"{batch} x {channels} x {side}²",
        "Ours": duration(times["Ours"]),
        "Ours / texture": at_most(ratio, most) if most else figure(ratio),
        f"{NETWORK} / ours": figure(times[NETWORK] / times["Ours"]) if NETWORK in times else "-",
    }
