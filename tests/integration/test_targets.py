"""The kernels for processors that this one may not be: NEON under qemu, and emulated AVX-512.

`make test-targets` builds tests/targets/driver.cpp for each, which runs them without torch.
"""

import subprocess
from functools import partial

import pytest
import reference
import torch
from accuracy import assert_matches
from samples import (
    BASES,
    BICUBIC,
    MIDPOINT,
    SAMPLES,
    WAYS,
    Noise,
    Sample,
    cplx,
    each,
    grid,
    real,
    value_and_gradient,
)

LAUNCHERS = {"neon": ["qemu-aarch64"], "avx512": []}
ENUMS = {
    "interpolation": ["bilinear", "bicubic"],
    "rings": ["paper", "midpoint"],
    "weighting": ["sqrt", "none", "area"],
    "way": ["bands", "twins", "tiles"],
}
FORWARD, ADJOINT = 0, 1
DISKS = [(5.13, 6.41, 2.71), (1.31, 12.77, 6.11), (-1.19, 3.37, 7.43), (9.3, 15.2, 14.9)]


def as_real(x):
    return torch.view_as_real(x.resolve_conj()) if x.is_complex() else x


@pytest.fixture(params=LAUNCHERS)
def target(request):
    return request.param


@pytest.fixture
def check(root, target, dtype):
    """Runs an algorithm on `given`, and compares what comes out with `expected`."""

    def check(algorithm, given, expected, *options):
        given, expected = as_real(given).to(dtype), as_real(expected)
        words = [str(dtype).removeprefix("torch."), algorithm, given.numel(), expected.numel()]
        output = subprocess.check_output(
            [*LAUNCHERS[target], root / "build/targets" / target, *map(str, [*words, *options])],
            input=given.numpy().tobytes(),
        )
        actual = torch.frombuffer(bytearray(output), dtype=dtype)
        assert_matches(actual.view(expected.shape), expected)

    return check


def place(name, options):
    """The number of an option's value in its C++ enumeration. The first is the default."""
    return ENUMS[name].index(options.get(name, ENUMS[name][0]))


def geometry(sample, **orders):
    options = sample.kwargs
    size = options.get("size", sample.input.shape[-2:])
    disk = reference.disk(size, options.get("center"), options.get("radius"))
    polar = reference.chosen_grid(
        size, options.get("n_radial"), options.get("n_angular"), disk[2], **orders
    )
    return [*size, *disk, *polar, place("interpolation", options), place("rings", options)]


def planes(sample):
    return torch.Size(sample.input.shape[:-2]).numel()


def upstream_for(value):
    """The noise that `value_and_gradient` sends backwards."""
    return Noise(value.shape, value.is_complex(), seed=1)()


def check_analysis(check, sample, *forced):
    value, gradient = value_and_gradient(sample.reference, sample.input())
    n_max, m_max = value.shape[-2] - 1, value.shape[-1] - 1
    given = {name: sample.kwargs.get(name) for name in ("n_max", "m_max")}
    options = [
        *geometry(sample, **given),
        n_max,
        m_max,
        0,
        place("weighting", sample.kwargs),
        *forced,
    ]
    check("analyze", sample.input(), value, planes(sample), "coefficients", *options)
    check("analyze", sample.input(), value.abs(), planes(sample), "magnitudes", *options)
    check("analyze", upstream_for(value), gradient, planes(sample), "adjoint", *options)


