"""The ways to compute a case's magnitudes. Each builds its tables before it is timed.

A builder returns every sensible form of its method, of which the fastest is raced, or no form
if the method cannot compute the case.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import grid_sample

from psept_torch import PSepTFeatures

from . import tables
from .case import Case

Form = Callable[[Tensor], Tensor]

DENSE_MAX_PIXELS = 256 * 256
GROUP = 16
PIECE_PIXELS = 2**17


def ours(case: Case) -> Form:
    center = case.center if case.shift else None
    return PSepTFeatures(case.order, center=center, interpolation=case.interpolation)


def plain_torch(case: Case, grouped: bool = False) -> list[Form]:
    """`grid_sample` with the images as channels, `rfft` or a product, then the radial product.

    `grid_sample` gives one thread to each item of its batch, and walks all channels for every
    sample. Few users know that, so dealing the images into items (`grouped`) is a peer of its own.
    On a GPU its threads are the samples of all items, so there each image is an item.
    """
    if case.interpolation != "bilinear":  # Its bicubic has a = -0.75, ours -0.5.
        return []
    groups = count_groups(case) if grouped else 1
    if grouped and groups == 1:
        return []
    grid = _tensor(unit_grid(*tables.positions(case), case.size), case).expand(groups, -1, -1, -1)
    waves = _tensor(tables.angular(case), case).flatten(1)
    finish = radial_stage(case)

    def sample(images: Tensor) -> Tensor:
        channels = images.to(case.real_dtype).view(groups, -1, *case.size)
        return grid_sample(channels, grid, align_corners=True).flatten(0, 1)

    def by_product(images: Tensor) -> Tensor:
        return finish(sample(images) @ waves)

    def by_fft(images: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(sample(images))[..., : case.order + 1]
        return finish(torch.view_as_real(spectrum).flatten(2))

    return [by_product, by_fft]


def plain_torch_on_disks(case: Case) -> Callable[[Tensor, Tensor, Tensor], Tensor]:
    """`grid_sample` with a grid for each image, then two products, on the CPU in small pieces."""
    middle = unit_grid(np.array(case.center[0]), np.array(case.center[1]), case.size)
    per_pixel = (unit_grid(*tables.positions(case), case.size) - middle) / min(case.center)
    offsets = _tensor(per_pixel, case).flatten()
    steps = _tensor(2 / (np.array(case.size[::-1]) - 1), case)
    waves = _tensor(tables.angular(case), case).flatten(1)
    finish = radial_stage(case)
    # The grids are one product, since broadcasting over their last axis of two is much slower.
    pattern = torch.cat([torch.eye(2).to(offsets).repeat(1, len(offsets) // 2), offsets[None]])

    def piece(images: Tensor, disks: Tensor) -> Tensor:
        grid = (disks @ pattern).view(-1, *case.grid, 2)
        return finish(grid_sample(images[:, None], grid, align_corners=True)[:, 0] @ waves)

    def form(images: Tensor, center: Tensor, radius: Tensor) -> Tensor:
        disks = torch.cat([center.flip(-1) * steps - 1, radius[:, None]], -1)
        step = math.ceil(PIECE_PIXELS / math.prod(case.size)) if images.is_cpu else len(images)
        return torch.cat([*map(piece, torch.split(images, step), torch.split(disks, step))])

    return form


def dense_product(case: Case) -> list[Form]:
    """One `matmul` with the whole transform as a matrix."""
    if math.prod(case.size) > DENSE_MAX_PIXELS:
        return []
    matrix = _tensor(tables.dense(case), case).flatten(1)

    def product(images: Tensor) -> Tensor:
        return _magnitude(*(images.to(case.real_dtype).flatten(1) @ matrix).chunk(2, dim=1))

    return [product]


PLAIN = "Plain PyTorch"
IN_PYTORCH: dict[str, Callable[[Case], list[Form]]] = {
    PLAIN: plain_torch,
    "Grouped PyTorch": partial(plain_torch, grouped=True),
    "Dense product": dense_product,
}


def count_groups(case: Case) -> int:
    return case.batch // math.gcd(case.batch, GROUP if case.device == "cpu" else 1)


def unit_grid(rows: tables.Real, cols: tables.Real, size: tuple[int, int]) -> tables.Real:
    """Positions as `grid_sample` takes them."""
    return np.stack([2 * cols / (size[1] - 1) - 1, 2 * rows / (size[0] - 1) - 1], axis=-1)


def radial_stage(case: Case) -> Form:
    """From (batch, rings, 2 * (order + 1)), real and imaginary parts in turn, to magnitudes."""
    cosines = _tensor(tables.radial(case), case)
    kept = torch.from_numpy(tables.kept(case)).to(case.device)

    def finish(spectrum: Tensor) -> Tensor:
        coeffs = (cosines @ spectrum).view(len(spectrum), -1, 2)
        return _magnitude(*coeffs.unbind(-1)).index_select(1, kept)

    return finish


def _magnitude(real: Tensor, imag: Tensor) -> Tensor:
    # Faster than hypot and complex abs, which guard against overflow.
    return (real * real).addcmul_(imag, imag).sqrt_()


def _tensor(table: NDArray[Any], case: Case) -> Tensor:
    return torch.from_numpy(table).to(case.device, case.real_dtype).contiguous()
