"""What is special to the CUDA kernels. The `device` fixture gives them all the other tests."""

import functools

import pytest
import reference
import torch
from accuracy import assert_matches
from operators.test_tensor_disks import CALLS, MORE_CALLS, inputs, ours, value_and_gradients
from samples import BICUBIC, SAMPLES, TYPICAL, Sample, cplx, each, grid, real, value_and_gradient

from psept_torch import object_features, plan_cache_bytes, to_polar
from tools.launches import launches, objects, public_calls

WITH_KERNELS = [sample for sample in SAMPLES if "psept" not in sample.name]
EDGES = [
    # Each size of a ragged pack, band and sector, and one sample more than a slice.
    *[
        Sample("analyze", real(planes, 20, 21), n_max=2, m_max=5, **grid(rings, angles))
        for planes, rings, angles in [
            (1, 15, 28),
            (2, 16, 32),
            (3, 17, 36),
            (4, 32, 15),
            (5, 3, 1024),
        ]
    ],
    Sample("analyze", real(3, 20, 21), n_max=1, m_max=2, **grid(2, 1030)),
    # The last order of a pass and the first of the next; the last that is fused, and the next.
    *[Sample("features", real(5, 12, 12), order=order) for order in (11, 12, 59, 60)],
    # Samples that share no pixel, so that sectors are cut down to an angle or two.
    Sample("analyze", real(2, 300, 300), n_max=2, m_max=3, **grid(17, 44)),
    Sample("analyze", real(2, 300, 300), n_max=2, m_max=3, **grid(17, 44), **BICUBIC),
    # Tables too large to keep.
    Sample("moments", real(2, 180, 190), basis="pseudo_zernike", order=25),
    Sample("from_moments", cplx(2, 351), basis="pct", order=25, size=(180, 190)),
]


@pytest.fixture
def emulator():
    torch.ops.psept._set_backend("emulated_cuda")
    yield
    torch.ops.psept._set_backend("native")


def assert_order_of_threads_changes_no_bit(call):
    ascending = call()
    torch.ops.psept._reverse_emulated_threads(True)
    try:
        torch.testing.assert_close(call(), ascending, rtol=0, atol=0)
    finally:
        torch.ops.psept._reverse_emulated_threads(False)


@each(WITH_KERNELS + EDGES)
def test_no_result_depends_on_the_order_of_threads(sample, emulator):
    x = sample.input(torch.float32)
    assert_order_of_threads_changes_no_bit(lambda: (sample(x), *value_and_gradient(sample, x)))


@each(CALLS + MORE_CALLS)
def test_nor_does_any_on_tensor_disks(sample, dtype, emulator):
    tensors = inputs(sample, dtype)
    assert_order_of_threads_changes_no_bit(lambda: value_and_gradients(ours(sample), tensors))
    assert_order_of_threads_changes_no_bit(lambda: ours(sample)(*(x.detach() for x in tensors)))


@each(EDGES)
def test_edges_of_blocks_match_the_reference(sample, dtype, device):
    x = sample.input(dtype, device)
    value, gradient = value_and_gradient(sample.reference, sample.input())
    assert_matches(sample(x), value)
    assert_matches(value_and_gradient(sample, x)[1], gradient)


@pytest.mark.usefixtures("empty_plan_cache")
def test_grid_too_large_for_tables_is_sampled_without(device):
    options = {"n_max": 1, "m_max": 2, **grid(800, 1024), **BICUBIC}
    sample = Sample("analyze", real(1, 9, 9), **options)
    actual = value_and_gradient(sample, sample.input(device=device))
    assert plan_cache_bytes() < 2**20
    for a, e in zip(actual, value_and_gradient(sample.reference, sample.input()), strict=True):
        assert_matches(a, e)


@pytest.mark.parametrize("radius", [1e-30, 0.4, 1.42, 30.0])
@pytest.mark.parametrize("interpolation", ["bilinear", "bicubic"])
@pytest.mark.parametrize("center", [(4.0, 5.0), (4.5, 0.01)], ids=str)
def test_adjoint_finds_every_sample_near_a_pixel(radius, interpolation, center, device):
    def resample(function, center, radius):
        return functools.partial(function, center=center, radius=radius, **options)

    options = grid(9, 50) | {"interpolation": interpolation}
    x = real(9, 10)()
    disk = (x.new_tensor(part, device=device) for part in (center, radius))
    _, actual = value_and_gradient(resample(to_polar, *disk), x.to(device))
    assert_matches(actual, value_and_gradient(resample(reference.to_polar, center, radius), x)[1])


@each(TYPICAL)
def test_gradcheck_passes_with_no_allowance_for_chance(sample, emulator):
    x = sample.input().resolve_conj().contiguous().requires_grad_()
    assert torch.autograd.gradcheck(sample, x, fast_mode=True, nondet_tol=0)


@pytest.mark.parametrize("options", [{}, {"basis": "pct"}, {"kind": "texture"}], ids=str)
def test_objects_match_the_cpus(options, device):
    image, labels = real(2, 30, 50)(), (real(30, 50)().abs().cumsum(1) // 9).int()

    def table(x):
        return object_features(x, labels.to(x.device), 3, **options).features

    actual = table(image.to(device)), *value_and_gradient(table, image.to(device))
    torch.ops.psept._set_backend("native")
    for a, e in zip(actual, (table(image), *value_and_gradient(table, image)), strict=True):
        assert_matches(a, e)


@pytest.mark.parametrize("name", [name for name, (_, most) in public_calls().items() if most])
def test_call_keeps_to_its_budget_of_launches(name):
    call, most = public_calls()[name]
    assert 2 <= len(launches(call)) <= most


def test_launches_of_our_kernels_and_of_atens_are_both_counted():
    x = real(3, 12, 12)(torch.float16)
    (convert, kernel, back) = launches(lambda: to_polar(x))
    assert (convert, back) == ("aten::copy_", "aten::copy_")
    assert "GatherTaps" in kernel


@pytest.mark.parametrize("options", [{}, {"basis": "zernike"}, {"kind": "texture"}], ids=str)
def test_more_objects_of_one_size_take_no_more_launches(options):
    assert launches(objects(1, **options)) == launches(objects(40, **options))
