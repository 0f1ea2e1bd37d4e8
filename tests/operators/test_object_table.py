"""Objects as they come: other disks, oblong pixels, odd labels, and the table."""

import itertools
import math
import warnings

import numpy as np
import pandas as pd
import pytest
import reference
import torch
from accuracy import assert_matches
from samples import real
from scipy import ndimage
from skimage import data, measure

from psept_torch import fit_disk, object_features, object_table

OFFSETS = [(0.0, 0.0), (0.3, 0.1), (0.5, 0.7), (0.8, 0.4)]
each_description = pytest.mark.parametrize(
    "options", [{}, {"basis": "zernike"}, {"kind": "texture"}, {"kind": "embedding"}], ids=str
)


def ellipse(radius, angle=0.0, spacing=(1, 1), offset=(0, 0)):
    """An image and the mask of an ellipse that is 1.5 times as long as it is wide."""
    size = [int(2 * radius / side) + 9 for side in spacing]
    x, y = reference.pixel_offsets(size, np.array(size) // 2 + offset)
    z = torch.complex(x * spacing[1], y * spacing[0]) / radius * np.exp(-1j * angle)
    return 2 + z.real + z.real * z.imag, torch.hypot(z.real, 1.5 * z.imag) <= 1


def change(actual, expected):
    return (actual - expected).norm() / expected.norm()


@pytest.mark.parametrize(("radius", "most"), [(10, 0.07), (20, 0.03)])
def test_disk_by_moments_makes_sizes_comparable(radius, most):
    large = object_features(*ellipse(60), disk="moments").features
    for angle, offset in itertools.product([0, 0.4, 0.8], OFFSETS):
        small = object_features(*ellipse(radius, angle, offset=offset), disk="moments").features
        assert change(small, large) <= most


@pytest.mark.parametrize("spacing", [(1.0, 1.0), (0.5, 1.25)], ids=str)
def test_radii_follow_their_formulas_in_the_unit_of_the_spacing(spacing):
    image, mask = ellipse(9, 0.6)
    pixels, sides = mask.nonzero().double(), torch.tensor(spacing)
    offsets = (pixels - pixels.mean(0)).abs()
    tight, by_moments = (
        object_features(image, mask, disk=d, spacing=spacing) for d in ("tight", "moments")
    )
    assert_matches(tight.radii[0], (offsets * sides + min(spacing) / 2).norm(dim=1).max())
    assert_matches(
        by_moments.radii[0], 2.5 * ((offsets**2 + 1 / 12) * sides**2).mean(0).sum().sqrt()
    )
    assert_matches(by_moments.centers[0], pixels.mean(0))


@pytest.mark.filterwarnings("ignore:.*binary mask")
@pytest.mark.parametrize("interpolation", ["bilinear", "bicubic"])
def test_stray_pixel_hardly_moves_a_disk_by_moments_and_is_left_out(interpolation):
    image, mask = (torch.nn.functional.pad(x, (0, 400, 0, 400)) for x in ellipse(40))
    clean = object_features(image, mask, disk="moments").radii
    mask[-1, -1], image[-1, -1] = True, math.nan
    found = object_features(image, mask, 4, disk="moments", interpolation=interpolation)
    assert found.radii < 1.1 * clean
    assert object_features(image, mask).radii > 10 * 40
    disk = {"center": found.centers[0].tolist(), "radius": found.radii.item()}
    grid = reference.default_grid((1, 1), radius=80)
    expected = reference.features(
        image.nan_to_num() * mask,
        4,
        "magnitude",
        "pyramid",
        3,
        *grid,
        **disk,
        interpolation=interpolation,
        rings="midpoint",
    )
    assert_matches(found.features[0], expected)


@pytest.mark.parametrize(("disk", "radius"), [("moments", 30), ("tight", 40)])
@pytest.mark.parametrize("spacing", [(2, 1), (3, 1), (0.1, 0.3)], ids=str)
def test_cell_lying_and_standing_on_oblong_pixels_keeps_its_row(disk, radius, spacing):
    for offset in OFFSETS:
        lying, standing = (
            object_features(
                *ellipse(radius * min(spacing), angle, spacing, offset), disk=disk, spacing=spacing
            ).features
            for angle in (0, math.pi / 2)
        )
        assert change(lying, standing) <= 0.06


@each_description
@pytest.mark.parametrize("disk", ["tight", "moments"])
def test_oblong_pixels_give_about_the_row_of_square_ones_on_every_route(options, disk, backend):
    image, mask = ellipse(60, 0.5, (1, 2.5))
    found = object_features(image, mask, disk=disk, spacing=(1, 2.5), **options).features
    assert change(found, object_features(*ellipse(60, 0.5), disk=disk, **options).features) < 0.1
    turned = object_features(
        image.T.requires_grad_(), mask.T, disk=disk, spacing=(2.5, 1), **options
    )
    assert_matches(turned.features, found, 1e-9)


def test_gradients_reach_the_image_through_oblong_pixels():
    labels = torch.tensor([[1, 1, 0, 2], [1, 2, 2, 2], [0, 0, 2, 0]])
    assert torch.autograd.gradcheck(
        lambda x: object_features(x, labels, 2, kind="complex", spacing=(1.7, 1)).features,
        real(3, 4)().requires_grad_(),
    )


def test_table_has_the_columns_that_scikit_image_measures():
    image = data.coins()
    labels = ndimage.label(image > 130)[0] % 40  # So that most labels have several pieces.
    table = pd.DataFrame(object_table(image, labels, 2, spacing=(2, 0.5)))
    regions = measure.regionprops(labels)
    assert list(table)[:8] == [
        *["label", "center_row", "center_col", "radius", "area", "touches_border", "pieces"],
        "magnitude_n0_m0",
    ]
    inner = np.pad(np.ones(np.subtract(image.shape, 2), bool), 1)
    assert table.label.tolist() == [region.label for region in regions]
    assert table.area.tolist() == [region.area for region in regions]
    assert table.pieces.tolist() == [measure.label(region.image).max() for region in regions]
    assert set(table.label[table.touches_border]) == set(labels[~inner]) - {0}
    np.testing.assert_allclose(table[["center_row", "center_col"]], [r.centroid for r in regions])
    np.testing.assert_array_equal(
        table.iloc[:, 7:], object_features(image, labels, 2, spacing=(2, 0.5)).features
    )


@pytest.mark.parametrize("density", [0.2, 0.4, 0.6])
def test_pieces_of_noise_are_counted_as_scipy_does(density):
    labels = 1 + (np.random.default_rng(0).random((60, 90)) < density)
    expected = [ndimage.label(labels == label, np.ones((3, 3)))[1] for label in (1, 2)]
    assert object_table(labels, labels, 0)["pieces"].tolist() == expected


@pytest.mark.parametrize("count", [0, 2])
def test_channels_name_their_columns(count):
    image, labels = real(2, 6, 6)(torch.bfloat16), torch.arange(36).view(6, 6) % (count + 1)
    table = object_table(image.requires_grad_(), labels, 1, channels=["dna", "actin"])
    assert list(table)[9:11] == ["dna_magnitude_n1_m0", "actin_magnitude_n0_m0"]
    expected = object_features(image, labels, 1).features[:, 1, 2]
    assert table["actin_magnitude_n1_m0"].tolist() == expected.tolist()
    assert list(object_table(image, labels, 0))[7:] == [
        f"channel{i}_magnitude_n0_m0" for i in (0, 1)
    ]


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("channels", ["a"]),
        ("channels", ["a", "a"]),
        ("channels", "ab"),
        ("disk", "round"),
        ("spacing", (1, 0)),
        ("spacing", (1, math.nan)),
        ("spacing", (17, 1)),
        ("spacing", (1, 1, 1)),
        ("labels", torch.full((4, 4), 0.5)),
        ("labels", torch.full((4, 4), math.nan)),
        ("labels", torch.full((4, 4), math.inf)),
        ("labels", torch.full((4, 4), math.inf, dtype=torch.float16)),
    ],
    ids=str,
)
def test_wrong_argument_is_named(argument, value):
    arguments = {"image": torch.ones(2, 4, 4), "labels": torch.ones(4, 4)}
    with pytest.raises((ValueError, TypeError), match=f": {argument} must .*got "):
        object_table(**arguments | {argument: value})


