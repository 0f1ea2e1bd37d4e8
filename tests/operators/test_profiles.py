"""Shape, intensity and colocalisation, against scikit-image and NumPy."""

import itertools

import numpy as np
import pandas as pd
import pytest
import torch
from samples import on_threads
from scipy import ndimage
from skimage import data, measure

from psept_torch import object_features, object_table

pytestmark = pytest.mark.filterwarnings("ignore:.*(far apart|binary mask)")

SHAPE = [
    *["area", "axis_major_length", "axis_minor_length", "equivalent_diameter_area", "area_convex"],
    *["eccentricity", "solidity", "extent", "euler_number"],
]
BOX = ["bbox_min_row", "bbox_min_col", "bbox_max_row", "bbox_max_col"]


def noise_labels(seed):
    """Holes, single pixels, lines and scattered pieces, with labels that touch."""
    rng = np.random.default_rng(seed)
    mask = ndimage.gaussian_filter(rng.normal(size=(50, 70)), 0.4 * seed) > 0
    labels = ndimage.label(mask)[0] % 23
    labels[7, 5:30], labels[range(20, 30), range(40, 50)], labels[-1, -1] = 30, 31, 32
    return labels


each_labels = pytest.mark.parametrize(
    "labels",
    [*map(noise_labels, range(5)), ndimage.label(data.coins()[:150] > 130)[0]],
    ids=range(6),
)


def assert_close(actual, expected, name=""):
    np.testing.assert_allclose(actual, expected, 1e-7, 1e-6, err_msg=name)


