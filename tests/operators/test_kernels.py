"""Values and gradients of every sample. test_instruction_sets.py runs this file again."""

import functools

import pytest
import torch
from accuracy import assert_matches
from samples import (
    BICUBIC,
    SAMPLES,
    SMALL,
    Sample,
    each,
    grid,
    on_threads,
    real,
    value_and_gradient,
)

from psept_torch import features

GIVE_COMPLEX = {"psept", "ipsept", "rpsept", "analyze", "moments"}


@functools.cache
def expected(sample, upstream):
    return value_and_gradient(sample.reference, sample.input(), upstream)


@each(SAMPLES)
def test_values_match_the_reference(sample, dtype, device, backend):
    x = sample.input(dtype, device)
    result = sample(x)
    assert (result.dtype.to_real(), result.device) == (dtype, x.device)
    assert_matches(result, expected(sample, "contiguous")[0])
    assert torch.equal(x, sample.input(dtype, device)), "the input was overwritten"


@each(SAMPLES)
def test_gradients_match_the_reference(sample, dtype, device, backend):
    value, gradient = value_and_gradient(sample, sample.input(dtype, device))
    assert_matches(value, expected(sample, "contiguous")[0])
    assert_matches(gradient, expected(sample, "contiguous")[1])


@pytest.mark.parametrize(
    ("sample", "upstream"),
    [(sample, layout) for sample in SMALL for layout in ["sliced", "expanded"]]
    + [(sample, "conjugated") for sample in SMALL if sample.name in GIVE_COMPLEX],
    ids=str,
)
def test_upstream_gradient_may_have_any_layout(sample, upstream, dtype, device, backend):
    _, gradient = value_and_gradient(sample, sample.input(dtype, device), upstream)
    assert_matches(gradient, expected(sample, upstream)[1])


@each(SAMPLES)
def test_one_thread_and_two_give_the_same_bits(sample, dtype):
    one, two = (on_threads(n, value_and_gradient, sample, sample.input(dtype)) for n in (1, 2))
    torch.testing.assert_close(one, two, rtol=0, atol=0)


@each([sample for sample in SAMPLES if sample.big])
def test_other_threads_work_in_inference_mode(sample):
    with torch.inference_mode():
        result = on_threads(2, sample, sample.input(torch.float32))
    assert_matches(result, expected(sample, "contiguous")[0])


@pytest.mark.usefixtures("empty_plan_cache")
@pytest.mark.parametrize("planes", [3, 8])
def test_resampling_too_large_for_a_plan_is_right_and_keeps_none(planes):
    sample = Sample("to_polar", real(planes, 40, 40), **grid(700, 1024), **BICUBIC)
    one, two = (on_threads(n, value_and_gradient, sample, sample.input()) for n in (1, 2))
    assert torch.ops.psept._plan_cache_bytes() < 2**20
    torch.testing.assert_close(one, two, rtol=0, atol=0)
    for actual, right in zip(
        one, value_and_gradient(sample.reference, sample.input()), strict=True
    ):
        assert_matches(actual, right)


@each([sample for sample in SAMPLES if "kind" in sample.kwargs and sample.big])
def test_one_thread_and_two_give_the_same_bits_without_gradients(sample, dtype):
    assert torch.equal(*(on_threads(n, sample, sample.input(dtype)) for n in (1, 2)))


@pytest.mark.parametrize("scale", [0, 1e-30, 1e25, 1e33])
@pytest.mark.parametrize(("size", "order"), [(28, 10), (64, 20), (134, 24)])
def test_magnitudes_have_the_same_bits_next_to_a_plane_in_other_units(size, order, scale, dtype):
    x = real(4, size, size)(dtype)
    plain, mixed = (features(batch, order) for batch in (x, torch.cat([x[:3], scale * x[3:]])))
    assert torch.equal(mixed[:3], plain[:3])
    assert_matches(mixed[3], scale * plain[3].double())
