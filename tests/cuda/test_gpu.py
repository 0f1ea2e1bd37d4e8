"""What only a device can tell. These tests have never run; `make test-gpu` runs them."""

import os
import subprocess
import sys
from functools import partial

import pytest
import torch
from accuracy import assert_matches
from samples import TYPICAL, Noise, Sample, each, real, value_and_gradient

import psept_torch
from benchmarks.views import pairs
from psept_torch import (
    PSepTConv2d,
    clear_plan_cache,
    features,
    moments,
    register,
    to_log_polar,
    warp,
)

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")

WITH_PRODUCTS = [
    Sample("features", real(64, 40, 40), order=70),
    Sample("moments", real(64, 40, 40), basis="zernike", order=12),
    Sample("local_features", real(16, 40, 40)),
    Sample("texture_features", real(16, 40, 40)),
    Sample("embed", real(4, 2, 40, 40)),
]


def assert_right(sample, value, gradient):
    expected = value_and_gradient(sample.reference, sample.input())
    assert_matches(value, expected[0])
    assert_matches(gradient, expected[1])


def on_disks(x, center, radius):
    return torch.cat(
        [features(x, 5, center=center, radius=radius), moments(x, "pct", 3, center, radius).abs()],
        -1,
    )


def run_python(program, **environment):
    command = [sys.executable, "-W", "error::UserWarning", "-c", program]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


@each(TYPICAL)
def test_call_waits_for_earlier_work_on_a_side_stream(sample):
    source = sample.input(torch.float32, "cuda")
    value, _ = value_and_gradient(sample, source)  # An upload would wait for the stream.
    upstream = Noise(value.shape, value.is_complex(), seed=1)(torch.float32, "cuda")
    x, stream = torch.zeros_like(source), torch.cuda.Stream()
    torch.cuda.synchronize()
    with torch.cuda.stream(stream):
        torch.cuda._sleep(10**8)
        value = sample(x.copy_(source).requires_grad_())
        (gradient,) = torch.autograd.grad(value, x, upstream + 0)
    stream.synchronize()
    assert_right(sample, value, gradient)


def test_table_that_is_evicted_outlives_work_on_another_stream():
    x, stream = real(9, 40, 40)(torch.float32, "cuda"), torch.cuda.Stream()
    clear_plan_cache()
    expected = features(x)
    torch.cuda.synchronize()
    with torch.cuda.stream(stream):
        torch.cuda._sleep(10**8)
        result = features(x)
    clear_plan_cache()
    litter = [torch.zeros(2**size, device="cuda") for size in range(6, 18) for _ in range(8)]
    torch.cuda.synchronize()
    assert torch.equal(result, expected)
    assert not any(tensor.any() for tensor in litter)


@each(TYPICAL)
def test_graph_captured_after_a_warm_up_replays_on_new_input(sample):
    x = sample.input(torch.float32, "cuda").requires_grad_()
    upstream = real(*sample(x).shape)(torch.float32, "cuda").to(sample(x).dtype)

    def step():
        value = sample(x)
        return value.detach(), torch.autograd.grad(value, x, upstream)[0]

    graph, stream = torch.cuda.CUDAGraph(), torch.cuda.Stream()
    stream.wait_stream(torch.cuda.current_stream())
    with torch.cuda.stream(stream):
        step()
    stream.synchronize()
    with torch.cuda.graph(graph, stream=stream):
        captured = step()
    clear_plan_cache()
    with torch.no_grad():
        x.copy_(x.flip(0) + 1)
    graph.replay()
    for actual, expected in zip(captured, step(), strict=True):
        assert_matches(actual, expected)


def test_capture_of_a_backward_pass_that_was_not_warmed_up_says_so():
    """A failed capture can spoil the process's later ones, so this has a process of its own."""
    program = """
import torch, psept_torch
x = torch.rand(3, 6, 8, device="cuda", requires_grad=True)
psept_torch.psept(x).abs()
with torch.cuda.graph(torch.cuda.CUDAGraph()):
    psept_torch.psept(x).abs().sum().backward()
"""
    assert "once before the capture, the backward pass too" in run_python(program).stderr


@each(TYPICAL)
def test_warm_call_does_not_wait_for_the_device(sample):
    x = sample.input(torch.float32, "cuda")
    expected = sample(x)
    torch.cuda.set_sync_debug_mode("error")
    try:
        result = sample(x)
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert torch.equal(result, expected)


@each(TYPICAL)
def test_deterministic_mode_gives_the_same_bits_twice(sample, monkeypatch):
    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    x = sample.input(torch.float32, "cuda")
    torch.use_deterministic_algorithms(True)
    try:
        first, second = value_and_gradient(sample, x), value_and_gradient(sample, x)
    finally:
        torch.use_deterministic_algorithms(False)
    torch.testing.assert_close(first, second, rtol=0, atol=0)
    assert_right(sample, *first)


