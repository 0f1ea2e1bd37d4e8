"""Which dtype goes in, which is computed in, and which comes out."""

import pytest
import torch
from accuracy import assert_matches
from samples import TYPICAL, each, value_and_gradient

TAKING_REALS = [sample for sample in TYPICAL if not sample.input.is_complex]
each_half = pytest.mark.parametrize("half", [torch.float16, torch.bfloat16], ids=str)


@each(TAKING_REALS)
@each_half
def test_half_precision_is_computed_in_float32(sample, half, device, backend):
    x = sample.input(half, device)
    result = sample(x)
    assert result.dtype == (torch.complex64 if result.is_complex() else half)
    in_float32 = sample(x.float())
    assert torch.equal(result, in_float32.to(result.dtype))


@each(TAKING_REALS)
@each_half
def test_half_precision_input_gets_a_half_precision_gradient(sample, half, device):
    x = sample.input(half, device)
    _, gradient = value_and_gradient(sample, x)
    assert gradient.dtype == half
    _, expected = value_and_gradient(sample.reference, x.cpu().double())
    assert_matches(gradient, expected, 2 * torch.finfo(half).eps)


@each(TAKING_REALS)
@pytest.mark.parametrize(
    ("integer", "low", "high"),
    [
        (torch.bool, 0, 1),
        (torch.uint8, 0, 255),
        (torch.int8, -128, 127),
        (torch.uint16, 0, 65535),
        (torch.int32, -(10**9), 10**9),
        (torch.int64, -(10**15), 10**15),
    ],
    ids=str,
)
def test_integers_count_by_their_values_and_give_float32(sample, integer, low, high, device):
    values = (low + (high - low) * sample.input().sigmoid()).round()
    result = sample(values.to(device, integer))
    assert result.dtype.to_real() == torch.float32
    assert_matches(result, sample.reference(values))


@each(TYPICAL)
@each_half
def test_autocast_does_not_lower_the_precision(sample, half, device, backend):
    with torch.autocast(device, half):
        value, gradient = value_and_gradient(sample, sample.input(torch.float32, device))
    expected_value, expected_gradient = value_and_gradient(sample.reference, sample.input())
    assert value.dtype.to_real() == torch.float32
    assert_matches(value, expected_value)
    assert_matches(gradient, expected_gradient)


@each(TAKING_REALS)
def test_default_dtype_does_not_change_the_result_type(sample, device):
    inputs = [sample.input(torch.float32, device), sample.input(torch.int32, device)]
    torch.set_default_dtype(torch.float64)
    try:
        assert {sample(x).dtype.to_real() for x in inputs} == {torch.float32}
    finally:
        torch.set_default_dtype(torch.float32)
