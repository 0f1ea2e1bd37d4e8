"""The kernels for processors that this one may not be: NEON under qemu, and emulated AVX-512.

`make test-targets` builds tests/targets/driver.cpp for each, which runs them without torch.
"""

import subprocess

import pytest
import reference
import torch
from accuracy import assert_matches
from samples import (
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
    size, options = sample.input.shape[-2:], sample.kwargs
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


@pytest.mark.parametrize("options", [grid(4, 9), grid(5, 300) | BICUBIC | MIDPOINT], ids=str)
def test_disk_for_each_image_matches_the_reference(options, check):
    disks = [(5.13, 6.41, 2.71), (1.31, 12.77, 6.11), (-1.19, 3.37, 7.43)]
    sample = Sample("to_polar", real(3, 11, 14), **options)

    def one_by_one(images):
        pairs = zip(images, disks, strict=True)
        return torch.stack(
            [reference.to_polar(x, center=d[:2], radius=d[2], **options) for x, d in pairs]
        )

    value, gradient = value_and_gradient(one_by_one, sample.input())
    numbers = [*geometry(sample), *sum(disks, ())]
    check("disks", sample.input(), value, 3, FORWARD, *numbers)
    check("disks", upstream_for(value), gradient, 3, ADJOINT, *numbers)


@each([s for s in SAMPLES if s.name == "texture_features"])
def test_texture_matches_the_reference(sample, check):
    options = [*geometry(sample)[:5], sample.kwargs.get("scales", 3)]
    check("texture", sample.input(), sample.reference(sample.input()), planes(sample), *options)


@pytest.mark.parametrize("width", [1, 3, 4, 7, 16, 45, 130])
def test_product_matches_matmul(width, check):
    left, right = real(13, 9)(), real(9, width)()
    check("product", torch.cat([left.flatten(), right.flatten()]), left @ right, 13, 9, width)


@pytest.mark.parametrize("scale", [2.0**-100, 1, 2.0**83])
def test_magnitude_and_its_gradient_hold_in_any_units(scale, check):
    z, grad = scale * cplx(45)(), scale * real(45)()
    expected = torch.cat([z.abs(), as_real(grad * z.sgn()).flatten()])
    check("magnitude", torch.cat([as_real(z).flatten(), grad]), expected, 45)
