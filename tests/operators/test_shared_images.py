"""Many disks on one image. test_instruction_sets.py runs this file again."""

import pytest
import reference
import torch
from accuracy import assert_matches
from samples import BICUBIC, Noise, Sample, each, grid, on_threads, real
from torch.profiler import profile

import psept_torch

CALLS = [
    Sample("to_polar", real(11, 14, layout="transposed"), **grid(4, 9), **BICUBIC),
    Sample("analyze", real(11, 14), **grid(3, 600)),  # By FFT.
    Sample("features", real(11, 14), order=4, **grid(6, 16)),
    Sample("moments", real(11, 14), basis="zernike", order=3),
    Sample("texture_features", real(11, 14), scales=2),
    Sample("embed", real(2, 11, 14)),
]
# The batches of the images and of the disks.
each_sharing = pytest.mark.parametrize(
    "batches", [((1,), (5,)), ((1, 2), (3, 1)), ((1, 2, 1), (2, 2, 3))], ids=str
)


def inputs(sample, batches, dtype=torch.float64, device="cpu"):
    image = Noise((*batches[0], *sample.input.shape), layout=sample.input.layout)(dtype, device)
    disks = real(*batches[1], 3)(dtype, device)
    return [x.requires_grad_() for x in (image, 6 + 2 * disks[..., :2], 3 + disks[..., 2].abs())]


def ours(sample):
    function = getattr(psept_torch, sample.name)
    return lambda x, center, radius: function(x, center=center, radius=radius, **sample.kwargs)


def on_copies(sample):
    def function(x, center, radius):
        batch = torch.broadcast_shapes(x.shape[: radius.dim()], radius.shape)
        copies = x.expand(*batch, *sample.input.shape).clone()
        return ours(sample)(copies, center, radius)

    return function


def value_and_gradients(function, tensors):
    y = function(*tensors)
    upstream = Noise(y.shape, y.is_complex(), seed=1)(y.dtype.to_real(), y.device)
    wanted = [x for x in tensors if x.requires_grad]
    return y, *torch.autograd.grad(y, wanted, upstream)


@each(CALLS)
@each_sharing
@pytest.mark.parametrize("to_disks", [False, True])
def test_shared_image_gives_what_its_copies_do(sample, batches, to_disks, device, backend):
    tensors = inputs(sample, batches, device=device)
    tensors[1:] = (x.detach().requires_grad_(to_disks) for x in tensors[1:])
    results = (value_and_gradients(f(sample), tensors) for f in (ours, on_copies))
    for actual, expected in zip(*results, strict=True):
        assert_matches(actual, expected)


@each(CALLS)
def test_second_derivatives_match_finite_differences(sample):
    tensors = inputs(sample, ((1,), (2,)))
    assert torch.autograd.gradgradcheck(
        ours(sample), tensors, check_fwd_over_rev=True, fast_mode=True
    )


@each(CALLS)
def test_one_thread_and_two_give_the_same_bits(sample, dtype):
    tensors = inputs(sample, ((1, 2), (40, 2)), dtype)
    one, two = (on_threads(n, value_and_gradients, ours(sample), tensors) for n in (1, 2))
    torch.testing.assert_close(one, two, rtol=0, atol=0)


@each(CALLS)
def test_image_without_disks_has_a_gradient_of_zero(sample, device, backend):
    tensors = inputs(sample, ((1,), (0,)), device=device)
    result, gradient, *_ = value_and_gradients(ours(sample), tensors)
    assert len(result) == 0
    assert torch.equal(gradient, torch.zeros_like(tensors[0]))


@each([sample for sample in CALLS if sample.name != "analyze"])
@pytest.mark.parametrize("how", ["uint8", "eager", "compiled"])
def test_no_disk_costs_the_memory_of_the_image(sample, how):
    if how == "compiled" and sample.name == "moments":
        pytest.skip("compiled moments on tensor disks are plain ATen calls")
    image = 100 * real(1, *sample.input.shape[:-2], 400, 400)(torch.float32).abs()
    disks = (200 + 50 * real(100, 2)(torch.float32), torch.full((100,), 4.0))
    torch.compiler.reset()
    function = (
        torch.compile(ours(sample), backend="aot_eager") if how == "compiled" else ours(sample)
    )

    def call():
        if how == "uint8":
            return function(image.byte(), *disks)
        return value_and_gradients(function, [x.requires_grad_() for x in (image, *disks)])

    call()
    with profile(profile_memory=True) as record:
        call()
    assert max(event.cpu_memory_usage for event in record.events()) < 5 * image.nbytes


@pytest.mark.parametrize("name", ["to_polar", "analyze", "features"])
@pytest.mark.parametrize("size", [(5, 1), (1, 1)], ids=str)
def test_image_one_pixel_thin_takes_a_tensor_radius(name, size):
    x, options = real(*size)(), grid(12, 24)
    function = getattr(psept_torch, name)
    expected = getattr(reference, name)(x, radius=2.0, **options)
    assert_matches(function(x, radius=torch.tensor(2.0), **options), expected)
    assert function(x, radius=torch.tensor(2.0)).isfinite().all()
    with pytest.raises(ValueError, match="radius has no default"):
        function(x, center=torch.zeros(2))
