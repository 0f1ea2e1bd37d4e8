"""Each way of the CPU's analysis, forced. test_instruction_sets.py runs this file again."""

import math

import pytest
import reference
import torch
from accuracy import assert_matches
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import SAMPLES, WAYS, Noise, Sample, each, grid, on_threads, real, value_and_gradient

each_interpolation = pytest.mark.parametrize("interpolation", ["bilinear", "bicubic"])


@pytest.fixture(params=WAYS)
def way(request):
    torch.ops.psept._force_way(*WAYS[request.param])
    yield request.param
    torch.ops.psept._force_way()


def way_of(sample, dtype=torch.float32):
    size, options = sample.input.shape[-2:], dict(sample.kwargs)
    if sample.name == "features":
        options.pop("kind", None)
        selection, orders = options.pop("selection", "pyramid"), 2 * [options.pop("order", 10)]
    else:
        n_radial, n_angular = reference.default_grid(size, radius=options.get("radius"))
        selection = None
        orders = options.pop("n_max", n_radial - 1), options.pop("m_max", n_angular // 2)
    like = torch.empty(0, dtype=dtype)
    return " ".join(torch.ops.psept._analysis_way(like, selection, size, *orders, **options))


def disks_for(way):
    """Centres with as little symmetry as the way needs, and the step of its n_angular."""
    if "bands" in way or "twins" in way:
        return [(None, 4), ((9.0, 14.0), 4)]
    return [(None, 2), ((9.5, 14.0), 2)] if "merged" in way else [(None, 2), ((9.3, 14.6), 1)]


@st.composite
def calls(draw, way):
    def one_of(*values):
        return draw(st.sampled_from(values))

    def integer(low, high):
        return draw(st.integers(low, high))

    center, step = one_of(*disks_for(way))
    row, col = center or (0.5, 0.5)
    down, right = integer(-12, 14), integer(-16, 12)
    half = one_of(0, 0.5)
    m_max, n_max = integer(int(way == "bands"), 29), integer(0, 9)
    pyramid = {"order": m_max, "kind": one_of("magnitude", "complex")}
    name, orders = one_of(("analyze", {"n_max": n_max, "m_max": m_max}), ("features", pyramid))
    layout = one_of("contiguous", "transposed", "sliced", "cropped")
    return Sample(
        name,
        Noise((one_of(1, 2, 3, 5, 8, 19, 35), integer(2, 30), integer(2, 30)), False, layout),
        **orders,
        **grid(
            orders.get("order", n_max) + integer(2, 9),
            step * (math.ceil((2 * m_max + 1) / step) + integer(0, 40) * one_of(1, 7)),
        ),
        center=(row + down + half, col + right + half),
        radius=integer(1, 200) / 8,
        interpolation=one_of("bilinear", "bicubic"),
        rings=one_of("paper", "midpoint"),
        weighting=one_of("sqrt", "none", "area"),
    )


@each([sample for sample in SAMPLES if sample.way])
def test_labelled_sample_takes_its_way(sample, dtype):
    assert way_of(sample, dtype) == sample.way


def test_every_way_has_a_labelled_sample():
    labelled = {sample.way.split()[0] for sample in SAMPLES if sample.way}
    assert labelled == {way.split()[0] for way in WAYS}


@settings(max_examples=60)
@given(data=st.data())
def test_values_and_adjoint_match_the_reference(way, data):
    sample, dtype = (
        data.draw(calls(way)),
        data.draw(st.sampled_from([torch.float32, torch.float64])),
    )
    assert way_of(sample, dtype) == way
    expected_value, expected_gradient = value_and_gradient(sample.reference, sample.input())
    assert_matches(sample(sample.input(dtype)), expected_value, least_scale=0.1)
    if sample.kwargs.get("kind") != "magnitude":  # That of a rounding error has no direction.
        _, gradient = value_and_gradient(sample, sample.input(dtype))
        assert_matches(gradient, expected_gradient, least_scale=0.1)


@each_interpolation
@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_non_finite_pixels_spoil_only_the_plane_whose_disk_holds_one(
    way, interpolation, bad, dtype
):
    for center, _ in disks_for(way):
        options = {"center": center, "radius": 8.5, "interpolation": interpolation}
        sample = Sample("features", real(21, 28, 28), order=7, **options)
        assert way_of(sample, dtype) == way
        clean = sample.input(dtype)
        spoiled = clean.masked_fill(
            torch.hypot(*reference.pixel_offsets((28, 28), center)) > 11.5, bad
        )
        spoiled[5, 11, 13] = bad
        others = torch.arange(21) != 5
        assert not sample(spoiled)[5].isfinite().all()
        assert torch.equal(sample(spoiled)[others], sample(clean)[others])
        gradient, clean_gradient = (value_and_gradient(sample, x)[1] for x in (spoiled, clean))
        assert torch.equal(gradient[others], clean_gradient[others])


@each_interpolation
@pytest.mark.parametrize("batch", [1, 37])  # Threads share the slices of one, and groups of many.
def test_any_number_of_threads_gives_the_same_bits(way, batch, interpolation, dtype):
    options = {"center": disks_for(way)[1][0], "interpolation": interpolation, **grid(64, 512)}
    sample = Sample("features", real(batch, 64, 64), **options)
    assert way_of(sample, dtype) == way
    one, *more = (on_threads(n, value_and_gradient, sample, sample.input(dtype)) for n in (1, 2, 5))
    torch.testing.assert_close(more, [one, one], rtol=0, atol=0)


def test_way_is_not_forced_where_it_would_be_wrong(way):
    sample = Sample("features", real(3, 20, 20), order=4, center=(9.3, 10.1))
    assert way_of(sample) in {"tiles", "tiles cut", "fft"}
    assert_matches(sample(sample.input()), sample.reference(sample.input()))


def test_unknown_way_is_refused():
    with pytest.raises(ValueError, match=r"^_force_way: way must be one of .*bands.*got 'magic'"):
        torch.ops.psept._force_way("magic")
