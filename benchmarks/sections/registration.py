"""`register` beside its peers, what it stands, and all pairs through `estimate_rotation`."""

import math
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from psept_torch import estimate_rotation, register

from ..agreement import DisagreementError
from ..registration_peers import PEERS, Pose
from ..report import Row, at_least, at_most, duration, figure, table
from ..settings import Settings
from ..timing import Clock, using_threads
from ..views import Array, Pairs, errors, is_wrong, pairs
from .memory import can_measure_memory, working_bytes

Method = Callable[[Pairs], Tensor]

TRIALS: dict[str, dict[str, float]] = {
    "Shifts to 25 px": {"shift": 25},
    "Shifts to 40 px": {"shift": 40},
    "Shifts to 60 px": {"shift": 60},
    "Zooms to 1.6": {"zoom": 1.6},
    "Zooms to 2": {"zoom": 2},
    "Noise 0.05": {"noise": 0.05},
    "Noise 0.1": {"noise": 0.1},
    "Noise 0.1, no zoom": {"noise": 0.1, "zoom": 1},
}


def _ours(views: Pairs, max_zoom: float = 2) -> Tensor:
    return torch.column_stack(register(views.a, views.b, max_zoom)[:3])


def _one_by_one(peer: Callable[[Array, Array], Pose], views: Pairs) -> Tensor:
    return torch.tensor(list(map(peer, views.a.double().numpy(), views.b.double().numpy())))


METHODS: dict[str, Method] = {"Ours": _ours} | {
    name: partial(_one_by_one, peer) for name, peer in PEERS.items()
}


def registration(settings: Settings) -> str:
    """Views of 128 px with noise 0.01, any angle, zooms to 1.25 and shifts to 10 px, on one thread.

    Errors are medians. A pair is wrong if it is off by more than 1°, 2% or 1 px.
    """
    views = pairs(2 if settings.quick else 200)
    batch = Pairs(*(part[:32] for part in views))
    calls = {name: [partial(method, batch)] for name, method in METHODS.items()}
    times = Clock(rounds=1 if settings.quick else 3, turn_seconds=0).race(calls, threads=1)
    rows = []
    for name, method in METHODS.items():
        found, ratio = method(views), times[name] / times["Ours"]
        angle, scale, shift = errors(found, views.poses).median(0).values.tolist()
        rows.append(
            {
                "Method": name,
                "A pair": duration(times[name] / len(batch.a)),
                "Its time / ours": at_least(ratio, 5) if name == "imreg_dft" else figure(ratio),
                "Angle": f"{angle:.3f}°",
                "Scale": f"{scale:.3f}%",
                "Shift": f"{shift:.3f} px",
                "Wrong": f"{is_wrong(found, views.poses).sum()} of {len(found)}",
            }
        )
    matches, strangers = (register(views.a, views.b.roll(by, 0)).score for by in (0, 1))
    scores = (
        f"Matches score at least {matches.min():.2f}, and strangers at most {strangers.max():.2f}."
    )
    return f"{table(rows)}\n\n{scores}"


def registration_limits(settings: Settings) -> str:
    """The share of 50 such pairs that each gets wrong, with one thing made harder."""
    rows: list[Row] = []
    for title, options in TRIALS.items():
        views = pairs(1 if settings.quick else 50, **options)
        methods = METHODS | (
            {"Ours": partial(_ours, max_zoom=1)} if options.get("zoom") == 1 else {}
        )
        wrong = {name: is_wrong(method(views), views.poses) for name, method in methods.items()}
        rows.append(
            {"Pairs": title} | {name: f"{x.float().mean():.0%}" for name, x in wrong.items()}
        )
    return table(rows)


def _by_broadcasting(a: Tensor, b: Tensor) -> Tensor:
    """The angles in plain PyTorch: sample each pair's match, and climb from its best 8 samples."""
    m = torch.arange(a.shape[-1])
    series = (a.conj() * b).sum(-2) * (m.clamp(max=1) + 1)
    match, spacing = torch.fft.ifft(series, 16 * len(m)).real, math.tau / 16 / len(m)
    is_peak = (match >= match.roll(1, -1)) & (match >= match.roll(-1, -1))
    angles = match.masked_fill(~is_peak, -math.inf).topk(8).indices * spacing
    for _ in range(5):
        phase = angles[..., None] * m
        terms = series.unsqueeze(-2) * torch.complex(phase.cos(), phase.sin())
        slope, sharpness = -(terms.imag * m).sum(-1), (terms.real * m * m).sum(-1)
        angles = angles + slope / torch.maximum(sharpness, slope.abs() / spacing)
    return torch.gather(angles, -1, terms.real.sum(-1).argmax(-1, keepdim=True))[..., 0]


def all_pairs(settings: Settings) -> str:
    """`estimate_rotation` between two sets of 17×17 coefficients, on one thread.

    Broadcasting goes a row at a time, which is its fastest, and is timed on a fortieth of the rows.
    """
    count = 40 if settings.quick else 2000
    a, b = torch.randn(
        2, count, 17, 17, dtype=torch.complex64, generator=torch.Generator().manual_seed(0)
    )
    some = a[: count // 40]

    def ours() -> Tensor:
        return torch.stack(estimate_rotation(a[:, None], b))

    def peer() -> Tensor:
        return torch.stack([_by_broadcasting(row, b) for row in some])

    difference = estimate_rotation(some[:, None], b)[0] - peer()
    if (is_apart := difference.cos() < 0.9999).float().mean() > 1e-4:  # Ties may fall either way.
        raise DisagreementError(f"broadcasting finds {is_apart.sum()} other angles")
    times = Clock(rounds=3, turn_seconds=0).race({"ours": [ours], "peer": [peer]}, threads=1)
    with using_threads(1):
        megabytes = (working_bytes(ours) + 8 * count**2) / 1e6 if can_measure_memory() else math.nan
    row = {
        "Pairs": f"{count:,} x {count:,}",
        "Ours": duration(times["ours"]),
        "Broadcasting / ours": at_least(40 * times["peer"] / times["ours"], 10),
        "MB, with the result": at_most(megabytes, 500),
    }
    return table([row])
