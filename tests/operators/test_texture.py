"""What texture promises beyond the common checks. test_instruction_sets.py runs this file again."""

import math

import pytest
import reference
import torch
from accuracy import assert_matches
from pooling import assert_each_close, each_route, each_size, each_symmetry
from samples import real, value_and_gradient
from scipy import ndimage
from skimage import data

from psept_torch import PSepTTexture, features, local_features, object_features, texture_features


@each_symmetry
@each_size
@each_route
def test_quarter_turns_and_mirroring_change_no_feature(move, size):
    x = real(2, *size)()
    assert_each_close(texture_features(move(x)), texture_features(x), 1e-10)


@each_symmetry
@each_size
@pytest.mark.parametrize("scale", [0, 2])
def test_maps_turn_and_mirror_with_the_image(move, size, scale):
    x = real(2, *size)()
    assert_matches(local_features(move(x), scale), move(local_features(x, scale)))


@pytest.mark.parametrize("ground", ["busy", "zeros"])
def test_turn_by_45_degrees_changes_features_less_than_another_coin_does(ground):
    image = data.coins().astype(float)
    image = image if ground == "busy" else image * (image > 120)
    coins = [
        image[r - 32 : r + 32, c - 32 : c + 32] for r, c in [(125, 45), (125, 103), (198, 154)]
    ]
    turned = [ndimage.rotate(coin, 45, reshape=False) for coin in coins]
    a, b = (texture_features(torch.stack([*map(torch.tensor, x)]))[:, 2:] for x in (coins, turned))
    assert (a - b).norm(dim=1).max() < 0.25 * torch.pdist(a).min()


def test_each_map_answers_to_its_own_pattern():
    x, y = reference.pixel_offsets((15, 15))
    z = torch.complex(x, y)
    spot = torch.exp(-z.abs().square() / 2)
    maps = local_features(torch.stack([spot, -spot, z.real, (z**2).real, (z**3).imag]))[..., 7, 7]
    by_pattern = torch.stack([maps[:, 0], maps[:, 1], maps[:, 4], maps[:, 6], maps[:, 8]], 1)
    assert (by_pattern.diagonal() > 0.1).all()
    assert (by_pattern.abs() > 1e-9)[:2, 2:].sum() == 0  # A spot has no direction.
    assert (by_pattern.abs() > 1e-9)[2:, :2].sum() == 0  # Nor has a harmonic a mean.


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_maps_of_a_polynomial_do_not_depend_on_its_direction(degree):
    x, y = reference.pixel_offsets((9, 9))
    angles = torch.linspace(0, math.pi / 4, 4, dtype=torch.float64)[:, None, None]
    maps = local_features((x * angles.cos() + y * angles.sin()) ** degree)[..., 4, 4]
    assert_matches(maps, maps[:1].expand_as(maps))


def test_maps_follow_contrast_and_ignore_an_offset_up_to_the_edge():
    x = real(2, 9, 12)()
    assert_matches(local_features(3 * x + 7, 1), 3 * local_features(x, 1))


@pytest.mark.parametrize("gain", [1e-30, 1 / 255, 65535, 1e25])
@each_route
def test_only_mean_and_contrast_follow_the_units(gain):
    x = 2 + real(3, 20, 20)()
    result, expected = texture_features(gain * x.float()), reference.texture_features(x)
    assert_each_close(result[:, :2] / gain, expected[:, :2], 3e-5)
    assert_each_close(result[:, 2:], expected[:, 2:], 3e-5)


@pytest.mark.parametrize("gain", [1e-30, 1e25])
@each_route
def test_gradients_follow_the_units(gain):
    x = real(3, 12, 12)()
    _, gradient = value_and_gradient(lambda x: texture_features(x)[:, 2:], gain * x.float())
    _, expected = value_and_gradient(lambda x: reference.texture_features(x)[:, 2:], x)
    assert_matches(gradient * gain, expected)


@each_route
def test_faint_texture_on_a_bright_ground_keeps_its_digits():
    x = (20 * real(3, 20, 20)()).round()
    result = texture_features(30000 + x.float())
    assert_each_close(result, reference.texture_features(30000 + x), 3e-5)
    assert_each_close(result[:, 1:], texture_features(x)[:, 1:], 1e-3)


@pytest.mark.parametrize("value", [-0.1, 1e-20, 255, 65535])
@each_route
def test_flat_image_has_its_mean_and_no_texture(value, dtype):
    result = texture_features(torch.full((31, 31), value, dtype=dtype))
    assert result[0].item() == pytest.approx(value, rel=1e-6, abs=0)
    assert result[44:].abs().max() < 1e-4