@pytest.mark.parametrize("radius", [None, 25 + real(70)()], ids=["fixed", "tensor"])
def test_log_polar_gradient_has_the_same_bits_without_that_mode(radius):
    x = real(70, 64, 64)(torch.float32, "cuda")
    call = partial(to_log_polar, n_radial=200, radius=None if radius is None else radius.to(x))
    first, second = value_and_gradient(call, x), value_and_gradient(call, x)
    torch.testing.assert_close(first, second, rtol=0, atol=0)


@pytest.mark.parametrize("name", ["warp", "reflect"])
@pytest.mark.filterwarnings("ignore:.*deterministic")
def test_gradients_that_torch_cannot_repeat_run_if_the_mode_only_warns(name):
    layer = PSepTConv2d(2, 4, 3, padding_mode="reflect", dtype=torch.float64)
    call = layer if name == "reflect" else partial(warp, angle=0.3)
    expected = value_and_gradient(call, real(3, 2, 9, 9)())[1]
    layer.cuda()
    torch.use_deterministic_algorithms(True, warn_only=True)
    try:
        assert_matches(value_and_gradient(call, real(3, 2, 9, 9)(device="cuda"))[1], expected)
    finally:
        torch.use_deterministic_algorithms(False)


def test_warm_register_neither_waits_for_the_device_nor_follows_tf32():
    a, b = (x.cuda() for x in pairs(10)[:2])
    expected, precision = register(a, b), torch.get_float32_matmul_precision()
    torch.set_float32_matmul_precision("high")
    torch.cuda.set_sync_debug_mode("error")
    try:
        found = register(a, b)
    finally:
        torch.cuda.set_sync_debug_mode("default")
        torch.set_float32_matmul_precision(precision)
    torch.testing.assert_close(found, expected, rtol=0, atol=0)


def test_gradients_on_tensor_disks_have_the_same_bits_without_that_mode():
    x, center, radius = real(70, 64, 64)(), 30 + real(70, 2)(), 25 + real(70)()
    tensors = [t.to("cuda", torch.float32).requires_grad_() for t in (x, center, radius)]
    first, second = (torch.autograd.grad(on_disks(*tensors).sum(), tensors) for _ in range(2))
    torch.testing.assert_close(first, second, rtol=0, atol=0)


@pytest.mark.skipif(torch.cuda.device_count() < 2, reason="needs a second GPU")
@each(TYPICAL)
def test_tensor_on_another_gpu_than_the_current_one(sample):
    sample(sample.input(torch.float32, "cuda:0"))  # Its tables must not serve the other.
    value, gradient = value_and_gradient(sample, sample.input(torch.float32, "cuda:1"))
    assert (value.device.index, torch.cuda.current_device()) == (1, 0)
    assert_right(sample, value, gradient)


@each(WITH_PRODUCTS)
@pytest.mark.parametrize("library", ["cublas", "cublaslt"])
def test_tf32_does_not_lower_the_precision(sample, library):
    before = torch.get_float32_matmul_precision(), torch.backends.cuda.preferred_blas_library()
    torch.set_float32_matmul_precision("high")
    torch.backends.cuda.preferred_blas_library(library)
    try:
        with torch.backends.cudnn.flags(enabled=True, allow_tf32=True):
            x = sample.input(torch.float32, "cuda")
            assert_right(sample, sample(x), value_and_gradient(sample, x)[1])
    finally:
        torch.set_float32_matmul_precision(before[0])
        torch.backends.cuda.preferred_blas_library(before[1])


def test_pixel_on_the_rim_of_a_tensor_disk_counts_as_on_the_cpu():
    x = torch.zeros(28, 28, dtype=torch.float64)
    x[7, 19] = 1
    disk = x.new_tensor([13.8, 13.9]), x.new_tensor(8.5)
    assert_matches(moments(x.cuda(), "pct", 0, *disk), moments(x, "pct", 0, *disk))


def test_clearing_the_cache_frees_its_memory():
    x = real(3, 200, 200)(torch.float32, "cuda")
    clear_plan_cache()
    before = torch.cuda.memory_allocated()
    features(x)
    assert torch.cuda.memory_allocated() > before
    clear_plan_cache()
    assert torch.cuda.memory_allocated() == before


WAY = """
import torch, psept_torch
x = torch.rand(3, 28, 28, device="cuda")
print(*torch.ops.psept._analysis_way(x, "pyramid", [28, 28], 10, 10))
torch.testing.assert_close(psept_torch.features(x).cpu(), psept_torch.features(x.cpu()))
"""


@pytest.mark.skipif(not psept_torch.build_info()["cuda"], reason="needs the CUDA kernels")
@pytest.mark.parametrize(("setting", "way"), [("", "fused"), ("1", "fused"), ("0", "products")])
def test_switch_sends_tensors_down_the_aten_route(setting, way):
    run = run_python(WAY, PSEPT_CUDA_KERNELS=setting)
    assert (run.returncode, run.stdout.strip()) == (0, way), run.stderr


@pytest.mark.skipif(torch.version.hip is None, reason="needs ROCm")
def test_advice_on_rocm_works():
    assert "no kernels for ROCm" in run_python(WAY, PSEPT_CUDA_KERNELS="").stderr
    assert run_python(WAY, PSEPT_CUDA_KERNELS="0").returncode == 0