def test_each_program_has_the_vectors_of_its_target(check, target, dtype):
    lanes = {"neon": 4, "avx512": 64 // dtype.itemsize}[target]
    check("lanes", torch.zeros(0), torch.tensor([lanes]), 1)


@each([s for s in SAMPLES if s.name == "analyze" and s.way != "fft"])
def test_analysis_matches_the_reference(sample, check):
    check_analysis(check, sample)


@each([s for s in SAMPLES if s.name == "features" and s.way])
def test_pyramid_matches_the_reference(sample, check):
    order = sample.kwargs.get("order", 10)
    options = [*geometry(sample, order=order), order, order, 1, 0]
    check(
        "analyze",
        sample.input(),
        sample.reference(sample.input()),
        planes(sample),
        "magnitudes",
        *options,
    )


@pytest.mark.parametrize("way", [way for way in WAYS if way != "fft"])
@pytest.mark.parametrize("interpolation", ENUMS["interpolation"])
@pytest.mark.parametrize(("batch", "m_max"), [(1, 4), (3, 9), (7, 14), (21, 27)])
def test_forced_way_matches_the_reference(way, interpolation, batch, m_max, check):
    name, merged_rings, small_blocks = WAYS[way]
    for center in [(17.5, 20.5), (9.3, 25.6)] if name == "tiles" else [(17.5, 20.5), (9, 25)]:
        options = {"center": center, "radius": 16.7, "interpolation": interpolation}
        sample = Sample("analyze", real(batch, 36, 42), n_max=5, m_max=m_max, **options)
        check_analysis(check, sample, ENUMS["way"].index(name), merged_rings, int(small_blocks))


@each([s for s in SAMPLES if s.name == "rpsept" or (s.name == "psept" and s.input.is_complex)])
def test_transform_and_its_adjoint_match_the_reference(sample, check):
    value, gradient = value_and_gradient(sample.reference, sample.input())
    options = [planes(sample), *sample.input.shape[-2:], int(sample.name == "rpsept")]
    check("transform", sample.input(), value, *options, FORWARD)
    check("transform", upstream_for(value), gradient, *options, ADJOINT)


def on_each_disk(function, images, disks, **options):
    pairs = zip(images, disks, strict=True)
    return torch.stack([function(x, center=d[:2], radius=d[2], **options) for x, d in pairs])


def check_on_disks(check, algorithm, function, images, *options):
    """The values, and the gradients of images and disks."""
    tensors = images.requires_grad_(), torch.tensor(DISKS, dtype=torch.float64).requires_grad_()
    value = function(*tensors)
    upstream = upstream_for(value)
    expected = [value, *torch.autograd.grad(value, tensors, upstream)]
    given, expected = (
        torch.cat([as_real(x.detach()).flatten() for x in parts])
        for parts in ([images, upstream], expected)
    )
    check(algorithm, given, expected, len(DISKS), *options, *sum(DISKS, ()))


@pytest.mark.parametrize("options", [grid(4, 9), grid(5, 300) | BICUBIC | MIDPOINT], ids=str)
def test_resampling_on_a_disk_for_each_image_matches_the_reference(options, check):
    sample = Sample("to_polar", real(4, 11, 14), **options)
    resample = partial(on_each_disk, reference.to_polar, disks=DISKS, **options)
    value, gradient = value_and_gradient(resample, sample.input())
    numbers = [*geometry(sample), *sum(DISKS, ())]
    check("rings", sample.input(), value, 4, FORWARD, *numbers)
    check("rings", upstream_for(value), gradient, 4, ADJOINT, *numbers)


@pytest.mark.parametrize("options", [grid(19, 141), grid(35, 300) | BICUBIC | MIDPOINT], ids=str)
def test_analysis_on_a_disk_for_each_image_matches_the_reference(options, check):
    sample = Sample("analyze", real(4, 21, 34), n_max=17, m_max=14, **options)
    analyze = partial(on_each_disk, reference.analyze, **sample.kwargs)
    check_on_disks(check, "disks", analyze, sample.input(), *geometry(sample), 17, 14, 0, 0)


@pytest.mark.parametrize("basis", BASES)
def test_moments_without_tables_match_the_reference(basis, check):
    def sums(image, center, radius):
        kernels = reference.kernels_by_factorials(basis, 7, image.shape, center, radius)
        return (kernels * image).sum((1, 2))

    options = [21, 34, BASES.index(basis), 7]
    check_on_disks(check, "moments", partial(on_each_disk, sums), real(4, 21, 34)(), *options)


@each([s for s in SAMPLES if s.name in {"to_polar", "from_polar"}])
def test_resampling_and_its_adjoint_match_the_reference(sample, check):
    value, gradient = value_and_gradient(sample.reference, sample.input())
    is_inverse = sample.name == "from_polar"
    polar = grid(*(sample.input if is_inverse else value).shape[-2:])
    on_grid = Sample(sample.name, sample.input, **sample.kwargs | polar)
    options = [int(is_inverse), *geometry(on_grid)]
    check("resample", sample.input(), value, planes(sample), FORWARD, *options)
    check("resample", upstream_for(value), gradient, planes(sample), ADJOINT, *options)


@each([s for s in SAMPLES if s.name == "synthesize" and s.kwargs.get("n_angular", 0) % 2 == 0])
def test_synthesis_and_its_adjoint_match_the_reference(sample, check):
    value, gradient = value_and_gradient(sample.reference, sample.input())
    n_max, m_max = (length - 1 for length in sample.input.shape[-2:])
    options = [*geometry(sample, n_max=n_max, m_max=m_max), n_max, m_max, 0]
    options.append(place("weighting", sample.kwargs))
    check("synthesize", sample.input(), value, planes(sample), FORWARD, *options)
    check("synthesize", upstream_for(value), gradient, planes(sample), ADJOINT, *options)


@pytest.mark.parametrize("size", [(5, 3), (30, 37)])
def test_spread_of_a_flat_plane_passes_over_a_nan(size, check):
    image = torch.ones(size[0] + 1, size[1])
    image[-1] = torch.nan
    spread = sum(side**2 - 1 for side in size) / 12
    expected = torch.tensor([(size[0] - 1) / 2, (size[1] - 1) / 2, spread], dtype=torch.float64)
    check("fit", image, expected, 1, *image.shape)


def test_feature_kinds_match_the_reference(check):
    images = real(21, 12, 12)()
    coeffs = reference.analyze(images, 5, 5, *reference.default_grid((12, 12), order=5))
    bispectrum = reference.features(images, 5, "bispectrum", "square")
    check("bispectrum", coeffs, bispectrum, 21, 5, 5, 0)
    peaks = coeffs.abs().amax(-1, keepdim=True)
    norms = reference.features(images, 5, "pooled", "square").view(21, 6, 3)
    sums = (norms / peaks) ** torch.tensor([2, 4, 6])
    check("power_sums", coeffs, torch.cat([peaks, sums], -1), 21, 5, 5, 0, 3)


@pytest.mark.parametrize("scales", [1, 4])
def test_texture_and_its_gradients_match_the_reference(scales, check):
    texture = partial(on_each_disk, reference.texture_features, scales=scales)
    check_on_disks(check, "pooled", texture, real(4, 21, 34)(), 21, 34, "texture", scales)


@pytest.mark.parametrize("channels", [1, 3])
def test_embedding_and_its_gradients_match_the_reference(channels, check):
    embed, images = partial(on_each_disk, reference.embed), real(4, channels, 21, 34)()
    check_on_disks(check, "pooled", embed, images, 21, 34, "embedding", channels)


@pytest.mark.parametrize("scale", [0, 2])
def test_local_maps_match_the_reference(scale, check):
    images = real(2, 70, 19)()
    check("local", images, reference.local_features(images, scale), 2, 70, 19, scale)


@pytest.mark.parametrize("interpolation", ENUMS["interpolation"])
def test_warp_matches_the_reference(interpolation, check):
    image, pose = real(70, 83)(), (2.1, 1.3, (0.7, -1.9))
    expected = reference.warp(image, *pose, image.shape, interpolation)
    options = [70, 83, *pose[:2], *pose[2], ENUMS["interpolation"].index(interpolation)]
    check("warp", image, expected, 1, *options)


@pytest.mark.parametrize("width", [1, 3, 4, 7, 16, 45, 130])
def test_product_matches_matmul(width, check):
    left, right = real(13, 9)(), real(9, width)()
    check("product", torch.cat([left.flatten(), right.flatten()]), left @ right, 13, 9, width)


@pytest.mark.parametrize("scale", [2.0**-100, 1, 2.0**83])
def test_magnitude_and_its_gradient_hold_in_any_units(scale, check):
    z, grad = scale * cplx(45)(), scale * real(45)()
    expected = torch.cat([z.abs(), as_real(grad * z.sgn()).flatten()])
    check("magnitude", torch.cat([as_real(z).flatten(), grad]), expected, 45)
