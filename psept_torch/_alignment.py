"""Turning coefficients, and finding the angle between two sets of them."""

import math

import torch
from torch import Tensor

from psept_torch._arguments import check_coefficients
from psept_torch._door import front_door
from psept_torch._scaling import peak_of, ratio_or_zero, sum_planes


def _phases(angle: Tensor, columns: int) -> Tensor:
    """exp(i m angle) as (..., columns)."""
    phase = angle[..., None] * torch.arange(columns, dtype=angle.dtype, device=angle.device)
    return torch.complex(phase.cos(), phase.sin())


@front_door
def rotate(coeffs: Tensor, angle: float | Tensor) -> Tensor:
    """Give the coefficients of the image turned counter-clockwise: C[n, m] · exp(-i m angle).

    Args:
        coeffs: What `analyze` or `rpsept` gave, `(..., n_max + 1, m_max + 1)`. Column m must be
            harmonic m, so those of `psept`, which has negative m too, and `moments` will not do.
        angle: In radians. A tensor broadcasts against the batch dimensions of `coeffs`.

    Example:
        >>> from psept_torch import analyze
        >>> x = torch.rand(28, 28)
        >>> torch.allclose(rotate(analyze(x), math.pi / 2), analyze(x.rot90()), atol=1e-6)
        True
    """
    coeffs = check_coefficients("rotate", "coeffs", coeffs)
    real = coeffs.real.dtype
    if isinstance(angle, Tensor):
        if angle.is_complex():
            raise TypeError(f"rotate: angle must be real, got {angle.dtype}")
        radians = angle.to(
            coeffs.device, real if coeffs.is_mps else torch.promote_types(angle.dtype, real)
        )
    else:
        radians = torch.full([], angle % math.tau, dtype=real, device=coeffs.device)
    return coeffs * _phases(-radians, coeffs.shape[-1]).to(coeffs.dtype).unsqueeze(-2)


def _energy(coeffs: Tensor, copies: Tensor) -> Tensor:
    return sum_planes((coeffs.real.square() + coeffs.imag.square()) * copies)


def _newton_step(spectrum: Tensor, angle: Tensor, limit: float) -> Tensor:
    """Move toward a peak of Re Σ spectrum[m] · exp(i m angle), by at most `limit`."""
    m = torch.arange(spectrum.shape[-1], dtype=angle.dtype, device=angle.device)
    terms = spectrum * _phases(angle, spectrum.shape[-1])
    slope, sharpness = -(terms.imag * m).sum(-1), (terms.real * m * m).sum(-1)
    return angle + ratio_or_zero(slope, torch.maximum(sharpness, slope.abs() / limit))


@front_door
def estimate_rotation(a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
    """Find the angle that brings `rotate(a, angle)` closest to `b`.

    Args:
        a: What `analyze` gave, `(..., n_max + 1, m_max + 1)`. The results of `psept` and `moments`
            are laid out otherwise, and give a wrong angle with a high score.
        b: The same for the other images, with the same options. Batch dimensions broadcast.

    Returns:
        `angle`, counter-clockwise from -π to π, and `score`: the cosine between the aligned images,
        which is 1 if they match up to a factor, and 0 if one is blank. A shared background raises
        the score, so subtract it first. For a round image any angle is right, and one is returned.

    Example:
        >>> from psept_torch import analyze
        >>> x = torch.rand(28, 28)
        >>> angle, score = estimate_rotation(analyze(x), analyze(x.rot90()))
        >>> round(angle.rad2deg().item()), round(score.item(), 3)
        (90, 1.0)
    """
    a = check_coefficients("estimate_rotation", "a", a)
    b = check_coefficients("estimate_rotation", "b", b)
    if not torch.jit.is_tracing() and a.shape[-2:] != b.shape[-2:]:
        raise ValueError(
            f"estimate_rotation: b must have the orders of a, {list(a.shape[-2:])}, "
            f"got shape {list(b.shape)}"
        )
    a, b = a / peak_of(a), b / peak_of(b)
    columns = a.shape[-1]
    copies = torch.arange(columns, device=a.device).clamp(max=1) + 1  # m also stands for -m.
    spectrum = (a.conj() * b).sum(-2) * copies

    # The match at each angle is a Fourier series. Sample it finely and climb from its best samples:
    # for a nearly symmetric image, the best one need not lie on the highest peak.
    samples = 16 * columns
    if not torch.jit.is_tracing() and spectrum.numel() == 0:  # The FFT refuses an empty batch.
        return spectrum.real.sum(-1), spectrum.real.sum(-1)
    match = torch.fft.ifft(spectrum.detach(), samples).real
    is_peak = (match >= match.roll(1, -1)) & (match >= match.roll(-1, -1))
    spacing = math.tau / samples
    starts = match.masked_fill(~is_peak, -math.inf).topk(8).indices.to(match.dtype) * spacing
    candidates = spectrum.detach().unsqueeze(-2)
    for _ in range(4):
        starts = _newton_step(candidates, starts, spacing)
    best = (candidates * _phases(starts, columns)).real.sum(-1).argmax(-1, keepdim=True)

    # From the peak itself, two more steps change nothing but give it its derivatives.
    angle = starts.gather(-1, best).squeeze(-1)
    for _ in range(2):
        angle = _newton_step(spectrum, angle, spacing)
    energy = _energy(a, copies) * _energy(b, copies)
    overlap = (spectrum * _phases(angle, columns)).real.sum(-1)
    score = overlap / energy.clamp(min=1).sqrt()  # Only a blank image has less than 1.
    return math.pi - (math.pi - angle) % math.tau, score.clamp(-1, 1)
