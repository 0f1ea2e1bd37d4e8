"""A disk for each image. test_instruction_sets.py runs this file again."""

import functools
import math

import pytest
import reference
import torch
from accuracy import assert_matches
from samples import BASES, BICUBIC, MIDPOINT, Noise, Sample, each, grid, on_threads, real

import psept_torch
from psept_torch import (
    MomentFeatures,
    PSepTFeatures,
    features,
    from_moments,
    from_polar,
    moments,
    to_polar,
)

CALLS = [
    Sample("to_polar", real(4, 11, 14), **grid(4, 9)),
    Sample("to_polar", real(4, 11, 14, layout="sliced"), **grid(5, 70), **BICUBIC, **MIDPOINT),
    Sample("to_log_polar", real(4, 11, 14), **grid(4, 9), inner_radius=0.37),
    Sample("analyze", real(4, 11, 14, layout="transposed"), n_max=3, m_max=9, **grid(6, 20)),
    Sample("analyze", real(4, 11, 14), **grid(3, 600), **BICUBIC, weighting="none"),  # by FFT
    Sample("features", real(4, 11, 14), order=4, **grid(6, 16), **BICUBIC),
    Sample("features", real(4, 11, 14), order=3, kind="bispectrum", **grid(6, 17), **MIDPOINT),
    Sample("texture_features", real(4, 11, 14), scales=2),
    Sample("embed", real(4, 2, 11, 14)),
    Sample("moments", real(4, 11, 14, layout="sliced"), basis="pseudo_zernike", order=2),
    Sample("moments", real(4, 11, 14), basis="pcet", order=3),
]
# The edges of the fused kernels: several vectors of rings, arcs and orders, and each Nt % 4.
MORE_CALLS = [
    *[Sample("analyze", real(4, 11, 14), n_max=1, m_max=0, **grid(2, n)) for n in (1, 2, 3, 4)],
    Sample("analyze", real(4, 11, 14), n_max=2, m_max=3, **grid(3, 6), **BICUBIC),  # Nyquist
    Sample("analyze", real(4, 11, 14, layout="cropped"), n_max=18, m_max=27, **grid(37, 270)),
    Sample("analyze", real(4, 40, 45, layout="cropped"), n_max=3, m_max=4, **grid(17, 131)),
    Sample("features", real(4, 40, 45), order=17, **grid(33, 140), **BICUBIC, **MIDPOINT),
    Sample("features", real(4, 40, 45), order=1, **grid(2, 4)),  # Too coarse to copy the pixels.
    *[Sample("moments", real(4, 11, 14), basis=basis, order=6) for basis in BASES],
    Sample("moments", real(4, 130, 150), basis="zernike", order=2),
    Sample("moments", real(4, 11, 14), basis="pct", order=25),
]


def inputs(sample, dtype=torch.float64, device="cpu"):
    """Two disks inside the image, one across its edge and one with its centre outside."""
    center = torch.tensor([[5.13, 6.41], [4.27, 8.09], [1.31, 12.77], [-1.19, 3.37]])
    radius = torch.tensor([3.71, 0.93, 6.11, 7.43])
    zoom = sample.input.shape[-1] // 14
    center, radius = zoom * center, zoom * radius
    tensors = sample.input(dtype, device), center.to(device, dtype), radius.to(device, dtype)
    return tuple(x.requires_grad_() for x in tensors)


def ours(sample):
    function = getattr(psept_torch, sample.name)
    return lambda x, center, radius: function(x, center=center, radius=radius, **sample.kwargs)


def one_by_one(sample):
    function = getattr(reference, sample.name)
    return lambda *tensors: torch.stack(
        [function(x, center=c, radius=r, **sample.kwargs) for x, c, r in zip(*tensors, strict=True)]
    )


def value_and_gradients(function, tensors):
    y = function(*tensors)
    upstream = Noise(y.shape, y.is_complex(), seed=1)(y.dtype.to_real(), y.device)
    return y, *torch.autograd.grad(y, tensors, upstream)


