"""The least-squares inverse."""

import math

import pytest
import reference
import torch
from accuracy import assert_matches
from photographs import each_photograph, photograph
from samples import cplx, grid, real

from psept_torch import analyze, reconstruct, synthesize


def distance_from_centre(size):
    return torch.hypot(*reference.pixel_offsets(size))


def psnr(estimate, truth):
    error = (estimate.cpu() - truth)[distance_from_centre(truth.shape) <= 62]
    return -10 * error.square().mean().log10()


@each_photograph
def test_photograph_returns_at_75_db_from_a_fine_grid(name, dtype, device):
    image = photograph(name)
    coeffs = analyze(image.to(device, dtype), **grid(96, 512))
    result = reconstruct(coeffs, image.shape, **grid(96, 512))
    assert psnr(result, image) >= 75
    assert not result[distance_from_centre(image.shape) > 63.5].any()


@each_photograph
@pytest.mark.parametrize("order", [0, 5, 20])
def test_few_coefficients_give_no_worse_than_the_synthesis(name, order):
    image = photograph(name)
    coeffs = analyze(image.float(), order, order)
    result = reconstruct(coeffs, image.shape, tolerance=0, max_steps=300)
    assert psnr(result, image) >= psnr(synthesize(coeffs, image.shape), image) - 0.1


def test_coefficients_of_no_image_give_the_least_squares_solution():
    options = {
        "radius": 4.0,
        "rings": "midpoint",
        **grid(8, 32),
    }  # The disk holds all 5 x 5 pixels.
    matrix = torch.view_as_real(reference.analyze(torch.eye(25).view(25, 5, 5), **options))
    coeffs = cplx(8, 17)()
    expected = torch.linalg.lstsq(matrix.flatten(1).T, torch.view_as_real(coeffs).flatten())[0]
    result = reconstruct(coeffs, (5, 5), **options, tolerance=1e-14, max_steps=200)
    assert_matches(result, expected.view(5, 5))


def test_each_plane_is_solved_alone_in_its_own_units(device):
    one = analyze(real(12, 12)(torch.float32, device), 4, 5)
    scales = torch.tensor([2.0**-90, 0, 2.0**90, math.nan], device=device)
    result = reconstruct(scales[:, None, None] * one, (12, 12))
    for plane, scale in zip(result[:3], scales, strict=False):
        assert_matches(plane, scale * reconstruct(one, (12, 12)))
    assert reconstruct(one.expand(0, -1, -1), (12, 12)).shape == (0, 12, 12)


def test_gradients_match_finite_differences_and_are_finite_at_zero():
    def solve(coeffs):
        return reconstruct(coeffs, (7, 7), max_steps=3)

    assert torch.autograd.gradcheck(solve, cplx(2, 3, 4)().requires_grad_(), fast_mode=True)
    zero = torch.zeros(3, 4, dtype=torch.complex64, requires_grad=True)
    assert torch.autograd.grad(solve(zero).sum(), zero)[0].isfinite().all()


def test_vmap_equals_the_batch():
    coeffs = cplx(3, 3, 4)()
    mapped = torch.func.vmap(lambda c: reconstruct(c, (7, 7)))(coeffs)
    assert_matches(mapped, reconstruct(coeffs, (7, 7)))


@pytest.mark.parametrize(
    ("argument", "value"),
    [("tolerance", -1.0), ("tolerance", math.nan), ("max_steps", -1), ("coeffs", torch.ones(3, 4))],
)
def test_wrong_argument_is_named(argument, value):
    with pytest.raises((ValueError, TypeError), match=f"^reconstruct: {argument} must .*got "):
        reconstruct(**{"coeffs": cplx(3, 4)(), "size": (7, 7)} | {argument: value})
