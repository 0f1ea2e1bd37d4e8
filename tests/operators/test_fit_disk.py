"""test_instruction_sets.py runs this file again."""

import math

import pytest
import reference
import torch
from accuracy import assert_matches
from samples import on_threads, real

from psept_torch import PSepTFeatures, fit_disk


def smooth_shape(center, size, angle):
    x, y = reference.pixel_offsets((128, 128), center)
    z = torch.complex(x, y) / size * complex(math.cos(angle), -math.sin(angle))
    blobs = [(1, 0, 0.6), (0.8, 0.9 + 0.2j, 0.4), (0.5, -0.4 + 0.8j, 0.35)]
    return sum(height * torch.exp(-(((z - at).abs() / width) ** 2)) for height, at, width in blobs)


@pytest.mark.parametrize("kind", ["magnitude", "bispectrum"])
def test_features_ignore_position_size_and_rotation(kind, dtype, device):
    x = torch.stack([smooth_shape((45, 80.3), 14, 0), smooth_shape((66.6, 60), 21, 2.1)])
    x = x.to(device, dtype)
    first, second = PSepTFeatures(kind=kind, interpolation="bicubic")(x, *fit_disk(x))
    assert (first - second).norm() < 1e-3 * first.norm()


@pytest.mark.parametrize("size", [(1, 1), (3, 2), (5, 16), (28, 28), (1, 70), (67, 3), (130, 257)])
@pytest.mark.parametrize("layout", ["contiguous", "cropped", "transposed"])
def test_disk_is_the_centroid_and_spread_of_the_finite_pixels(size, layout, dtype, device, backend):
    x = real(5, *size, layout=layout)(dtype, device)
    x[1:, -1, -1] = x.new_tensor([math.nan, math.inf, -math.inf, 0])
    x[:, 0, 0] = -1
    weights = x.cpu().double().nan_to_num(0, 0, 0).abs().flatten(1)
    shares = weights / weights.sum(1, keepdim=True)
    pixels = torch.cartesian_prod(*map(reference.arange, size))
    expected = shares @ pixels
    mean_square = (shares * (pixels - expected[:, None]).square().sum(-1)).sum(1)
    center, radius = fit_disk(x, 1.7)
    assert_matches(center, expected, least_scale=1)
    assert_matches(radius, (1.7 * mean_square.sqrt()).clamp(min=1))


def test_small_spot_far_from_the_middle_keeps_its_width():
    x = torch.zeros(3000, 4000, dtype=torch.uint8)
    x[2990:2992, 3:5] = 7
    center, radius = fit_disk(x)
    assert_matches(center, torch.tensor([2990.5, 3.5]))
    assert_matches(radius, torch.tensor(2.5 * math.sqrt(0.5)))


def test_one_thread_and_two_give_the_same_bits(dtype):
    one, two = (on_threads(n, fit_disk, real(301, 40, 41)(dtype)) for n in (1, 2))
    torch.testing.assert_close(one, two, rtol=0, atol=0)


@pytest.mark.parametrize("height", [1e-36, 1e-30, -1.0, 1e25, 3e38])
def test_gaussian_gives_its_centre_and_width_in_any_units(height, device, backend):
    distance = torch.hypot(*reference.pixel_offsets((64, 70), (30.2, 41.5)))
    blob = height * torch.exp(-(distance**2) / (2 * 3**2))
    blob[0, 0], blob[63, 2] = math.nan, math.inf
    center, radius = fit_disk(blob.to(device, torch.float32), scale=2)
    assert_matches(center, torch.tensor([30.2, 41.5]))
    assert_matches(radius, torch.tensor(2 * 3 * math.sqrt(2)))


def test_empty_plane_gets_the_default_disk_and_one_pixel_a_radius_of_one(device):
    x = torch.zeros(3, 8, 11, device=device)
    x[1], x[2, 2, 3] = math.nan, 5
    for center, radius in [fit_disk(x), fit_disk(x.requires_grad_())]:
        assert center.tolist() == [[3.5, 5], [3.5, 5], [2, 3]]
        assert radius.tolist() == [3.5, 3.5, 1]
    assert torch.autograd.grad(center.sum() + radius.sum(), x)[0].isfinite().all()


@pytest.mark.parametrize("low", [torch.bool, torch.uint16, torch.float16], ids=str)
def test_disk_is_never_below_float32(low):
    assert [part.dtype for part in fit_disk(torch.ones(0, 5, 5, dtype=low))] == [torch.float32] * 2


def test_results_are_tensors_of_their_own_and_follow_a_learned_scale():
    scale = torch.tensor(2.0, requires_grad=True)
    center, radius = fit_disk(real(9, 9)(), scale)
    assert not center._is_view()
    assert not radius._is_view()
    assert_matches(torch.autograd.grad(radius, scale)[0], radius / 2)


def test_vmap_equals_the_batch():
    x = real(4, 6, 7)()
    torch.testing.assert_close(torch.func.vmap(fit_disk)(x), fit_disk(x))


def test_gradients_match_finite_differences():
    assert torch.autograd.gradcheck(fit_disk, real(2, 5, 6)().requires_grad_())


@pytest.mark.parametrize(
    ("argument", "value"),
    [("scale", 0), ("scale", math.nan), ("image", torch.ones(3)), ("image", torch.ones(3, 3) * 1j)],
)
def test_wrong_argument_is_named(argument, value):
    with pytest.raises((ValueError, TypeError), match=f"^fit_disk: {argument} must .*got "):
        fit_disk(**{"image": torch.ones(3, 3)} | {argument: value})
