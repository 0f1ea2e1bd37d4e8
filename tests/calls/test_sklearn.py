"""PSepTTransformer, by scikit-learn's conventions."""

import pickle

import numpy as np
import pandas as pd
import pytest
import reference
import torch
from accuracy import assert_matches
from samples import real
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import validate_data

import psept_torch
from psept_torch.sklearn import PSepTTransformer

IMAGES = real(5, 2, 14, 15)().numpy()


class OnTables(PSepTTransformer):
    """scikit-learn's checks feed tables alone, so this takes one and draws each row as an image."""

    def fit(self, X, y=None):
        return super().fit(self._drawn(X, reset=True), y)

    def transform(self, X):
        return super().transform(self._drawn(X, reset=False))

    def _drawn(self, table, reset):
        table = validate_data(self, table, reset=reset, ensure_all_finite=False)
        return table[:, None].repeat(3, 1).repeat(2, 2)

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = True, False
        return tags


@parametrize_with_checks([OnTables(order=2)])
def test_estimator_check(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, lambda x: reference.features(x, rings="midpoint")),
        *[
            (
                {"kind": kind, "order": 4},
                lambda x, kind=kind: reference.features(x, 4, kind, rings="midpoint"),
            )
            for kind in ("pooled", "complex", "bispectrum")
        ],
        ({"kind": "texture", "scales": 1}, lambda x: reference.texture_features(x, 1)),
        ({"basis": "pct", "order": 3}, lambda x: reference.moments(x, "pct", 3).abs()),
        (
            {"interpolation": "bicubic"},
            lambda x: reference.features(x, radius=5.5, interpolation="bicubic", rings="midpoint"),
        ),
    ],
)
def test_rows_are_the_features_of_each_channel_with_their_names(options, expected):
    rows = expected(torch.from_numpy(IMAGES)).flatten(1)
    for axis, images in [(0, IMAGES), (-1, np.moveaxis(IMAGES, 1, -1))]:
        transformer = PSepTTransformer(channel_axis=axis, **options).set_output(transform="pandas")
        table = transformer.fit_transform(images)
        assert_matches(torch.tensor(table.to_numpy()), rows)
        assert table.columns.is_unique
        assert table.columns[-1].startswith("channel1_")


@pytest.mark.parametrize(
    "container", [list, pd.Series, lambda images: pd.Series(images).to_numpy()]
)
def test_images_of_mixed_sizes_keep_their_order(container):
    images = [real(side, side + 1)().numpy() + i for i, side in enumerate([9, 9, 20, 9, 12])]
    transformer = PSepTTransformer().fit(images[:1])
    expected = np.concatenate([transformer.transform(image[None]) for image in images])
    np.testing.assert_allclose(transformer.transform(container(images)), expected, atol=1e-12)


@pytest.mark.parametrize("container", [np.asarray, list, torch.from_numpy])
def test_large_batch_is_taken_in_pieces(container, monkeypatch):
    transformer = PSepTTransformer(channel_axis=0).fit(IMAGES)
    whole = transformer.transform(IMAGES)
    monkeypatch.setattr("psept_torch.sklearn._PIECE_VALUES", IMAGES[0].size)
    assert [len(piece) for piece in transformer._pieces(container(IMAGES))] == [2, 2, 1]
    np.testing.assert_allclose(transformer.transform(container(IMAGES)), whole, atol=1e-12)


def test_channels_first_taken_for_last_gets_a_warning():
    with pytest.warns(UserWarning, match="channel_axis be 0"):
        PSepTTransformer(channel_axis=-1).fit(np.ones((5, 3, 32, 32)))


def test_fitted_disk_is_shared_by_the_channels():
    x = torch.from_numpy(IMAGES)
    disk = psept_torch.fit_disk(x.abs().sum(1, keepdim=True), threshold=2)
    rows = PSepTTransformer(channel_axis=0, fit_disk=True, threshold=2).fit_transform(IMAGES)
    assert_matches(
        torch.from_numpy(rows), psept_torch.PSepTFeatures(rings="midpoint")(x, *disk).flatten(1)
    )


def test_grid_search_on_two_workers_tells_bars_from_crosses_and_pickles():
    images, classes = np.random.default_rng(0).random((24, 16, 16)), np.arange(24) % 2
    images[:, 7:9] += 3
    images[1::2, :, 7:9] += 3
    pipeline = make_pipeline(PSepTTransformer(), StandardScaler(), SVC())
    grid = {"psepttransformer__kind": ["magnitude", "texture"]}
    search = GridSearchCV(pipeline, grid, cv=2, n_jobs=2, error_score="raise").fit(images, classes)
    assert pickle.loads(pickle.dumps(search)).score(np.rot90(images, 1, (1, 2)), classes) == 1
    with pytest.raises(NotFittedError):
        clone(search.best_estimator_[0]).transform(images)


@pytest.mark.parametrize(
    ("options", "images", "message"),
    [
        ({}, IMAGES, r"channel_axis=None, each image must be \(H, W\)"),
        ({}, np.ones((5, 784)), r"each image must be \(H, W\), got shape \[784\]"),
        ({}, pd.DataFrame(np.ones((5, 9))), "X must be a stack or a list"),
        ({}, sparse.eye_array(9), "X must be a stack or a list"),
        ({}, np.ones((5, 9, 9), complex), "must be real"),
        ({}, np.ones((5, 9, 0)), "not empty"),
        ({}, [], "at least one image"),
        ({}, ["cell.png"], "each image must be a tensor or an array"),
        ({"channel_axis": 1}, IMAGES, "channel_axis must be"),
        ({"channel_axis": 0, "kind": "phase"}, IMAGES, "kind must be"),
        ({"channel_axis": 0, "kind": "texture", "basis": "pct"}, IMAGES, "basis must be"),
        ({"channel_axis": 0, "channels": ["dna"]}, IMAGES, "channels must be 2"),
        ({"channel_axis": 0}, [IMAGES[0], IMAGES[0, :1]], "must have 2 channels"),
    ],
)
def test_mistake_is_named(options, images, message):
    with pytest.raises((TypeError, ValueError), match=message):
        PSepTTransformer(**options).fit_transform(images)
