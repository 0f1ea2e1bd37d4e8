"""warp and to_log_polar. samples.py has the values and gradients of the second."""

import math

import numpy as np
import pytest
import reference
import torch
from accuracy import assert_matches
from samples import on_threads, real
from scipy import ndimage

from benchmarks.views import view
from psept_torch import to_log_polar, to_polar, warp

each_interpolation = pytest.mark.parametrize("interpolation", ["bilinear", "bicubic"])


@each_interpolation
def test_quarter_turn_and_whole_shift_move_pixels(interpolation, dtype, device):
    image = real(2, 3, 7, 10)(dtype, device)
    expected = torch.nn.functional.pad(image.rot90(1, (2, 3)), [-1, 1, 2, -2])
    assert_matches(warp(image, math.pi / 2, 1, (2, -1), (10, 7), interpolation), expected)


@each_interpolation
@pytest.mark.parametrize(
    ("shape", "pose", "size"),
    [
        ((9, 12), (2.1, 1.3, (0.7, -1.9)), (11, 8)),
        ((1, 1), (0.3, 2.5, (0.2, 0.1)), (5, 3)),
        ((2, 70, 83), (-0.8, 0.9, (3.3, -20.1)), (131, 67)),  # Several tiles, and some outside.
        ((150, 170), (0.6, 0.07, (0.0, 0.4)), (20, 17)),
        ((9, 12), (0.0, 1e-30, (0.0, 0.0)), (3, 70)),
        ((9, 12), (1.0, 1e30, (0.0, 0.0)), (3, 70)),
    ],
    ids=str,
)
def test_values_are_those_of_the_kernel_at_the_source(
    shape, pose, size, interpolation, dtype, device, backend
):
    image = real(*shape, layout="transposed")
    expected = reference.warp(image(), *pose, size, interpolation)
    actual = warp(image(dtype, device), *pose, size, interpolation)
    assert_matches(actual, expected, 1e-11 if dtype == torch.float64 else 1e-4, least_scale=1)


@each_interpolation
def test_one_thread_and_two_give_the_same_bits(interpolation, dtype):
    arguments = real(300, 310)(dtype), 0.7, 1.1, (3, 4), None, interpolation
    assert torch.equal(*(on_threads(count, warp, *arguments) for count in (1, 2)))


@pytest.mark.parametrize(
    "kind",
    [torch.bool, torch.uint8, torch.uint16, torch.uint32, torch.int64, torch.float16],
    ids=str,
)
def test_nearest_keeps_labels_and_their_type(kind):
    labels = torch.randint(2048, (2, 30, 41), generator=torch.Generator().manual_seed(0))
    labels = (labels + 2**60 * (kind == torch.int64)).to(kind)
    result = warp(labels, 0.4, 1.2, (2.3, -1), (35, 33), "nearest")
    cos, sin = math.cos(0.4) / 1.2, math.sin(0.4) / 1.2
    matrix = np.array([[cos, sin], [-sin, cos]])
    offset = (14.5, 20) - matrix @ (17 + 2.3, 16 - 1)
    places = ndimage.affine_transform(
        np.arange(1, 1231).reshape(30, 41), matrix, offset, (35, 33), order=0, mode="grid-constant"
    )
    expected = np.pad(labels.flatten(1).numpy(), [(0, 0), (1, 0)])[:, places]
    assert result.dtype == kind
    assert np.array_equal(result.numpy(), expected)


def test_nearest_moves_whole_rows_by_half_a_pixel_and_scripts(device):
    labels = torch.arange(12, device=device).view(3, 4)
    for function in (warp, torch.jit.script(warp)):
        assert torch.equal(function(labels, 0.0, 1.0, (0.5, 0.5), None, "nearest"), labels)
        assert torch.equal(
            function(labels, math.pi / 2, 1.0, (0.0, 0.0), (4, 3), "nearest"), labels.rot90()
        )


def test_conventions_are_scipys():
    image = ndimage.gaussian_filter(real(60, 60)().numpy(), 4)
    turned = ndimage.shift(ndimage.rotate(image, 24, reshape=False), (3, -2))
    inside = (slice(20, 40),) * 2
    actual = warp(image, math.radians(24), 1, (3, -2), interpolation="bicubic")
    assert_matches(actual[inside], torch.tensor(turned)[inside], 2e-3)
    assert_matches(
        actual[inside],
        torch.tensor(view(image, (60, 60), (math.radians(24), 1, 3, -2)))[inside],
        2e-3,
    )


def test_each_image_may_have_its_own_warp_and_one_image_many(device):
    images, angles, shifts = (
        real(*shape)(device=device) for shape in [(3, 2, 8, 8), (3, 1), (3, 1, 2)]
    )
    expected = torch.stack(
        [
            warp(x, a.item(), 1.1, tuple(s[0].tolist()))
            for x, a, s in zip(images, angles, shifts, strict=True)
        ]
    )
    assert_matches(warp(images, angles, 1.1, shifts), expected)
    assert_matches(warp(images[2, 0], angles, 1.1, shifts)[2], expected[2, :1])
    assert warp(images[:0], angles[:0]).shape == (0, 2, 8, 8)


