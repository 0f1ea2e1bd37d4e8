"""What the embedding promises beyond the common checks. test_instruction_sets.py runs it again."""

import math

import numpy as np
import pytest
import reference
import torch
from accuracy import assert_matches
from pooling import assert_each_close, each_route, each_size, each_symmetry
from samples import real, value_and_gradient
from scipy import linalg, ndimage
from skimage import data

from psept_torch import PSepTEmbedding, embed, features, fit_disk, object_features, object_table
from psept_torch.sklearn import PSepTTransformer


def named(image):
    layer = PSepTEmbedding(len(image))
    names = (name.removeprefix("embedding_") for name in layer.feature_names())
    return dict(zip(names, layer(image).tolist(), strict=True))


def tissue(count, side):
    image = torch.from_numpy(data.immunohistochemistry()).movedim(-1, 0).double()
    return torch.stack([image[:, 20 * i : 20 * i + side, 100 : 100 + side] for i in range(count)])


def test_reference_takes_the_root_as_scipy_does():
    factor = real(117, 2)()
    matrix = factor @ factor.T + 1e-4 * factor.square().sum() * torch.eye(117)
    root = reference.matrix_root(reference.matrix_root(matrix))
    assert_matches(root, linalg.fractional_matrix_power(matrix.numpy(), 0.25).real)


@each_symmetry
@each_size
@each_route
def test_quarter_turns_and_mirroring_change_no_value(move, size):
    x = real(3, *size)()
    assert_each_close(embed(move(x)), embed(x), 1e-10)


def test_turn_by_45_degrees_changes_values_less_than_another_place_does():
    images = tissue(8, 64)
    turned = torch.from_numpy(ndimage.rotate(images, 45, (2, 3), reshape=False, mode="reflect"))
    a, b = (rows / embed(images).std(0) for rows in (embed(images), embed(turned)))
    assert (a - b).norm(dim=1).max() < 0.5 * torch.pdist(a).min()


@pytest.mark.parametrize("channels", [*range(1, 10), 16, 17, 40])
def test_every_value_has_a_name_of_its_own_and_varies(channels):
    layer, rows = PSepTEmbedding(channels), embed(real(4, channels, 20, 20)())
    assert len(set(layer.feature_names())) == layer.num_features == rows.shape[1] <= 1000 * channels
    assert rows.std(0).min() > 1e-7


@each_route
def test_only_means_and_contrasts_follow_each_channels_units():
    x = 2 + real(2, 3, 20, 20)()
    gains = torch.tensor([1e-30, 65535, 1e25], dtype=torch.float64)
    result, expected = embed((gains[:, None, None] * x).float()), reference.embed(x)
    assert_each_close(result[:, :6] / gains.repeat_interleave(2), expected[:, :6], 3e-5)
    assert_each_close(result[:, 6:], expected[:, 6:], 3e-5)
    offsets = torch.tensor([-7.0, 0, 30])[:, None, None]
    assert_each_close(embed(x + offsets)[:, 6:], expected[:, 6:], 1e-6)


def bare_image(content, size, dtype):
    noise = real(3, *size)(dtype)
    one, zero = torch.ones(size, dtype=dtype), torch.zeros(size, dtype=dtype)
    point = zero.clone()
    point[size[0] // 2, size[1] // 2] = 1
    channels = {
        "blank": [zero] * 3,
        "flat": [one, 255 * one, -0.1 * one],
        "point": [point],
        "equal": [noise[0]] * 3,
        "opposite": [noise[0], -noise[0]],
        "one blank": [noise[0], zero, noise[1]],
        "noise": list(noise),
    }
    return torch.stack(channels[content])


@pytest.mark.parametrize("size", [(1, 1), (1, 9), (2, 2), (3, 3), (16, 16)], ids=str)
@pytest.mark.parametrize(
    "content", ["blank", "flat", "point", "equal", "opposite", "one blank", "noise"]
)
def test_tiny_and_bare_images_give_finite_values_and_gradients(content, size, dtype):
    x = bare_image(content, size, dtype)
    value, gradient = value_and_gradient(embed, x)
    assert gradient.isfinite().all()
    tolerance = 1e-6 if dtype == torch.float64 else 1e-3  # The floors magnify rounding up to 1e7.
    for result in (value, embed(x)):
        assert_each_close(result, reference.embed(x), tolerance)


@each_route
def test_grey_image_that_was_saved_in_colour_has_no_colour_at_all(dtype):
    values = named(real(1, 30, 30)(dtype).expand(3, 30, 30))
    crossed = [v for name, v in values.items() if name.startswith("main") and "colour" in name]
    assert crossed == [0] * 29 * 24


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e30])
@each_route
def test_nothing_outside_the_disk_counts(bad):
    x, disk = real(3, 30, 40)(), {"center": (12.3, 30.5), "radius": 11.0}
    outside = torch.hypot(*reference.pixel_offsets((30, 40), disk["center"])) >= 11
    assert_matches(embed(x.masked_fill(outside, bad), **disk), reference.embed(x, **disk))


