"""The unitary transform of a polar image."""

import torch
from torch import Tensor

from psept_torch._calls.door import front_door


@front_door
def psept(polar: Tensor) -> Tensor:
    """Apply the Polar Separable Transform: a DCT along the radius, an FFT along the angle.

    Its formula is::

        T[n, m] = Σ_k Σ_j g[k, j] · Φ_n[k] · exp(-i m θ_j) / sqrt(Nθ)

    Φ_n is the orthonormal DCT-II basis and θ_j = -π + 2πj/Nθ. The transform is unitary. This is
    Algorithm 1 of Singh et al., arXiv 2510.09125.

    Args:
        polar: Real or complex, `(..., Nr, Nθ)`.

    Returns:
        Complex `(..., Nr, Nθ)` in FFT order, so that `T[..., n, m]` works for negative m too.

    Example:
        >>> psept(torch.ones(2, 8))[0, 0].real.round()
        tensor(4.)
    """
    return torch.ops.psept.psept(polar)


@front_door
def ipsept(coeffs: Tensor) -> Tensor:
    """Invert `psept`.

    Args:
        coeffs: Complex `(..., Nr, Nθ)`, in FFT order.

    Returns:
        Complex `(..., Nr, Nθ)`.

    Example:
        >>> polar = torch.rand(4, 8)
        >>> torch.allclose(ipsept(psept(polar)).real, polar, atol=1e-5)
        True
    """
    return torch.ops.psept.ipsept(coeffs)


@front_door
def rpsept(polar: Tensor) -> Tensor:
    """Compute the columns m ≥ 0 of `psept`. The others follow from T[n, -m] = conj(T[n, m]).

    Args:
        polar: Real `(..., Nr, Nθ)`.

    Returns:
        Complex `(..., Nr, Nθ//2 + 1)`.

    Example:
        >>> rpsept(torch.rand(4, 8)).shape
        torch.Size([4, 5])
    """
    return torch.ops.psept.rpsept(polar)


@front_door
def irpsept(coeffs: Tensor, n_angular: int | None = None) -> Tensor:
    """Invert `rpsept`.

    Args:
        coeffs: Complex `(..., Nr, M)`.
        n_angular: Nθ, by default 2(M - 1), so an odd one has to be given. Columns are cut or
            padded to fit it, as in `torch.fft.irfft`.

    Returns:
        Real `(..., Nr, Nθ)`.

    Example:
        >>> polar = torch.rand(4, 9)
        >>> torch.allclose(irpsept(rpsept(polar), 9), polar, atol=1e-5)
        True
    """
    return torch.ops.psept.irpsept(coeffs, n_angular)