@pytest.mark.parametrize("size", [(1, 1), (1, 9), (2, 2), (3, 3), (2, 5), (16, 16)], ids=str)
@pytest.mark.parametrize("content", ["blank", "flat", "point", "noise"])
@pytest.mark.parametrize("function", [local_features, texture_features])
def test_tiny_and_bare_images_give_finite_values_and_gradients(function, content, size, dtype):
    x = (
        real(*size)(dtype)
        if content == "noise"
        else torch.full(size, content == "flat", dtype=dtype)
    )
    x[size[0] // 2, size[1] // 2] += content == "point"
    value, gradient = value_and_gradient(function, x)
    assert gradient.isfinite().all()
    expected = getattr(reference, function.__name__)(x)
    assert_matches(value, expected, least_scale=1)
    assert_matches(function(x), expected, least_scale=1)


@pytest.mark.parametrize("radius", [1e-30, 0.3, 1.0, 65536.0])
@each_route
def test_disk_of_any_size_on_a_pixel_has_finite_gradients(radius, dtype):
    inputs = (
        real(9, 9)(dtype),
        torch.tensor([4.0, 4.0], dtype=dtype),
        torch.tensor(radius, dtype=dtype),
    )
    x, center, size = (tensor.requires_grad_() for tensor in inputs)
    result = texture_features(x, 2, center, size)
    assert all(g.isfinite().all() for g in torch.autograd.grad(result.sum(), inputs))
    assert_matches(texture_features(x.detach(), 2, (4, 4), radius), result, 3e-5)


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e30])
@each_route
def test_nothing_outside_the_disk_counts(bad):
    x, disk = real(2, 30, 40)(), {"center": (12.3, 30.5), "radius": 11.0}
    outside = torch.hypot(*reference.pixel_offsets((30, 40), disk["center"])) >= 11
    result = texture_features(x.masked_fill(outside, bad), **disk)
    assert_matches(result, reference.texture_features(x, **disk))


@each_route
def test_pixel_on_the_rim_is_outside_however_it_rounds(dtype):
    x = real(64, 64)(dtype)
    x[41, 23] = math.nan  # 10.4 below the centre and 7.8 to its left.
    assert texture_features(x, 1, (30.6, 30.8), 13).isfinite().all()


@pytest.mark.parametrize("size", [(1, 1), (2, 2), (1, 8), (2, 9)], ids=str)
@each_route
def test_thin_image_has_its_middle_pixels_in_the_default_disk(size):
    assert texture_features(torch.full(size, 5.0))[0].item() == pytest.approx(5)


@pytest.mark.parametrize("value", [0, 1, 255])
@pytest.mark.parametrize("precision", [torch.float16, torch.float32], ids=str)
@each_route
def test_gradient_of_a_flat_image_is_that_of_its_mean(value, precision):
    x = torch.full((32, 32), value, dtype=precision, requires_grad=True)
    (gradient,) = torch.autograd.grad(texture_features(x).sum(), x)
    assert gradient.min() >= 0
    assert gradient.sum().item() == pytest.approx(1, abs=1e-3)


@each_route
def test_disk_that_misses_the_image_sees_nothing():
    assert not texture_features(real(8, 8)(), center=(-40.0, 3.0), radius=4.0).any()


@each_route
def test_small_disk_far_from_the_origin_keeps_its_accuracy():
    x, disk = real(16, 4096)(torch.float32), {"center": (7.3, 4000.7), "radius": 5.0}
    assert_matches(texture_features(x, 1, **disk), reference.texture_features(x, 1, **disk))


def test_names_say_what_each_feature_is():
    layer = PSepTTexture()
    names = layer.feature_names()
    assert len(set(names)) == layer.num_features == 194
    assert PSepTTexture(2).feature_names() == names[:144]
    x, y = reference.pixel_offsets((41, 41))
    spots = sum(torch.exp(-((x - dx) ** 2 + y**2) / 2) for dx in (-6, 6))
    bright, dark = (
        dict(zip(names, layer(image).tolist(), strict=True)) for image in (spots, -spots)
    )
    assert bright["mean"] == pytest.approx(-dark["mean"])
    assert bright["level5_area"] == pytest.approx(dark["level0_area"])
    assert bright["level5_n0_m2"] > 0.1 > 1e-9 > bright["level5_n0_m1"]
    assert bright["strength_s1_n1_m0_pos"] == pytest.approx(dark["strength_s1_n1_m0_neg"])
    assert bright["tone_s0_n1_m0_pos"] > 0.5 > 0 > dark["tone_s0_n0_m1"]
    assert bright["centrality_s0_n0_m1"] > 0.4
    assert bright["sparsity_s0_n0_m1"] > bright["sparsity_s2_n0_m1"] > 0


def test_features_points_to_the_function_for_texture():
    with pytest.raises(ValueError, match=r"^features: kind .*texture_features"):
        features(torch.ones(8, 8), kind="texture")


@each_route
def test_object_is_pooled_over_its_own_mask(dtype):
    image = 5 + real(2, 40, 50)(dtype)
    labels = torch.zeros(40, 50, dtype=torch.int64)
    labels[:, 20:], labels[3:9, 15:24], labels[39, 0], labels[0, :4] = 5, 7, 9, 5
    result = object_features(image, labels, kind="texture")
    assert result.names == PSepTTexture().feature_names()
    for label, row, center, radius in zip(*result[:4], strict=True):
        assert_matches(row, reference.texture_of_region(image, 3, center, radius, labels == label))


@each_route
def test_gradient_of_an_object_stays_inside_it():
    labels = torch.tensor([[1, 1, 0, 2], [1, 2, 2, 2], [0, 0, 2, 0]])
    image = real(3, 4)().requires_grad_()

    def second_object(x):
        return object_features(x, labels, kind="texture").features[1]

    assert torch.autograd.gradcheck(second_object, image, fast_mode=True)
    assert torch.equal(value_and_gradient(second_object, image)[1] != 0, labels == 2)


def test_baseline_has_no_texture():
    with pytest.raises(
        ValueError, match=r"^object_features: basis must be 'psept' .*got 'zernike'"
    ):
        object_features(torch.ones(4, 4), torch.ones(4, 4).int(), basis="zernike", kind="texture")
