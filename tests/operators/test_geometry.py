"""Grids, resampling, and what turning, mirroring or moving a picture does to its coefficients."""

import itertools
import math

import pytest
import reference
import scipy.ndimage
import torch
from accuracy import assert_matches
from samples import OVER_THE_EDGE, real

from psept_torch import analyze, default_grid, features, from_polar, synthesize, to_polar

each_interpolation = pytest.mark.parametrize("interpolation", ["bilinear", "bicubic"])
each_rings = pytest.mark.parametrize("rings", ["paper", "midpoint"])

# x, y and width in units of the radius, then height
BLOBS = [(0.3, 0.1, 0.16, 1.0), (-0.25, 0.3, 0.13, 0.8), (-0.05, -0.35, 0.18, -0.6)]


def smooth_picture(side=64, angle=0.0):
    """Three Gaussian blobs, turned counter-clockwise by `angle` before they are drawn."""
    dx, dy = reference.pixel_offsets((side, side))
    z = torch.complex(dx, dy) / ((side - 1) / 2) * complex(math.cos(angle), -math.sin(angle))
    return sum(h * torch.exp(-(((z - complex(x, y)).abs() / w) ** 2) / 2) for x, y, w, h in BLOBS)


def polar_offsets(radius, n_radial, n_angular, rings):
    r, theta = radius * reference.ring_radii(n_radial, rings)[:, None], reference.angles(n_angular)
    return r * theta.cos(), r * theta.sin()


def turned(coeffs, angle):
    return coeffs.cpu() * torch.exp(-1j * reference.arange(coeffs.shape[-1]) * angle)


@pytest.mark.parametrize(
    ("size", "options", "expected"),
    [
        ((28, 28), {}, (15, 96)),
        ((64, 64), {"order": 20}, (36, 200)),
        ((256, 256), {"order": 30}, (135, 864)),
        ((1024, 1024), {"order": 10}, (540, 3240)),
        ((28, 500), {}, (15, 96)),
        ((1, 1), {"radius": 0.1}, (2, 8)),
        ((28, 28), {"n_max": 16, "m_max": 48}, (18, 96)),  # analyze may keep the Nyquist bin
        ((28, 28), {"order": 48}, (50, 120)),  # features stay below it
    ],
    ids=str,
)
def test_default_grid_is_the_smallest_smooth_one(size, options, expected):
    assert default_grid(size, **options) == reference.default_grid(size, **options) == expected


def test_default_grid_matches_the_reference_at_every_size():
    choices = [{}, {"n_max": 40}, {"m_max": 100}, {"order": 36}, {"radius": 7.01}]
    for side, options in itertools.product(range(2, 300), choices):
        size = (side, side + 3)
        assert default_grid(size, **options) == reference.default_grid(size, **options)


@each_rings
def test_bilinear_sampling_agrees_with_scipy(rings, device):
    image = real(14, 17)()
    row, col = OVER_THE_EDGE["center"]
    dx, dy = polar_offsets(OVER_THE_EDGE["radius"], 9, 21, rings)
    points = torch.stack([row - dy, col + dx]).numpy()
    expected = scipy.ndimage.map_coordinates(image.numpy(), points, order=1, mode="grid-constant")
    assert_matches(to_polar(image.to(device), 9, 21, rings=rings, **OVER_THE_EDGE), expected)


@each_rings
def test_bicubic_sampling_is_exact_for_quadratics(rings, device):
    def quadratic(x, y):
        return 1 + 2 * x - 3 * y + x * x - x * y + 0.5 * y * y

    image = quadratic(*reference.pixel_offsets((16, 19))).to(device)
    polar = to_polar(image, 6, 20, radius=5.5, interpolation="bicubic", rings=rings)
    assert_matches(polar, quadratic(*polar_offsets(5.5, 6, 20, rings)))


@each_rings
@each_interpolation
def test_constant_polar_image_fills_the_disk_and_nothing_else(interpolation, rings, device):
    dx, dy = reference.pixel_offsets((11, 13))
    polar = torch.ones(4, 9, dtype=torch.float64, device=device)
    image = from_polar(polar, (11, 13), interpolation=interpolation, rings=rings)
    assert_matches(image, (dx**2 + dy**2 <= 25).double())