def test_labels_may_be_whole_floats_or_have_one_channel():
    image, labels = real(6, 6)(), torch.arange(36).view(6, 6) // 10
    for other in (labels.double().numpy(), labels[None], labels[None].half()):
        assert torch.equal(
            object_features(image, other).features, object_features(image, labels).features
        )


def test_binary_mask_of_several_pieces_keeps_its_row_and_gets_a_warning():
    image, mask = ellipse(5)
    with pytest.warns(UserWarning, match=r"binary mask of 2 pieces.*ndimage\.label") as caught:
        assert object_table(image.tile(2), mask.tile(2))["pieces"].tolist() == [2]
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        object_features(image, mask)


@pytest.mark.parametrize("with_gradient", [False, True])
def test_threshold_finds_a_source_in_noise(with_gradient):
    source = 30 * torch.exp(
        -(torch.hypot(*reference.pixel_offsets((300, 300), (120, 170))) ** 2) / 50
    )
    image = (source + real(300, 300)()).requires_grad_(with_gradient)
    center, radius = fit_disk(image, threshold=5)
    assert_matches(center, fit_disk(image.where(image.abs() >= 5, 0))[0])
    assert center.tolist() == pytest.approx([120, 170], abs=0.5)
    assert radius < 20 < 200 < fit_disk(image)[1]
    assert fit_disk(image, threshold=99)[1] == 149.5
    with pytest.raises(ValueError, match=r"^fit_disk: threshold must .*got nan"):
        fit_disk(image, threshold=math.nan)