@each(CALLS + MORE_CALLS)
def test_values_and_all_gradients_match_the_reference(sample, dtype, device, backend):
    actual = value_and_gradients(ours(sample), inputs(sample, dtype, device))
    for a, e in zip(actual, value_and_gradients(one_by_one(sample), inputs(sample)), strict=True):
        assert_matches(a, e)


@each(CALLS)
@pytest.mark.parametrize("wanted", range(3), ids=["image", "center", "radius"])
def test_one_gradient_alone_is_the_same(sample, wanted, device):
    tensors = inputs(sample, device=device)
    expected = value_and_gradients(ours(sample), tensors)[1 + wanted]
    fixed = [x.detach() for x in tensors]

    def of_one(x):
        return ours(sample)(*fixed[:wanted], x, *fixed[wanted + 1 :])

    assert_matches(value_and_gradients(of_one, [tensors[wanted]])[1], expected)


@each([sample for sample in CALLS if sample.name not in {"texture_features", "embed"}])
@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_non_finite_pixel_spoils_only_a_disk_that_it_is_in(sample, bad, dtype, device):
    x, center, radius = inputs(sample, dtype, device)
    spoiled = x.detach().clone()
    for plane, point, size in zip(spoiled, center.tolist(), radius.tolist(), strict=True):
        plane[torch.hypot(*reference.pixel_offsets(plane.shape, point)) > size + 3] = bad
    spoiled[0, 4:7, 5:8] = bad
    actual = value_and_gradients(ours(sample), (spoiled.requires_grad_(), center, radius))
    assert not actual[0][0].isfinite().all()
    for a, e in zip(actual, value_and_gradients(ours(sample), (x, center, radius)), strict=True):
        assert_matches(a[1:], e[1:])


@each(CALLS)
@pytest.mark.parametrize("center", [(-40.0, 3.0), (5.5, 65000.5), (-65000.0, -65000.0)], ids=str)
def test_disk_that_misses_the_image_sees_zeros(sample, center, dtype, device):
    x, centers, radius = inputs(sample, dtype, device)
    far = centers.new_tensor(center).requires_grad_()
    assert not any(part.any() for part in value_and_gradients(ours(sample), (x, far, radius)))


@each(CALLS)
@pytest.mark.parametrize("stored", [torch.uint8, torch.bool, torch.int64], ids=str)
def test_integers_count_by_value(sample, stored, device):
    x, center, radius = inputs(sample, torch.float32, device)
    whole = (20 * x.detach().abs()).floor().to(stored)
    results = [
        value_and_gradients(functools.partial(ours(sample), image), (center, radius))
        for image in (whole, whole.float())
    ]
    torch.testing.assert_close(*results)


@pytest.mark.parametrize("basis", BASES)
def test_moments_with_a_pixel_at_the_centre_have_finite_gradients(basis, device, backend):
    x = real(9, 9)(device=device)
    disk = x.new_tensor([4, 4]).requires_grad_(), x.new_tensor(3.3).requires_grad_()
    call = functools.partial(moments, x, basis, 4)
    value, *gradients = value_and_gradients(call, disk)
    assert_matches(value, reference.moments(x.cpu(), basis, 4, radius=3.3))
    assert all(gradient.isfinite().all() for gradient in gradients)
    if basis == "zernike":  # The others have a cusp or a jump there.
        assert torch.autograd.gradcheck(call, disk)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("order", [24, 150])
def test_moments_stay_accurate_at_high_orders(basis, order, dtype):
    x, center, radius = real(13, 14), (6.25, 6.75), 6.5
    result = moments(x(dtype), basis, order, torch.tensor(center), radius)
    assert_matches(result, reference.moments(x(), basis, order, center, radius))


@pytest.mark.parametrize(
    "layer", [PSepTFeatures(40), MomentFeatures("pcet", 24, "complex")], ids=str
)
def test_batch_taken_in_parts_keeps_each_disk_with_its_plane(layer):
    x, center, radius = real(2, 150, 6, 6)(), 2.5 + real(2, 150, 2)(), 3 + real(1, 150)().abs()
    assert_matches(layer(x, center, radius), layer(x.requires_grad_(), center, radius))


