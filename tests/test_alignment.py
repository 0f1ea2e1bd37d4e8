"""rotate and estimate_rotation."""

import math

import pytest
import reference
import torch
from accuracy import assert_matches
from photographs import each_photograph, photograph
from samples import cplx, real
from scipy import ndimage

from psept_torch import analyze, estimate_rotation, rotate


def degrees_apart(a, b):
    return ((a - b + 180) % 360 - 180).abs()


@pytest.mark.parametrize("angle", [math.pi / 2, torch.tensor(-1.5 * math.pi, dtype=torch.float64)])
def test_rotate_gives_the_coefficients_of_the_turned_image(angle, dtype, device):
    image = real(3, 12, 12)(dtype, device)
    result = rotate(analyze(image), angle)
    assert result.dtype == dtype.to_complex()
    assert_matches(result, reference.analyze(image.cpu().rot90(1, (1, 2))))


@each_photograph
@pytest.mark.parametrize("orders", [(None, None), (10, 10)], ids=str)
def test_angle_of_a_turned_photograph_is_within_a_tenth_of_a_degree(name, orders, device):
    degrees = torch.tensor([0, 0.3, 17.77, 45, 90, 133.1, 179.9, 180, -179.9, -61.4])
    image = photograph(name).float()
    turned = [ndimage.rotate(image, d, reshape=False, mode="nearest") for d in degrees.tolist()]
    turned = torch.stack([torch.from_numpy(t) for t in turned])
    angle, score = estimate_rotation(*(analyze(x.to(device), *orders) for x in (image, turned)))
    assert degrees_apart(angle.rad2deg().cpu(), degrees).max() < 0.1
    assert angle.abs().max() <= math.pi + 1e-6
    assert score.min() > 0.99


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e25])
def test_exact_turns_are_found_in_any_units_and_batches_broadcast(scale, device):
    coeffs = scale * cplx(4, 1, 3, 7)(torch.float32, device)
    truth = torch.linspace(-3, 3, 5, device=device)
    angle, score = estimate_rotation(coeffs, rotate(coeffs, truth))
    assert_matches(angle, truth.expand(4, 5))
    assert_matches(score, torch.ones(4, 5))


def test_no_angle_brings_unrelated_images_closer():
    a, b = cplx(2, 200, 3, 9)()
    a[..., 1::2] *= 0.01  # Nearly symmetric, so that two peaks almost tie.
    copies = torch.tensor([1] + [2] * 8)

    def distance(angle):
        return ((rotate(a, angle) - b).abs().square() * copies).sum((-2, -1))

    tried = distance(torch.linspace(0, math.tau, 500).double()[:, None]).amin(0)
    angle, score = estimate_rotation(a, b)
    assert (distance(angle) <= tried + 1e-9).all()
    assert score.max() < 0.7


def test_blank_and_round_images_give_finite_answers_and_gradients(device):
    blob = torch.exp(-torch.hypot(*reference.pixel_offsets((17, 17))) / 4).to(device)
    images = torch.stack([0 * blob, blob]).requires_grad_()
    for m_max in (0, 3):
        angle, score = estimate_rotation(analyze(images, 3, m_max), analyze(blob, 3, m_max))
        assert angle.isfinite().all()
        assert_matches(score, torch.tensor([0.0, 1.0]))
        assert torch.autograd.grad((angle + score).sum(), images)[0].isfinite().all()


def test_empty_batch_gives_empty_answers():
    angle, score = estimate_rotation(cplx(0, 3, 4)(), cplx(3, 4)())
    assert angle.shape == score.shape == (0,)


def test_gradients_match_finite_differences():
    a, b = (x.requires_grad_() for x in cplx(2, 3, 2, 4)())
    assert torch.autograd.gradcheck(estimate_rotation, (a, b), fast_mode=True)
    assert torch.autograd.gradgradcheck(estimate_rotation, (a, b), fast_mode=True)
    assert torch.autograd.gradcheck(rotate, (a, real(3)().requires_grad_()), fast_mode=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: rotate(c.real, 1.0), "rotate: coeffs must be complex"),
        (lambda c: rotate(c[0], 1.0), "rotate: coeffs must be"),
        (lambda c: rotate(c, c[0, 0]), "rotate: angle must be real"),
        (lambda c: estimate_rotation(c, c.real), "estimate_rotation: b must be complex"),
        (lambda c: estimate_rotation(c, c[:1]), "estimate_rotation: b must have the orders of a"),
    ],
)
def test_wrong_argument_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=f"^{message}.*got "):
        call(cplx(3, 4)())
