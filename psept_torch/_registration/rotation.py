"""Turning coefficients, and finding the angle between two sets of them."""

import math

import torch
from torch import Tensor

from psept_torch._calls.checks import check_coefficients
from psept_torch._calls.door import front_door
from psept_torch._registration.peaks import highest_peak
from psept_torch._scaling import peak_of

_CPU_PIECE, _DEVICE_PIECE = 2**17, 2**20  # Pairs times angular orders.


def wrapped(angle: Tensor) -> Tensor:
    """Bring angles into the range from -π to π."""
    return math.pi - (math.pi - angle) % math.tau


def _phases(angle: Tensor, columns: int) -> Tensor:
    """Give exp(i m angle) as `(..., columns)`."""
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


def _summary(coeffs: Tensor) -> Tensor:
    """Give `(..., 4)`: the energy of m = 0, of all m > 0 and of the last m, and 1 if that is real.

    A last column that is real where others are not is the Nyquist bin, which is its own negative.
    """
    energies = (coeffs.real.square() + coeffs.imag.square()).sum(-2)
    imaginary = coeffs.imag.detach().square().sum(-2)
    rounding = 1e-12 * energies.detach()
    is_nyquist = (imaginary[..., -1] <= rounding[..., -1]) & (imaginary.sum(-1) > rounding.sum(-1))
    constant, turning, last = energies[..., 0], energies[..., 1:].sum(-1), energies[..., -1]
    return torch.stack([constant, turning, last, is_nyquist.to(last.dtype)], -1)


def _compare(
    a: Tensor, b: Tensor, of_a: Tensor, of_b: Tensor, all_pairs: bool
) -> tuple[Tensor, Tensor]:
    """Do `estimate_rotation` for scaled coefficients and their summaries."""
    if all_pairs:  # This is a matrix product for each m.
        series = torch.einsum("...nm,...nm->...m", a.conj(), b).contiguous()
    else:
        series = (a.conj() * b).sum(-2)
    # Each m > 0 also stands for -m, and so counts twice as much as m = 0 and the Nyquist bin.
    excess = of_a[..., 3] * of_b[..., 3] / 2
    series = torch.cat([series[..., :-1], series[..., -1:] * (1 - excess).unsqueeze(-1)], -1)
    turning_a, turning_b = (
        of_a[..., 1] - excess * of_a[..., 2],
        of_b[..., 1] - excess * of_b[..., 2],
    )
    energy = (of_a[..., 0] + 2 * turning_a) * (of_b[..., 0] + 2 * turning_b)

    angle, height = highest_peak(series, (turning_a * turning_b).detach().sqrt())
    overlap = series[..., 0].real + 2 * height
    score = overlap / energy.clamp(min=1).sqrt()  # Only a blank image has less than 1.
    return wrapped(angle), score.clamp(-1, 1)


def _compare_in_pieces(a: Tensor, b: Tensor, of_a: Tensor, of_b: Tensor) -> tuple[Tensor, Tensor]:
    """Halve the longest batch dimension until the pairs fit in a cache."""
    batch = torch.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    pairs = batch.numel()
    if pairs <= max(1, (_CPU_PIECE if a.is_cpu else _DEVICE_PIECE) // a.shape[-1]):
        return _compare(a, b, of_a, of_b, pairs > max(a.shape[:-2].numel(), b.shape[:-2].numel()))
    dim = batch.index(max(batch)) - len(batch)

    def halves(x: Tensor, trailing: int) -> tuple[Tensor, ...]:
        is_shared = x.dim() < trailing - dim or x.shape[dim - trailing] == 1
        return (x, x) if is_shared else x.chunk(2, dim - trailing)

    angles, scores = zip(
        *map(_compare_in_pieces, halves(a, 2), halves(b, 2), halves(of_a, 1), halves(of_b, 1)),
        strict=True,
    )
    return torch.cat(angles, dim), torch.cat(scores, dim)


@front_door
def estimate_rotation(a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
    """Find the angle that brings `rotate(a, angle)` closest to `b`.

    Args:
        a: What `analyze` gave, `(..., n_max + 1, m_max + 1)`. The results of `psept` and `moments`
            are laid out otherwise, and give a wrong angle with a high score.
        b: The same for the other images, with the same options. Batch dimensions broadcast, so
            `a[:, None]` and `b` give all pairs, in little more memory than the result takes.

    Returns:
        `angle`, counter-clockwise from -π to π. Of angles that tie, as for a gear, it is the
        smallest. And `score`: the cosine between the aligned images, which is 1 if they match up to
        a factor, and 0 if one is blank. It ranks candidates, but does not show a match:
        brightness counts, so unrelated photographs can score 0.98. For a score that says so, and
        for images that do not share their centre, see `register`.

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
    dtype = torch.promote_types(a.dtype, b.dtype)
    a, b = (a / peak_of(a)).to(dtype), (b / peak_of(b)).to(dtype)
    of_a, of_b = _summary(a), _summary(b)
    if not torch.jit.is_tracing() and (a.numel() == 0 or b.numel() == 0):  # The FFT refuses that.
        return of_a[..., 0] * of_b[..., 0], of_a[..., 0] * of_b[..., 0]
    if not torch.jit.is_scripting():  # noqa: SIM102 (TorchScript skips only a test on its own)
        if not (torch.jit.is_tracing() or torch.compiler.is_compiling()):
            return _compare_in_pieces(a, b, of_a, of_b)
    return _compare(a, b, of_a, of_b, False)