@each_rings
@each_interpolation
def test_from_polar_has_no_seam(interpolation, rings, device):
    polar = real(6, 16)(device=device)
    options = {"size": (12, 12), "interpolation": interpolation, "rings": rings}
    assert_matches(from_polar(polar.roll(4, -1), **options), from_polar(polar, **options).rot90())


@each_rings
@pytest.mark.parametrize("weighting", ["sqrt", "none", "area"])
def test_synthesis_returns_a_smooth_picture(weighting, rings, device):
    picture = smooth_picture().to(device)
    options = {"interpolation": "bicubic", "rings": rings, "weighting": weighting}
    assert_matches(synthesize(analyze(picture, **options), (64, 64), **options), picture, 5e-3)


def test_sqrt_weighting_conserves_the_energy_in_the_disk(device):
    picture = smooth_picture().to(device)
    energy = analyze(picture, interpolation="bicubic", rings="midpoint").abs().square()
    both_signs = energy.sum() + energy[:, 1:-1].sum()
    assert_matches(both_signs, picture.square().sum() / (2 * math.pi * 31.5**2), 1e-3)


@each_interpolation
@pytest.mark.parametrize("size", [(16, 16), (17, 17), (14, 19)], ids=str)
@pytest.mark.parametrize("turns", [1, 2, 3])
def test_quarter_turns_obey_the_phase_law_exactly(turns, size, interpolation, device):
    image = real(*size)(device=device)
    coeffs = analyze(image, 6, 9, interpolation=interpolation)
    after = analyze(image.rot90(turns), 6, 9, interpolation=interpolation)
    assert_matches(after, turned(coeffs, turns * math.pi / 2))


@pytest.mark.parametrize("angle", [0.1, 1.0, -2.5])
def test_any_turn_obeys_the_phase_law(angle, device):
    pictures = torch.stack([smooth_picture(), smooth_picture(angle=angle)]).to(device)
    before, after = analyze(pictures, 10, 10, interpolation="bicubic")
    assert_matches(after, turned(before, angle), 1e-3)


def test_bicubic_magnitudes_barely_drift_under_rotation(dtype, device):
    pictures = torch.stack([smooth_picture(angle=math.radians(d)) for d in range(0, 360, 7)])
    magnitudes = features(pictures.to(device, dtype), interpolation="bicubic")
    assert (magnitudes - magnitudes[0]).norm(dim=1).max() < 2e-4 * magnitudes[0].norm()


@pytest.mark.parametrize("kind", ["magnitude", "pooled"])
@pytest.mark.parametrize("size", [(16, 16), (17, 17), (14, 19)], ids=str)
def test_quarter_turn_leaves_invariants_unchanged(size, kind, device):
    image = real(*size)(device=device)
    assert_matches(features(image.rot90(), kind=kind), features(image, kind=kind))


def test_mirroring_conjugates_the_coefficients(device):
    image = real(15, 18)(device=device)
    assert_matches(analyze(image.flip(0)), analyze(image).conj())


def test_a_disk_moved_with_its_picture_gives_the_same_coefficients(device):
    image = real(12, 12)(device=device)
    framed = torch.nn.functional.pad(image, (7, 2, 3, 5))
    assert_matches(analyze(framed, center=(8.5, 12.5), radius=5.5), analyze(image))


def test_midpoint_rings_make_sizes_comparable(device):
    small, large = (
        features(smooth_picture(side).to(device), interpolation="bicubic", rings="midpoint")
        for side in (28, 200)
    )
    assert (small - large).norm() < 0.02 * large.norm()


def test_pixel_on_the_rim_is_on_the_same_side_everywhere(device, backend):
    polar = torch.ones(9, 40, device=device)
    assert from_polar(polar, (28, 28), (13.8, 13.9), 8.5)[7, 19].item() == pytest.approx(1)
