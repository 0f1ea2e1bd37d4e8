"""Hypothesis searches shapes, types and options for a wrong answer or a crash."""

import inspect
import math

import pytest
import reference
import torch
from accuracy import assert_matches
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import BASES, TYPICAL, Noise, Sample, value_and_gradient

import psept_torch

# Some random shapes look like images with their channels last.
pytestmark = pytest.mark.filterwarnings("ignore:.*Move the channel axis")

TAKES_COMPLEX = {sample.name: sample.input.is_complex for sample in TYPICAL}
each_operator = pytest.mark.parametrize("name", TAKES_COMPLEX)


def one_of(*values):
    return st.sampled_from(values)


def eighths(low, high):
    """Exact in binary, so that no rounding decides whether a pixel on the rim is inside."""
    return st.integers(int(8 * low), 8 * high).map(lambda n: n / 8)


sides = st.integers(2, 20)
coordinates = eighths(-3, 22) | st.integers(0, 30).map(lambda n: n / 2)
layouts = one_of("contiguous", "transposed", "sliced", "cropped", "conjugated")

# Any combination of these is valid, for coefficients of up to 6 x 6.
VALID = {
    "size": st.tuples(sides, sides),
    "n_max": st.integers(0, 5),
    "m_max": st.integers(0, 5),
    "order": st.integers(0, 5),
    "kind": one_of("magnitude", "pooled", "complex", "bispectrum"),
    "selection": one_of("pyramid", "square"),
    "basis": one_of(*BASES),
    "scale": st.integers(0, 3),
    "scales": st.integers(1, 4),
    "powers": st.integers(1, 5),
    "n_radial": st.none() | st.integers(6, 20),
    "n_angular": st.none() | st.integers(11, 50),
    "center": st.none() | st.tuples(coordinates, coordinates),
    "radius": st.none() | eighths(0.125, 14),
    "inner_radius": one_of(0.03, 0.1),
    "interpolation": one_of("bilinear", "bicubic"),
    "rings": one_of("paper", "midpoint"),
    "weighting": one_of("sqrt", "none", "area"),
}

wild_integers = st.integers(-2, 12) | one_of(2**31, 2**32 + 4, 2**63 - 1, -(2**63))
wild_floats = one_of(0.0, -1.0, 1e-300, 1e-9, 0.49, 30.1, 1e9, 1e300, math.inf, math.nan)
WILD = {
    **dict.fromkeys(["n_max", "m_max", "order", "powers", "n_radial", "n_angular"], wild_integers),
    **dict.fromkeys(["scale", "scales"], one_of(-1, 0, 5, 9, 2**32 + 1, -(2**63))),
    **dict.fromkeys(
        ["kind", "selection", "interpolation", "rings", "weighting", "basis"], one_of("", "?")
    ),
    "size": st.lists(wild_integers, max_size=3),
    "center": st.lists(wild_floats | one_of(-65536.0, 65536.0), min_size=1, max_size=3),
    "radius": wild_floats,
    "inner_radius": wild_floats,
}
DTYPES = "bool uint8 int64 float16 bfloat16 float32 float64 complex64 complex128"


def options_of(name):
    return list(inspect.signature(getattr(reference, name)).parameters)[1:]


@st.composite
def valid_calls(draw, name):
    side = st.integers(2, 6) if name == "synthesize" else sides
    many = [(9,)] if name == "embed" else [(8,), (16,), (19,), (33,)]  # There they are channels.
    batch = draw(one_of((), (1,), (2, 3), *many))
    options = {option: draw(VALID[option]) for option in options_of(name)}
    shape = (*batch, draw(side), draw(side))
    if "basis" in options:
        options["order"] += 1  # "pst" has no order 0.
    if name == "from_moments":
        shape = (*shape[:-1], len(reference.moment_indices(options["basis"], options["order"])))
    return Sample(name, Noise(shape, TAKES_COMPLEX[name], draw(layouts)), **options)


@st.composite
def wild_calls(draw, name):
    """A valid call with up to two options replaced, on input of any shape and type."""
    options = draw(valid_calls(name)).kwargs
    if options:
        spoiled = draw(st.lists(one_of(*options), max_size=2))
        options |= {option: draw(WILD[option]) for option in spoiled}
    plane = st.lists(st.integers(1, 7), min_size=2, max_size=4)
    shape = draw(plane | st.lists(st.integers(0, 3), max_size=4))
    dtype = getattr(torch, draw(one_of(*DTYPES.split())))
    return Noise(tuple(shape))().to(dtype), options


@each_operator
@settings(max_examples=30)
@given(data=st.data())
def test_any_valid_call_matches_the_reference(name, device, backend, data):
    sample, dtype = data.draw(valid_calls(name)), data.draw(one_of(torch.float32, torch.float64))
    value, gradient = value_and_gradient(sample, sample.input(dtype, device))
    expected_value, expected_gradient = value_and_gradient(sample.reference, sample.input())
    # The disk may barely touch the image. The answer is then rounding error, and the gradient of
    # its magnitude has no direction.
    assert_matches(value, expected_value, least_scale=0.1)
    if sample.kwargs.get("kind") == "complex" or not name.endswith(("features", "embed")):
        assert_matches(gradient, expected_gradient, least_scale=0.1)
    assert gradient.isfinite().all()


@each_operator
@settings(max_examples=150)
@given(data=st.data())
def test_any_call_gives_finite_values_or_a_clear_error(name, device, data):
    x, options = data.draw(wild_calls(name))
    try:
        result = getattr(psept_torch, name)(x.to(device), **options)
    except (ValueError, TypeError) as error:
        refusal = str(error)
    else:
        batch = x.shape[: -3 if name == "embed" else -2]
        assert result.shape[: len(batch)] == batch or x.dim() == 1
        assert result.isfinite().all()
        return
    assert refusal.startswith(f"{name}: ")
