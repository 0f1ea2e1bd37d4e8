"""How well two images match at each angle is a Fourier series. This finds its highest peak."""

import math

import torch
from torch import Tensor

from psept_torch._scaling import ratio_or_zero


def _newton_step(series: Tensor, angle: Tensor, limit: float) -> tuple[Tensor, Tensor]:
    """Move toward a peak by at most `limit`, and give the new angle and the height there."""
    m = torch.arange(series.shape[-1], dtype=angle.dtype, device=angle.device)
    phase = angle[..., None] * m
    cos, sin = phase.cos(), phase.sin()
    terms = series.real * cos - series.imag * sin
    slope = -((series.real * sin + series.imag * cos) * m).sum(-1)
    step = ratio_or_zero(slope, torch.maximum((terms * m * m).sum(-1), slope.abs() / limit))
    return angle + step, terms.sum(-1) - terms[..., 0] + slope * step / 2


def _tie_margin(height: Tensor, perfect: Tensor) -> Tensor:
    """Say how much lower a peak may be and still tie with one of `height`.

    Pixels keep a symmetric shape's peaks from being equal, by about as much as they keep the best
    from being perfect. That one may be perfect by luck, near a quarter turn, so there is a least
    margin too. A poor match has other reasons for its misfit, and gets none.
    """
    misfit = (perfect - height).clamp(min=0)
    of_pixels = (2 * misfit).clamp(0.001 * perfect, 0.01 * perfect) * (misfit < 0.05 * perfect)
    return torch.maximum(of_pixels, perfect * (1e-13 if perfect.dtype == torch.float64 else 1e-6))


def _search(series: Tensor, perfect: Tensor, samples: int) -> Tensor:
    """Climb from the best samples, and from the best of the high hill that is nearest 0.

    For a nearly symmetric image, the best sample need not lie on the highest peak. A hill is a run
    of samples above half the highest. Its ripples are no ties, since they would pull towards 0.
    """
    spacing = math.tau / samples
    match = torch.fft.ifft(series, samples, norm="forward").real - series.real[..., :1]
    highest = match.amax(-1, keepdim=True)
    valleys = (match < highest / 2).cumsum(-1)
    hills = valleys % valleys[..., -1:].clamp(min=1)
    is_peak = (match >= match.roll(1, -1)) & (match >= match.roll(-1, -1))
    peaks = match.masked_fill(~is_peak, -math.inf)
    places = torch.arange(samples, dtype=match.dtype, device=match.device)
    angles = spacing * torch.where(2 * places > samples, places - samples, places)

    is_low = peaks < highest - 0.03 * perfect.unsqueeze(-1)
    nearest = torch.where(is_low, math.inf, angles.abs()).argmin(-1, keepdim=True)
    on_its_hill = peaks.masked_fill(hills != hills.gather(-1, nearest), -math.inf)
    starts = torch.cat([nearest, on_its_hill.topk(2).indices, peaks.topk(6).indices], -1)
    # With fewer peaks than that, a climb from a slope could stop short and pass for a tie.
    starts = torch.where(is_peak.gather(-1, starts), starts, starts[..., :1])
    found, hills = angles[starts], hills.gather(-1, starts)
    for _ in range(3):
        found, _ = _newton_step(series.unsqueeze(-2), found, spacing)
    found, heights = _newton_step(series.unsqueeze(-2), found, spacing)

    top = heights.amax(-1)
    is_lower = heights < (top - _tie_margin(top, perfect)).unsqueeze(-1)
    hill = hills.gather(-1, found.abs().masked_fill(is_lower, math.inf).argmin(-1, keepdim=True))
    best = heights.masked_fill(hills != hill, -math.inf).argmax(-1, keepdim=True)
    return found.gather(-1, best).squeeze(-1)


def highest_peak(series: Tensor, perfect: Tensor) -> tuple[Tensor, Tensor]:
    """Give the angle and height of the peak of Re Σ series[m] · exp(i m angle), over m > 0.

    Of peaks that tie, it is the one nearest 0. `perfect` is the height of a perfect match.
    """
    if not torch.jit.is_scripting():  # noqa: SIM102 (TorchScript skips only a test on its own)
        if not (torch.jit.is_tracing() or torch.compiler.is_compiling()):
            fused = torch.ops.psept._fused_peaks(series, perfect)
            if fused is not None:
                return fused[..., 0], fused[..., 1]
    samples = 16 * series.shape[-1]
    angle = _search(series.detach(), perfect, samples)
    # From the peak itself, two more steps change nothing but give it its derivatives.
    angle, _ = _newton_step(series, angle, math.tau / samples)
    return _newton_step(series, angle, math.tau / samples)