@each_route
def test_nan_in_one_channel_spoils_all_that_depends_on_it():
    x = real(2, 12, 12)()
    x[1, 5, 5] = math.nan
    values = named(x)
    clean = [name for name, value in values.items() if not math.isnan(value)]
    assert clean[:2] == ["channel0_mean", "channel0_contrast"]
    assert all(name.startswith("channel0_alone") for name in clean[2:])


def test_channels_that_coincide_differ_from_those_that_avoid_each_other():
    a = real(24, 24)()
    together, apart = (named(torch.stack([a, b])) for b in (a, a.rot90(2)))
    assert together["channel0_colour_spread"] == pytest.approx(0, abs=1e-12)
    assert apart["channel0_colour_spread"] > 3


def test_names_say_what_each_value_is():
    x, y = reference.pixel_offsets((61, 61))
    stripes, checks = (named(p[None]) for p in ((x / 2).sin(), (x / 2).sin() * (y / 2).sin()))
    assert stripes["main_alignment_s1_edge2"] > 0.8 > 1e-6 > checks["main_alignment_s1_edge2"]
    assert checks["main_alignment_s1_line4"] > 0.7
    assert stripes["main_s01_edge_mean"] > 0.4  # An edge keeps its direction from scale to scale.

    ground = real(61, 61)()
    spot = 12 * torch.exp(-((x - 22) ** 2 + y**2) / 6)
    clean, flawed = named(ground[None]), named((ground - spot)[None])
    assert flawed["main_peak_s1_neg"] - clean["main_peak_s1_neg"] > 1.5
    assert abs(flawed["main_peak_s1_pos"] - clean["main_peak_s1_pos"]) < 0.2
    stained = named(torch.stack([ground, ground - spot, ground]))
    assert stained["channel1_colour_peak_s1_neg"] > stained["channel1_colour_peak_s1_pos"] + 2
    assert stained["channel0_colour_s0_tone_with_channel2_colour_s0_tone"] > 0
    assert stained["channel0_colour_s0_tone_with_channel1_colour_s0_tone"] < 0

    lobes = named((torch.complex(x, y) ** 3).real[None])
    assert lobes["main_layout_tone_n0_m3"] > 0.1 > 1e-9 > lobes["main_layout_tone_n0_m2"]
    assert lobes["main_layout_edge_n1_m0"] > 0.01 > 1e-9 > lobes["main_layout_edge_n0_m3"]


def test_disk_for_all_channels_may_keep_their_axis():
    x = real(3, 3, 14, 14)().abs()
    center, radius = fit_disk(x.sum(1), 1.2)
    expected = torch.stack(list(map(reference.embed, x, center, radius)))
    assert_matches(embed(x, center, radius), expected)
    assert_matches(embed(x, *fit_disk(x.sum(1, keepdim=True), 1.2)), expected)
    assert_matches(embed(x[:1], center, radius)[0], expected[0])
    assert_matches(embed(x[0], center[:1], radius[:1]), expected[0])


def test_large_batch_on_the_aten_route_is_right_in_every_part(backend):
    x, center = real(3, 1, 600, 601)(torch.float32), torch.tensor([[9.0, 9], [300, 20], [40, 500]])
    expected = [
        embed(i[:, r - 9 : r + 10, c - 9 : c + 10])
        for i, (r, c) in zip(x, center.int(), strict=True)
    ]
    assert_matches(embed(x, center, 9.0), torch.stack(expected))


@each_route
@pytest.mark.parametrize("channels", [(), (3,), (9,)], ids=str)
def test_object_is_embedded_within_its_own_mask(channels, dtype):
    image = 5 + real(*channels, 24, 40)(dtype)
    labels = torch.zeros(24, 40, dtype=torch.int64)
    labels[:, 20:], labels[3:9, 15:24], labels[23, 0], labels[0, :4] = 5, 7, 9, 5
    result = object_features(image, labels, kind="embedding")
    assert result.names == PSepTEmbedding(math.prod(channels)).feature_names()
    for label, row, center, radius in zip(*result[:4], strict=True):
        assert_matches(row, reference.embedding_of_region(image, center, radius, labels == label))


def test_table_and_transformer_put_the_channels_names_in_their_columns():
    images, channels = real(3, 2, 12, 12)(), ["dna", "actin"]
    transformer = PSepTTransformer("embedding", channel_axis=0, channels=channels)
    assert_matches(torch.tensor(transformer.fit_transform(images)), reference.embed(images))
    table = object_table(images[0], np.ones((12, 12), int), kind="embedding", channels=channels)
    numbered = PSepTEmbedding(2).feature_names()
    expected = [name.replace("channel0", "dna").replace("channel1", "actin") for name in numbered]
    assert list(table)[7:] == list(transformer.get_feature_names_out()) == expected
    assert table["embedding_actin_mean"] == pytest.approx(images[0, 1].mean().item())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: embed(torch.ones(2, 0, 8, 8)), r"^embed: image .* at least one channel"),
        (lambda: PSepTEmbedding(0), r"^PSepTEmbedding: in_channels must be at least 1, got 0"),
        (
            lambda: PSepTEmbedding(1)(torch.ones(5, 8, 8)),
            r"^PSepTEmbedding: .*1, H, W.*\[5, 8, 8\]",
        ),
        (lambda: features(torch.ones(8, 8), kind="embedding"), r"^features: kind .* use embed"),
    ],
)
def test_wrong_channels_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
