"""rotate and estimate_rotation."""

import math

import pytest
import reference
import torch
from accuracy import assert_matches
from photographs import each_photograph, photograph
from samples import cplx, real
from scipy import ndimage
from torch.utils._python_dispatch import TorchDispatchMode

from psept_torch import analyze, estimate_rotation, rotate
from psept_torch._registration import rotation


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


def gear(teeth, degrees):
    x, y = reference.pixel_offsets((64, 64))
    rim = 21 + 5 * torch.cos(teeth * (torch.atan2(y, x) - math.radians(degrees)))
    return (rim - torch.hypot(x, y) + 0.5).clamp(0, 1)


@pytest.mark.parametrize("teeth", [2, 6, 12])
@pytest.mark.parametrize("orders", [(None, None), (12, 12)], ids=str)
def test_of_tied_angles_the_smallest_is_given(teeth, orders, dtype, backend):
    degrees = [0, 1, 3, 5, -4, 360 / teeth + 2]
    coeffs = analyze(torch.stack([gear(teeth, d) for d in degrees]).to(dtype), *orders)
    angle, _ = estimate_rotation(coeffs[0], coeffs)
    assert angle.rad2deg().tolist() == pytest.approx([*degrees[:-1], 2], abs=0.5)


@pytest.mark.parametrize("orders", [(None, None), (10, 10)], ids=str)
def test_smooth_star_is_not_drawn_to_the_tie_nearest_a_quarter_turn(orders, dtype, backend):
    x, y = reference.pixel_offsets((64, 64))
    degrees = torch.tensor([0, 15, 18, 20, -17.0])[:, None, None]
    rim = 19 + 6 * torch.cos(5 * (torch.atan2(y, x) - degrees.deg2rad()))
    coeffs = analyze(torch.sigmoid(rim - torch.hypot(x, y)).to(dtype), *orders)
    angle, _ = estimate_rotation(coeffs[0], coeffs)
    assert angle.rad2deg().tolist() == pytest.approx(degrees.flatten().tolist(), abs=0.05)


@pytest.mark.parametrize("n_angular", [8, 9])
def test_score_with_all_orders_is_the_cosine_of_the_polar_images(n_angular):
    a, b = real(2, 5, n_angular)()
    angle, score = estimate_rotation(reference.rpsept(a), reference.rpsept(b))
    turned = reference.rpsept(a) * torch.exp(-1j * angle * torch.arange(5))
    overlap = (reference.irpsept(turned, n_angular) * b).sum()
    assert_matches(score, overlap / a.norm() / b.norm())


@pytest.mark.parametrize("columns", [1, 2, 9, 17, 65, 66])
def test_kernel_finds_what_the_definition_does(columns, dtype):
    a, b = cplx(2, 300, 3, columns)(dtype)
    b[:100] = 0.05 * b[:100] + rotate(a[:100], torch.linspace(-3.2, 3.2, 100))
    a[0, 0, -1] = torch.nan
    fused, defined = estimate_rotation(a, b), estimate_rotation(a.requires_grad_(), b)
    assert fused[1][0].isnan()
    assert defined[1][0].isnan()
    assert_matches(torch.exp(1j * fused[0][1:]), torch.exp(1j * defined[0][1:]))
    assert_matches(fused[1][1:], defined[1][1:])


def test_all_pairs_come_in_pieces_from_matrix_products(monkeypatch):
    a, b = cplx(50, 1, 6, 5)(), cplx(2, 1, 41, 6, 5)()
    expected = estimate_rotation(*torch.broadcast_tensors(a, b))
    sizes = {}

    class Watch(TorchDispatchMode):
        def __torch_dispatch__(self, op, types, args=(), kwargs=None):
            result = op(*args, **kwargs or {})
            if torch.is_tensor(result) and result.is_complex():
                sizes[op] = max(sizes.get(op, 0), result.numel())
            return result

    monkeypatch.setattr(rotation, "_CPU_PIECE", 100)
    with Watch():
        actual = estimate_rotation(a, b)
    assert torch.ops.aten.bmm.default in sizes
    assert max(sizes.values()) <= b.numel()
    for part, expected_part in zip(actual, expected, strict=True):
        assert_matches(part, expected_part)


@pytest.mark.parametrize("columns", [40, 100])
def test_ripples_on_a_broad_peak_are_no_ties(columns, backend):
    a, b = 0.01 * cplx(2, 100, 1, columns)()
    a[..., 1], b[..., 1] = 1, torch.exp(-1j * torch.linspace(-3.14, 3.14, 100))[:, None]
    angles = torch.linspace(0, math.tau, 5000).double()[:, None]
    match = (rotate(a, angles).conj() * b).real[..., 0, 1:].sum(-1)
    found = (rotate(a, estimate_rotation(a, b)[0]).conj() * b).real[..., 0, 1:].sum(-1)
    assert (found >= match.amax(0) - 1e-9).all()