def round_cell(radius=15, side=41):
    return np.hypot(*np.indices((side, side)) - side // 2) <= radius


@each_labels
@pytest.mark.parametrize("spacing", [None, (0.65, 0.65), (0.5, 1.25)], ids=str)
def test_shape_is_that_of_regionprops(labels, spacing):
    table = object_table(labels, labels, kind="shape", spacing=spacing)
    regions = measure.regionprops(labels, spacing=spacing)
    is_square = spacing is None or spacing[0] == spacing[1]
    for name in [*SHAPE, *(["perimeter"] if is_square else [])]:
        assert_close(table[name], [region[name] for region in regions], name)
    assert list(zip(*(table[name] for name in BOX), strict=True)) == [r.bbox for r in regions]
    edged = table["perimeter"] > 0
    roundness = 4 * np.pi * table["area"][edged] / table["perimeter"][edged] ** 2
    assert_close(table["form_factor"][edged], roundness)
    assert np.isnan(table["form_factor"][~edged]).all()


def test_perimeter_on_oblong_pixels_runs_through_the_centres_of_the_outermost():
    rectangle = np.ones((5, 9), int)
    diamond = np.abs(np.indices((9, 9)) - 4).sum(0) <= 4
    for mask, length in [(rectangle, 2 * (4 * 3 + 8 * 4)), (diamond, 16 * 5)]:
        assert_close(object_table(mask, mask, kind="shape", spacing=(3, 4))["perimeter"], length)


@each_labels
@pytest.mark.parametrize("dtype", [np.uint16, np.float32, np.float64])
def test_intensities_are_those_of_numpy(labels, dtype):
    image = np.random.default_rng(0).gamma(2, 300, (2, *labels.shape)).astype(dtype)
    table = object_table(image, labels, kind="intensity", channels=["a", "b"], spacing=(2, 3))
    for row, label in enumerate(table["label"]):
        mask = labels == label
        inner = ndimage.binary_erosion(mask)
        for channel, plane in zip("ab", image.astype(float), strict=True):
            values = plane[mask]
            shift = np.subtract(ndimage.center_of_mass(plane * mask), ndimage.center_of_mass(mask))
            quartiles = np.percentile(values, [25, 50, 75])
            cross = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
            floor = values.min()
            around = ndimage.maximum_filter(
                np.where(mask, plane, floor), footprint=cross, mode="constant", cval=floor
            )
            squares = ndimage.laplace(plane)[inner] ** 2
            expected = {
                **{f"intensity_{f}": getattr(np, f)(values) for f in ("sum", "mean", "std")},
                **{f"intensity_{f}": getattr(np, f)(values) for f in ("min", "median", "max")},
                "intensity_lower_quartile": quartiles[0],
                "intensity_upper_quartile": quartiles[2],
                "intensity_edge_mean": plane[mask & ~inner].mean(),
                "intensity_mass_displacement": np.hypot(*shift * (2, 3)),
                "quality_focus": np.sqrt(squares.sum() / (inner.sum() or 1) / (values**2).mean()),
                "quality_saturation": np.mean(values == values.max()),
                "quality_hot_pixel": (plane - around)[mask].max() / (np.ptp(values) or 1),
            }
            found = [table[f"{channel}_{name}"][row] for name in expected]
            assert_close(found, list(expected.values()))


@each_labels
def test_colocalization_is_that_of_numpy_and_scikit_image(labels):
    planes = dict(zip("abc", np.random.default_rng(1).gamma(1, 9, (3, *labels.shape)), strict=True))
    image = np.stack(list(planes.values()))
    table = object_table(image, labels, kind="colocalization", channels=list(planes))
    for row, label in enumerate(table["label"]):
        for a, b in itertools.combinations(planes, 2):
            x, y = (planes[name][labels == label] for name in (a, b))
            has_x, has_y = x >= 0.15 * x.max(), y >= 0.15 * y.max()
            expected = {
                f"{a}_{b}_pearson": np.corrcoef(x, y)[0, 1] if len(x) > 1 else np.nan,
                f"{a}_{b}_overlap": measure.manders_overlap_coeff(x, y),
                f"{a}_{b}_manders": measure.manders_coloc_coeff(x * has_x, has_y),
                f"{b}_{a}_manders": measure.manders_coloc_coeff(y * has_y, has_x),
            }
            assert_close([table[name][row] for name in expected], list(expected.values()))


@pytest.mark.parametrize("kind", ["colocalization", "embedding"])
def test_channels_that_coincide_differ_from_channels_that_avoid_each_other(kind):
    a = np.tile(np.linspace(0, 1, 41), (41, 1))
    together, apart = (
        pd.DataFrame(object_table(np.stack([a, b]), round_cell(), kind=kind)).iloc[0, 7:]
        for b in (a, a[::-1, ::-1])
    )
    assert (together - apart).abs().max() > 1


def test_flat_channel_has_no_correlation_and_a_nan_spoils_only_its_object_and_channel():
    labels = np.repeat([[1, 2]], 30, 1).repeat(7, 0)
    image = np.stack([np.full(labels.shape, 0.1), *np.random.default_rng(0).random((2, 7, 60))])
    image[2, 3, 40] = np.nan
    table = pd.DataFrame(object_table(image, labels, kind="profile", channels=["flat", "a", "b"]))
    assert table.flat_intensity_std.tolist() == [0, 0]
    undefined = {"flat_a_pearson", "flat_b_pearson"}
    assert set(table.columns[table.iloc[0].isna()]) == undefined
    of_b = {name for name in table if "b" in name.split("_")[:2]}
    assert set(table.columns[table.iloc[1].isna()]) == undefined | of_b


def test_quality_columns_find_blurred_clipped_and_hot_cells():
    cells = np.random.default_rng(0).normal(100, 20, (20, 41, 41))
    cells[0] = ndimage.gaussian_filter(cells[0], 1)
    cells[1] = cells[1].clip(max=120)
    cells[2, 20, 23] = 4095
    labels = np.concatenate(np.arange(1, 21)[:, None, None] * round_cell())
    table = pd.DataFrame(object_table(np.concatenate(cells), labels, kind="intensity"))
    assert table.index[table.quality_focus < table.quality_focus.median() / 2].tolist() == [0]
    assert table.index[table.quality_saturation > 0.05].tolist() == [1]
    assert table.index[table.quality_hot_pixel > 0.8].tolist() == [2]


def test_several_kinds_give_the_columns_of_each_in_turn():
    labels = noise_labels(4)
    image = np.random.default_rng(0).random((2, *labels.shape))

    def table(kind, **options):
        return pd.DataFrame(object_table(image, labels, 3, kind=kind, disk="moments", **options))

    parts = [table(kind) for kind in ("shape", "intensity", "colocalization", "texture")]
    parts.append(table("magnitude", basis="zernike"))
    expected = pd.concat([parts[0], *(part.iloc[:, 7:] for part in parts[1:])], axis=1)
    together = table(["profile", "shape", "magnitude"], basis="zernike")
    pd.testing.assert_frame_equal(together, expected, check_exact=True)


def test_profile_has_the_same_bits_on_any_threads_and_takes_any_device(device):
    labels = torch.arange(600).view(20, 30).repeat_interleave(9, 0).repeat_interleave(9, 1)
    image = torch.rand(3, *labels.shape, generator=torch.Generator().manual_seed(0)).to(device)
    one, two = (on_threads(n, lambda: object_table(image, labels, kind="profile")) for n in (1, 2))
    np.testing.assert_equal(one, two)
    assert_close(one["channel1_intensity_max"][0], image[1, :9, 9:18].max().item())


@pytest.mark.parametrize("shape", [(), (1,), (3,)], ids=str)
def test_profile_of_no_objects_has_every_column(shape):
    image = np.ones((*shape, 5, 5))
    empty, full = (object_table(image, np.full((5, 5), n), kind="profile") for n in (0, 1))
    assert list(empty) == list(full)
    assert {len(column) for column in empty.values()} == {0}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": []}, "kind must name a kind"),
        ({"kind": ["shape", "colour"]}, "kind must .*'profile'.*got 'colour'"),
        ({"kind": "shape", "basis": "zernike"}, "basis must be 'psept' for kind='shape'"),
        ({"kind": "colocalization", "image": np.ones((4, 4))}, "needs two channels"),
        ({"kind": "profile", "channels": ["a", "a_intensity", "b"]}, "named a_intensity_mean"),
        ({"pixel_size": 0}, "pixel_size must be from 0.0625 to 64 .*got 0"),
        ({"pixel_size": np.nan}, "pixel_size must .*got nan"),
        ({"pixel_size": 650, "spacing": (0.65, 0.65)}, "pixel_size must .*got 650"),
    ],
    ids=str,
)
def test_wrong_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        object_table(**{"image": np.ones((3, 4, 4)), "labels": np.ones((4, 4))} | options)


def test_object_features_points_to_the_table_for_measurements():
    with pytest.raises(ValueError, match="use object_table"):
        object_features(np.ones((4, 4)), np.ones((4, 4)), kind="shape")
