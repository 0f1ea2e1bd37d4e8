"""Plans are reused, bounded in bytes, and safe under inference mode, threads and fork."""

import concurrent.futures
import multiprocessing

import pytest
import reference
import torch
from accuracy import assert_matches
from samples import TYPICAL, Sample, each, real, value_and_gradient

from psept_torch import clear_plan_cache, features
from psept_torch import plan_cache_bytes as cached_bytes
from psept_torch import set_plan_cache_limit as set_limit

pytestmark = pytest.mark.usefixtures("empty_plan_cache")


def test_a_plan_is_kept_and_serves_any_batch():
    assert cached_bytes() == 0
    features(real(32, 20, 20)())
    one_plan = cached_bytes()
    features(real(3, 32, 20, 20)())
    assert cached_bytes() == one_plan > 0


def test_setting_the_limit_returns_the_previous_one():
    set_limit(12345)
    assert set_limit(678) == 12345


@pytest.mark.parametrize("wrong", [-1, 0.5, None])
def test_limit_must_be_a_count(wrong):
    with pytest.raises((TypeError, ValueError), match=r"^set_plan_cache_limit: n_bytes must"):
        set_limit(wrong)


def test_cleared_cache_fills_again(device):
    x = real(20, 20)(device=device)
    expected, full = features(x), cached_bytes()
    clear_plan_cache()
    assert cached_bytes() == 0
    assert torch.equal(features(x), expected)
    assert cached_bytes() == full


def test_lowering_the_limit_evicts_at_once():
    features(real(20, 20)())
    limit = cached_bytes() - 1
    set_limit(limit)
    assert 0 <= cached_bytes() <= limit


def test_cache_stays_within_its_limit():
    features(real(40, 40)())
    limit = 2 * cached_bytes()
    set_limit(limit)
    for side in range(20, 40):
        features(real(side, side)())
        assert 0 < cached_bytes() <= limit


@each(TYPICAL)
def test_plan_larger_than_the_limit_is_used_but_not_kept(sample, device, backend):
    set_limit(1)
    assert_matches(sample(sample.input(device=device)), sample.reference(sample.input()))
    assert cached_bytes() == 0


def test_backward_outlives_the_eviction_of_its_plan(device):
    def evicting_features(image):
        result = features(image)
        set_limit(0)
        return result

    image = real(3, 20, 20)()
    _, gradient = value_and_gradient(evicting_features, image.to(device))
    assert_matches(gradient, value_and_gradient(reference.features, image)[1])


def test_calls_that_differ_in_one_option_do_not_share_a_plan(device, backend):
    base = {"order": 3, "n_radial": 6, "n_angular": 16, "center": (5.5, 5.5), "radius": 5.0}
    changes = [
        {},
        {"order": 4},
        {"selection": "square"},
        {"kind": "pooled"},
        {"kind": "pooled", "powers": 2},
        {"n_radial": 7},
        {"n_angular": 24},
        {"center": (5.5, 5.5 + 1e-8)},
        {"center": (5.5 + 1e-8, 5.5)},
        {"radius": 5.0 + 1e-8},
        {"interpolation": "bicubic"},
        {"rings": "midpoint"},
        {"weighting": "area"},
    ]
    calls = [Sample("features", real(3, 12, 12), **base | change) for change in changes]
    calls += [Sample("features", real(3, *size), **base) for size in [(9, 12), (12, 9)]]
    for call in calls:
        for dtype in (torch.float32, torch.float64):
            assert_matches(call(call.input(dtype, device)), call.reference(call.input()))


@each(TYPICAL)
def test_training_works_after_a_first_call_in_inference_mode(sample, device, backend):
    with torch.inference_mode():
        inferred = sample(sample.input(device=device))
    _, gradient = value_and_gradient(sample, sample.input(device=device))
    expected_value, expected_gradient = value_and_gradient(sample.reference, sample.input())
    assert_matches(inferred, expected_value)
    assert_matches(gradient, expected_gradient)


@each(TYPICAL)
def test_plan_first_built_under_a_transform_serves_plain_calls(sample, device, backend):
    x = sample.input(device=device)
    torch.func.vmap(torch.func.grad(lambda plane: sample(plane).real.sum()))(x)
    assert_matches(sample(x), sample.reference(sample.input()))


@pytest.mark.parametrize("kind", ["pooled", "complex", "bispectrum"])
def test_tables_are_kept_under_a_transform_too(kind, device):
    x = real(3, 12, 12)(device=device)
    torch.func.vmap(torch.func.grad(lambda plane: features(plane, 4, kind).sum()))(x)
    kept = cached_bytes()
    value_and_gradient(lambda batch: features(batch, 4, kind), x)
    assert cached_bytes() == kept


@pytest.mark.parametrize("limit", [200_000, 2**30], ids=["evicting", "roomy"])
def test_many_threads_may_ask_for_many_sizes(limit, device):
    set_limit(limit)
    images = [real(3, side, side + side % 3)() for side in range(8, 40)]
    expected = [value_and_gradient(reference.features, image) for image in images]
    jobs = [i // 2 % len(images) for i in range(8 * len(images))]  # two jobs race for each plan
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        results = pool.map(lambda i: value_and_gradient(features, images[i].to(device)), jobs)
    for i, (value, gradient) in zip(jobs, results, strict=True):
        assert_matches(value, expected[i][0])
        assert_matches(gradient, expected[i][1])
    assert cached_bytes() <= limit


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:This DataLoader will")
def test_forked_workers_use_inherited_plans_and_build_new_ones():
    features(real(500, 20, 20)())  # the parent has a plan and has started its threads
    images = [real(40, side, side)() for side in (20, 20, 21, 22, 23, 20)]
    loader = torch.utils.data.DataLoader(
        images,
        batch_size=None,
        collate_fn=features,
        num_workers=2,
        multiprocessing_context="fork",
        timeout=60,
    )
    for image, result in zip(images, loader, strict=True):
        assert_matches(result, reference.features(image))
