"""Values and gradients of every sample. test_instruction_sets.py runs this file again."""

import functools

import pytest
import torch
from accuracy import assert_matches
from samples import SAMPLES, SMALL, each, real, value_and_gradient

from psept_torch import features


@functools.cache
def expected(sample, upstream):
    return value_and_gradient(sample.reference, sample.input(), upstream)


def on_threads(count, function, *args):
    previous = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        return function(*args)
    finally:
        torch.set_num_threads(previous)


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


@each(SMALL)
@pytest.mark.parametrize("upstream", ["sliced", "expanded", "conjugated"])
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


@pytest.mark.parametrize("scale", [0, 1e-30, 1e25, 1e33])
@pytest.mark.parametrize(("size", "order"), [(28, 10), (64, 20), (134, 24)])
def test_magnitudes_have_the_same_bits_next_to_a_plane_in_other_units(size, order, scale, dtype):
    x = real(4, size, size)(dtype)
    plain, mixed = (features(batch, order) for batch in (x, torch.cat([x[:3], scale * x[3:]])))
    assert torch.equal(mixed[:3], plain[:3])
    assert_matches(mixed[3], scale * plain[3].double())