@each_interpolation
def test_gradients_reach_all_four(interpolation):
    inputs = (
        real(2, 6, 7)(),
        *map(torch.tensor, ([0.3, -2.0], [1.13, 0.8], [[0.21, 0.4], [-1.3, 0.7]])),
    )
    inputs = [x.double().requires_grad_() for x in inputs]
    assert torch.autograd.gradcheck(
        lambda *x: warp(*x, interpolation=interpolation), inputs, fast_mode=True
    )


def test_nan_spoils_only_its_neighbours_or_its_own_warp():
    images = torch.ones(2, 20, 20)
    images[0, 10, 10] = torch.nan
    spoiled = warp(images, torch.tensor([0.5, torch.nan])).isnan().sum((1, 2))
    assert 0 < spoiled[0] < 9
    assert spoiled[1] == 400


def test_types_are_those_of_the_operators():
    image = real(8, 8)().abs().mul(20)
    for given, result in [(torch.uint8, torch.float32), (torch.bfloat16, torch.bfloat16)]:
        assert torch.equal(
            warp(image.to(given), 0.3), warp(image.to(given).float(), 0.3).to(result)
        )


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("image", torch.ones(5)),
        ("angle", math.nan),
        ("angle", torch.ones(3)),  # It could be meant for the batch or for the channels.
        ("scale", 0),
        ("shift", (1, 2, 3)),
        ("shift", torch.ones(3, 3, 1)),
        ("shift", (torch.tensor(1.0), torch.tensor(2.0))),
        ("size", (0, 4)),
        ("interpolation", "lanczos"),
        ("image", torch.ones(1).expand(70000, 70000)),
    ],
    ids=lambda value: str(getattr(value, "shape", value)),
)
def test_wrong_argument_is_named(argument, value):
    with pytest.raises((TypeError, ValueError), match=f"^warp: {argument} must .*got "):
        warp(**{"image": torch.ones(3, 3, 8, 8), argument: value})


def test_zoom_and_turn_shift_a_log_polar_image():
    image = ndimage.gaussian_filter(real(200, 200)().numpy(), 5)
    ratio = (48 / 3) ** (1 / 24)
    moved = view(image, (200, 200), (5 * math.tau / 60, ratio**2, 0, 0))
    before, after = (to_log_polar(x, 24, 60, radius=48, inner_radius=3) for x in (image, moved))
    assert_matches(after[2:], before[:-2].roll(5, 1), 0.01)


def test_log_polar_rings_lie_where_the_manual_says():
    distance = torch.hypot(*reference.pixel_offsets((201, 201)))
    edges = 10 * 10 ** (torch.arange(6).double() / 5)
    means = to_log_polar(distance, 5, 8, inner_radius=10, interpolation="bilinear")
    assert_matches(means, ((edges[1:] + edges[:-1]) / 2)[:, None].expand(5, 8), 1e-3)


def test_fine_rings_do_not_alias_on_a_coarse_grid():
    distance = torch.hypot(*reference.pixel_offsets((512, 512)))
    image = 0.5 + 0.5 * torch.cos(math.tau * distance / 8.2)
    assert to_polar(image, 32, 64).mean() > 0.9
    assert to_log_polar(image, 32, 64, inner_radius=32).mean().item() == pytest.approx(
        0.5, abs=0.01
    )
    assert (to_log_polar(image, 32, 64)[-6:] - 0.5).abs().max() < 0.07
    pooled = torch.nn.functional.avg_pool2d(
        to_polar(image, 256, 1600, rings="midpoint")[None], (8, 25)
    )
    assert (pooled - 0.5).abs().max() < 0.03  # The manual's recipe for to_polar.


def test_tensor_radius_within_the_inner_one_gives_nan_and_no_gradient():
    image, radius = real(2, 9, 9)().requires_grad_(), torch.tensor([3.0, 0.5], requires_grad=True)
    result = to_log_polar(image, 3, 8, radius=radius)
    assert result.isnan().flatten(1).all(1).tolist() == [False, True]
    result[0].sum().backward()
    assert image.grad.isfinite().all()
    assert radius.grad[0] != radius.grad[1] == 0


def test_nan_spoils_only_the_log_polar_cells_around_it():
    image = real(64, 64)()
    expected = to_log_polar(image, 16, 32)
    image[33, 35] = torch.nan
    result = to_log_polar(image, 16, 32)
    edges = 31.5 ** (torch.arange(17) / 16)
    is_far = (edges[1:] < math.hypot(1.5, 3.5) - 2) | (edges[:-1] > math.hypot(1.5, 3.5) + 2)
    assert result.isnan().any()
    assert not result[is_far].isnan().any()
    assert_matches(result[~result.isnan()], expected[~result.isnan()])
