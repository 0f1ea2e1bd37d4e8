"""The accuracy that the library promises: an error as a fraction of the largest value."""

import torch

TOLERANCE = {torch.float64: 1e-11, torch.float32: 3e-5}


def assert_matches(actual, expected, tolerance=None, least_scale=0):
    """`least_scale` stands in for the largest value where the true answer may be zero."""
    actual, expected = actual.detach().cpu(), torch.as_tensor(expected).detach().cpu()
    assert actual.shape == expected.shape
    assert actual.is_complex() == expected.is_complex()
    tolerance = tolerance or TOLERANCE[actual.dtype.to_real()]
    error = (actual - expected).abs().max().item()
    assert error <= tolerance * max(expected.abs().max().item(), least_scale)