@each([s for s in CALLS if s.name != "to_log_polar"])  # Its fine grid follows the image.
def test_each_plane_matches_the_fixed_disk_operator(sample, device):
    x, center, radius = inputs(sample, device=device)
    fixed = map(ours(sample), x, center.tolist(), radius.tolist())
    assert_matches(ours(sample)(x, center, radius), torch.stack(list(fixed)))


@each(CALLS)
def test_derivatives_match_finite_differences(sample, device):
    tensors, options = inputs(sample, device=device), {"fast_mode": True, "eps": 1e-7}
    assert torch.autograd.gradcheck(ours(sample), tensors, check_forward_ad=True, **options)
    assert torch.autograd.gradgradcheck(ours(sample), tensors, check_fwd_over_rev=True, **options)


@each(CALLS)
@pytest.mark.parametrize("dims", [(0, 0, 0), (None, 0, None), (0, None, None)], ids=str)
def test_vmap_of_grad_equals_the_loop(sample, dims):
    gradient = torch.func.grad(lambda *t: ours(sample)(*t).real.cos().sum(), (0, 1, 2))
    tensors = [x if dim == 0 else x[0] for x, dim in zip(inputs(sample), dims, strict=True)]
    mapped = torch.func.vmap(gradient, dims)(*tensors)
    for i in range(4):
        alone = gradient(*(x[i] if dim == 0 else x for x, dim in zip(tensors, dims, strict=True)))
        for actual, expected in zip(mapped, alone, strict=True):
            assert_matches(actual[i], expected)


@each([*CALLS[:-1:2], CALLS[-1]])
def test_operators_pass_opcheck(sample, device):
    x, center, radius = inputs(sample, device=device)
    operator = getattr(torch.ops.psept, f"{sample.name}_at").default
    options = {"center": center, "radius": radius, **sample.kwargs}
    assert set(torch.library.opcheck(operator, (x,), options).values()) == {"SUCCESS"}


@each(
    [
        Sample("features", real(101, 28, 28)),
        Sample("to_polar", real(1, 200, 200)),
        Sample("texture_features", real(21, 28, 28)),
        Sample("features", real(21, 28, 28), **BICUBIC),
        Sample("moments", real(101, 28, 28), basis="zernike", order=9),
        Sample("moments", real(1, 300, 300), basis="pst", order=5),
    ]
)
def test_one_thread_and_two_give_the_same_bits(sample, dtype):
    x = sample.input(dtype)
    middle = x.shape[-1] / 2 - 1
    tensors = x, middle + real(len(x), 2)(dtype), middle - 1 + real(len(x))(dtype)
    arguments = ours(sample), [x.requires_grad_() for x in tensors]
    one, two = (on_threads(n, value_and_gradients, *arguments) for n in (1, 2))
    torch.testing.assert_close(one, two, rtol=0, atol=0)


@each(CALLS)
@pytest.mark.parametrize(
    "disk",
    [(math.nan, 1, 1), (1, math.inf, 1), (1e30, 1, 1), (1, 1, 0), (1, 1, -2), (1, 1, math.nan)],
    ids=str,
)
def test_invalid_disk_gives_nan_for_its_plane_alone(sample, disk, device, backend):
    x, center, radius = (t.detach() for t in inputs(sample, device=device))
    expected = ours(sample)(x, center, radius)
    center[0, 0], center[0, 1], radius[0] = disk
    result = ours(sample)(x, center, radius)
    assert result[0].isnan().all()
    assert_matches(result[1:], expected[1:])


@each(CALLS)
@pytest.mark.parametrize("disk", [(math.nan, 1, 1), (1, 1, -2)], ids=str)
def test_invalid_disk_left_out_of_the_loss_adds_nothing_to_any_gradient(
    sample, disk, device, backend
):
    x, center, radius = (t.detach() for t in inputs(sample, device=device))
    center[0, 0], center[0, 1], radius[0] = disk
    tensors = [t.requires_grad_() for t in (x[:1].clone(), center, radius)]
    left_out = value_and_gradients(lambda *t: ours(sample)(*t)[1:], tensors)
    absent = value_and_gradients(lambda x, c, r: ours(sample)(x, c[1:], r[1:]), tensors)
    for actual, expected in zip(left_out, absent, strict=True):
        assert_matches(actual, expected)


