"""Input that is unusual but valid: empty, blank, masked, or in extreme units."""

import functools
import math

import pytest
import reference
import torch
from accuracy import assert_matches
from samples import TYPICAL, Sample, each, real, value_and_gradient

from psept_torch import features

each_non_finite = pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])


@each(TYPICAL)
@pytest.mark.parametrize("batch", [(0,), (2, 0), (0, 3)], ids=str)
def test_empty_batch_gives_an_empty_result_and_gradient(sample, batch, device, backend):
    plane = sample.input(device=device)[0]
    expected = sample.reference(plane.cpu())
    value, gradient = value_and_gradient(sample, plane.new_empty(batch + plane.shape))
    assert (value.shape, value.dtype) == (batch + expected.shape, expected.dtype)
    assert gradient.shape == batch + plane.shape


@each(TYPICAL)
def test_zero_input_gives_zero_with_finite_gradients(sample, dtype, device, backend):
    value, gradient = value_and_gradient(sample, torch.zeros_like(sample.input(dtype, device)))
    assert not value.any()
    assert gradient.isfinite().all()


@each(TYPICAL)
def test_zero_input_has_finite_tangents_and_second_derivatives(sample, dtype, device):
    direction = sample.input(dtype, device)
    zero = torch.zeros_like(direction)
    _, tangent = torch.func.jvp(sample, (zero,), (direction,))
    gradient = torch.func.grad(lambda x: sample(x).real.exp().sum())
    (curvature,) = torch.func.vjp(gradient, zero)[1](direction)
    assert tangent.isfinite().all()
    assert curvature.isfinite().all()


# Texture and the embedding ignore units, as their own tests show.
@each([sample for sample in TYPICAL if sample.name not in {"texture_features", "embed"}])
@pytest.mark.parametrize("scale", [1e-30, 1e25])
def test_results_follow_physical_units(sample, scale, device, backend):
    value, gradient = value_and_gradient(sample, scale * sample.input(torch.float32, device))
    expected_value, expected_gradient = value_and_gradient(sample.reference, sample.input())
    assert_matches(value, scale * expected_value)
    assert_matches(gradient, expected_gradient)


@pytest.mark.parametrize("kind", ["magnitude", "pooled"])
@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_float64_features_follow_units_whose_square_is_out_of_range(kind, scale, device, backend):
    image = real(3, 12, 12)()
    result = features(scale * image.to(device), 4, kind)
    assert_matches(result, scale * reference.features(image, 4, kind))


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e25])
def test_the_highest_powers_neither_overflow_nor_underflow(scale, device, backend):
    pooled = Sample("features", real(3, 12, 12), order=4, kind="pooled", powers=64)
    value, gradient = value_and_gradient(pooled, scale * pooled.input(torch.float32, device))
    assert_matches(value, scale * pooled.reference(pooled.input()))
    assert gradient.isfinite().all()


@pytest.mark.parametrize("kind", ["pooled", "bispectrum"])
def test_kinds_without_gradients_keep_odd_planes_apart(kind, dtype, device):
    call = Sample("features", real(23, 12, 12), order=4, kind=kind, powers=64)
    scales = torch.tensor([0, 1e-30, 1e25, math.nan, math.inf, *[1] * 18], dtype=torch.float64)
    result = call((scales[:, None, None] * call.input()).to(device, dtype))
    for row, scale, unscaled in zip(result, scales, call.reference(call.input()), strict=True):
        if scale.isfinite():
            assert_matches(row, scale * unscaled)
        else:
            assert not row.isfinite().any()


@each(TYPICAL)
@each_non_finite
def test_non_finite_value_spoils_its_own_plane_only(sample, bad, dtype, device, backend):
    clean = torch.cat([sample.input(dtype, device)] * 7)
    spoiled = clean.clone()
    spoiled[5, ..., 2, 2] = bad
    others = torch.arange(len(clean)) != 5
    value, gradient = value_and_gradient(sample, spoiled)
    clean_value, clean_gradient = value_and_gradient(sample, clean)
    assert not value[5].isfinite().all()
    assert_matches(value[others], clean_value[others])
    assert_matches(gradient[others], clean_gradient[others])


@each(
    [sample for sample in TYPICAL if sample.name in {"to_polar", "analyze", "features", "moments"}]
)
@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize("interpolation", ["bilinear", "bicubic"])
@pytest.mark.parametrize("center", [None, (9.5, 12.5), (3.2, 21.7), (-4.0, 10.0)], ids=str)
def test_masked_pixels_outside_the_disk_do_no_harm(
    sample, center, interpolation, bad, device, backend
):
    options = {"center": center, "radius": 9.0, "interpolation": interpolation}
    if sample.name == "moments":
        del options["interpolation"]
    call = Sample(sample.name, real(9, 26, 26), **sample.kwargs, **options)
    image = call.input(torch.float32, device)
    outside = torch.hypot(*reference.pixel_offsets((26, 26), center)).to(device) > 9 + 3
    value, gradient = value_and_gradient(call, image.masked_fill(outside, bad))
    clean_value, clean_gradient = value_and_gradient(call, image)
    assert_matches(value, clean_value)
    assert_matches(gradient, clean_gradient)


@pytest.mark.parametrize("kind", ["magnitude", "pooled", "complex", "bispectrum"])
@pytest.mark.parametrize("center", [(-40.0, 3.0), (5.5, 60000.5)], ids=str)
def test_disk_that_misses_the_image_sees_zeros(center, kind, device, backend):
    call = functools.partial(features, order=3, kind=kind, center=center, radius=4.0)
    value, gradient = value_and_gradient(call, real(3, 8, 8)(device=device))
    assert not value.any()
    assert not gradient.any()
