import math

import pytest
import reference
import torch
from accuracy import assert_matches
from samples import real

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


@pytest.mark.parametrize("height", [1e-30, -1.0, 1e25])
def test_gaussian_gives_its_centre_and_width_in_any_units(height, device):
    distance = torch.hypot(*reference.pixel_offsets((64, 70), (30.2, 41.5)))
    blob = height * torch.exp(-(distance**2) / (2 * 3**2))
    blob[0, 0], blob[63, 2] = math.nan, math.inf
    center, radius = fit_disk(blob.to(device, torch.float32), scale=2)
    assert_matches(center, torch.tensor([30.2, 41.5]))
    assert_matches(radius, torch.tensor(2 * 3 * math.sqrt(2)))


def test_empty_plane_gets_the_default_disk_and_one_pixel_a_radius_of_one(device):
    x = torch.zeros(3, 8, 11, device=device)
    x[1], x[2, 2, 3] = math.nan, 5
    center, radius = fit_disk(x.requires_grad_())
    assert center.tolist() == [[3.5, 5], [3.5, 5], [2, 3]]
    assert radius.tolist() == [3.5, 3.5, 1]
    assert torch.autograd.grad(center.sum() + radius.sum(), x)[0].isfinite().all()


@pytest.mark.parametrize("low", [torch.bool, torch.uint16, torch.float16], ids=str)
def test_disk_is_never_below_float32(low):
    assert [part.dtype for part in fit_disk(torch.ones(0, 5, 5, dtype=low))] == [torch.float32] * 2


def test_gradients_match_finite_differences():
    assert torch.autograd.gradcheck(fit_disk, real(2, 5, 6)().requires_grad_())


@pytest.mark.parametrize(
    ("argument", "value"),
    [("scale", 0), ("scale", math.nan), ("image", torch.ones(3)), ("image", torch.ones(3, 3) * 1j)],
)
def test_wrong_argument_is_named(argument, value):
    with pytest.raises((ValueError, TypeError), match=f"^fit_disk: {argument} must .*got "):
        fit_disk(**{"image": torch.ones(3, 3)} | {argument: value})
