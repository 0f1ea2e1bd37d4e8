"""How close an approximation is, and how long a call takes."""

from collections.abc import Callable
from time import process_time

import torch
from torch import Tensor


def polar_pixels(size: int) -> tuple[Tensor, Tensor]:
    """ρ and θ at each pixel of a square image, for the default disk."""
    offsets = torch.arange(size, dtype=torch.float64) - (size - 1) / 2
    position = torch.complex(offsets, -offsets[:, None])
    return position.abs() / offsets[-1], position.angle()


def rmse(approximations: Tensor, images: Tensor) -> Tensor:
    """Of each image over its disk, after clipping to the range of grey."""
    rho, _ = polar_pixels(images.shape[-1])
    return (approximations.clamp(0, 1) - images)[..., rho <= 1].square().mean(-1).sqrt()


def psnr(errors: Tensor) -> Tensor:
    return -20 * errors.log10()


def cpu_seconds(call: Callable[[], object]) -> float:
    """The shortest of five calls on one thread, or of two if they are slow."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    times: list[float] = []
    while len(times) < 2 or (len(times) < 5 and sum(times) < 0.3):
        start = process_time()
        call()
        times.append(process_time() - start)
    torch.set_num_threads(threads)
    return min(times)
