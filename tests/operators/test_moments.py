"""The baselines against their textbook definitions, and against mahotas."""

import math
import subprocess
import sys
from fractions import Fraction
from math import factorial

import pytest
import reference
import torch
from accuracy import assert_matches
from samples import BASES, real

from psept_torch import MomentFeatures, from_moments, moment_indices, moments

each_basis = pytest.mark.parametrize("basis", BASES)


def textbook_polynomial(basis, n, m, rho):
    """The sums of factorials, in exact arithmetic."""
    if basis == "zernike":
        terms = [
            (n - s, s, (n + m) // 2 - s, (n - m) // 2 - s, n - 2 * s)
            for s in range((n - m) // 2 + 1)
        ]
    else:
        terms = [(2 * n + 1 - s, s, n + m + 1 - s, n - m - s, n - s) for s in range(n - m + 1)]
    return sum(
        Fraction((-1) ** s * factorial(top), factorial(s) * factorial(a) * factorial(b))
        * rho**power
        for top, s, a, b, power in terms
    )


@each_basis
@pytest.mark.parametrize("order", [1, 2, 7, 12])
def test_indices_follow_each_basis_rule(basis, order):
    assert moment_indices(basis, order) == reference.moment_indices(basis, order)


@pytest.mark.parametrize("basis", ["zernike", "pseudo_zernike"])
@pytest.mark.parametrize("distance", [1, 5, 8])
def test_one_pixel_gives_the_textbook_polynomial(basis, distance):
    image = torch.zeros(17, 17, dtype=torch.float64)
    image[8, 8 + distance] = 1
    expected = [
        complex((n + 1) / (64 * math.pi) * textbook_polynomial(basis, n, m, Fraction(distance, 8)))
        for n, m in moment_indices(basis, 50)
    ]
    assert_matches(moments(image, basis, 50), torch.tensor(expected, dtype=torch.complex128))


@pytest.mark.parametrize("basis", ["zernike", "pseudo_zernike"])
def test_order_100_is_accurate_in_float32_with_a_pixel_at_the_centre(basis, device):
    image = real(2, 33, 33)
    result = moments(image(torch.float32, device), basis, 100)
    assert_matches(result, reference.moments(image(), basis, 100), 1e-4)


@pytest.mark.parametrize(("center", "radius"), [((20, 20), 20), ((17.3, 22.6), 15.5)])
def test_zernike_magnitudes_match_mahotas(center, radius):
    import mahotas  # A GPU host runs the other tests of this file without it.

    image = real(41, 45)().abs()
    ours = moments(image, "zernike", 12, center, radius).abs()
    theirs = mahotas.features.zernike_moments(image.numpy(), radius, degree=12, cm=center)
    assert_matches(ours / (math.pi * ours[0]), theirs, 1e-8)


def test_disk_whose_norm_would_overflow_is_refused(device, backend):
    pixel = torch.ones(1, 1, device=device)
    with pytest.raises(ValueError, match=r"^moments: radius must be so large"):
        moments(pixel, "zernike", 0, radius=1e-30)
    assert moments(pixel.double(), "zernike", 0, radius=1e-30).item() == pytest.approx(
        1e60 / math.pi
    )


def test_large_flat_image_loses_no_digits_in_its_long_sums():
    image = torch.full((1500, 1500), 0.1)
    inside = torch.hypot(*reference.pixel_offsets(image.shape)) <= 749.5
    expected = image[0, 0].double() * inside.sum() / (math.pi * 749.5**2)
    assert_matches(moments(image, "zernike", 0).real, expected[None])


@each_basis
def test_quarter_turn_only_changes_the_phases(basis, device):
    image = real(2, 15, 15)(device=device)
    m = torch.tensor(moment_indices(basis, 6), device=device)[:, 1].double()
    expected = moments(image, basis, 6) * torch.exp(-0.5j * math.pi * m)
    assert_matches(moments(image.rot90(1, (-2, -1)), basis, 6), expected)


@each_basis
def test_synthesis_returns_a_smooth_picture(basis):
    x, y = (offset / 32 for offset in reference.pixel_offsets((65, 65)))
    picture = torch.exp(-30 * ((x - 0.45) ** 2 + (y + 0.2) ** 2))
    error = from_moments(moments(picture, basis, 24), basis, 24, (65, 65)) - picture
    assert error.norm() < 0.02 * picture.norm()


@each_basis
def test_features_are_the_named_parts_of_the_moments(basis, device):
    image = real(3, 9, 12)()
    by_name = {}
    expected = reference.moments(image, basis, 4).T
    for (n, m), value in zip(moment_indices(basis, 4), expected, strict=True):
        parts = {"magnitude": value.abs(), "real": value.real, "imag": value.imag}
        by_name |= {f"{k}_n{n}_m{m}": v for k, v in parts.items() if v.abs().max() > 1e-14}
    seen = []
    for kind in ["magnitude", "complex"]:
        module = MomentFeatures(basis, 4, kind)
        names = module.feature_names()
        assert len(names) == module.num_features
        assert_matches(module(image.to(device)), torch.stack([by_name[k] for k in names], -1))
        seen += names
    assert sorted(seen) == sorted(by_name)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_order_60_at_256_pixels_needs_under_2_gb():
    program = """
import torch, psept_torch
x = torch.rand(4, 256, 256, dtype=torch.float64)
m = psept_torch.moments(x, "pseudo_zernike", 60)
psept_torch.from_moments(m, "pseudo_zernike", 60, (256, 256))
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    assert int(subprocess.check_output([sys.executable, "-c", program])) * 1024 < 2e9