def test_number_too_small_for_float32_is_still_a_radius():
    x, center = real(2, 8, 8)(torch.float32), torch.tensor([3.0, 4.0])
    assert_matches(to_polar(x, 2, 4, center, 1e-60), x[:, 3, 4, None, None].expand(2, 2, 4))


def test_parts_of_a_disk_may_be_shared_fixed_or_left_out(device):
    x = real(2, 3, 12, 15)(device=device)
    point, size = x.new_tensor([4.3, 7.1]), x.new_tensor(3.3)
    default = grid(*reference.default_grid((12, 15), order=10))
    for center, radius in [(point, 3.3), ((4.3, 7.1), size), (point.expand(2, 1, 2), size)]:
        expected = reference.features(x.cpu(), center=(4.3, 7.1), radius=3.3, **default)
        assert_matches(features(x, center=center, radius=radius), expected)
        assert_matches(PSepTFeatures(radius=3.3)(x, point), expected)
    expected = reference.moments(x.cpu(), "pct", 3, (4.3, 7.1), 3.3).abs()
    assert_matches(MomentFeatures("pct", 3, radius=3.3)(x, point), expected)
    assert_matches(MomentFeatures("pct", 3, center=(4.3, 7.1))(x, radius=size), expected)
    assert_matches(features(x, center=point), reference.features(x.cpu(), center=(4.3, 7.1)))
    assert_matches(features(x, radius=size), reference.features(x.cpu(), radius=3.3, **default))


def test_one_image_may_have_many_disks():
    x, centers = real(1, 12, 12)(), 5 + real(7, 2)()
    assert_matches(features(x, center=centers), features(x.expand(7, -1, -1), center=centers))
    assert features(x, center=centers[:0]).shape == (0, 66)


def test_disks_keep_their_precision_beside_a_half_precision_image(device):
    x = real(3, 12, 12)(torch.bfloat16, device)
    center = torch.tensor([5.123, 6.789], device=device)
    assert torch.equal(to_polar(x, center=center), to_polar(x.float(), center=center).bfloat16())


@pytest.mark.parametrize(
    ("argument", "shape"),
    [
        ("center", (3, 2)),
        ("center", (3, 3, 3)),
        ("center", ()),
        ("radius", (3,)),
        ("radius", (2, 3)),
    ],
    ids=str,
)
def test_disks_that_do_not_line_up_are_refused(argument, shape):
    with pytest.raises(ValueError, match=f"^features: {argument} must .*got shape"):
        features(torch.ones(3, 3, 8, 8), **{argument: torch.ones(shape)})


def test_functions_without_tensor_disks_say_so():
    with pytest.raises(TypeError, match=r"^from_polar: radius must be a number"):
        from_polar(torch.ones(4, 8), (8, 8), radius=torch.tensor(3.0))
    with pytest.raises(TypeError, match=r"^from_moments: center must be a pair of numbers"):
        from_moments(torch.ones(1) * 1j, "pct", 0, (8, 8), center=torch.ones(2))


@pytest.mark.parametrize(
    ("disk", "named"),
    [
        ({"center": (torch.ones(2), torch.ones(2)), "radius": torch.ones(2)}, "center"),
        ({"center": (torch.ones(()), torch.ones(())), "radius": 3.0}, "center"),
        ({"center": (math.nan, 1.0), "radius": torch.ones(2)}, "center"),
        ({"center": (70000.0, 1.0), "radius": torch.ones(2)}, "center"),
        ({"center": torch.ones(2), "radius": -1.0}, "radius"),
        ({"center": torch.ones(2), "radius": 70000.0}, "radius"),
    ],
)
def test_parts_that_are_not_one_tensor_are_checked(disk, named):
    with pytest.raises((ValueError, TypeError), match=f"^features: {named} must .*got "):
        features(torch.ones(2, 8, 8), **disk)


def test_small_disk_far_from_the_origin_keeps_its_accuracy(backend):
    image, center = real(16, 4096)(torch.float32), torch.tensor([7.3, 4000.7])
    expected = reference.to_polar(image, 4, 16, center.tolist(), 5.0)
    assert_matches(to_polar(image, 4, 16, center, 5.0), expected)
