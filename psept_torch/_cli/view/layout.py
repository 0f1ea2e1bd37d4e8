"""Which rows are alike: their places on the map, their neighbours, and how odd each is."""

from typing import NamedTuple

import numpy as np
from sklearn.decomposition import PCA
from sklearn.manifold import TSNE
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import StandardScaler

from psept_torch.io._stored import Array

NEIGHBOURS = 11  # With the row itself, they fill a gallery of three, four or six across.
COMPONENTS = 50  # The map is made from so many, which saves most of its time.


class Layout(NamedTuple):
    places: Array  # (rows, 2), from 0 to 1.
    neighbours: Array  # (rows, at most NEIGHBOURS), nearest first.
    oddness: Array  # (rows,): the mean distance to those.


def lay_out(features: Array) -> Layout:
    """A missing feature counts as its column's mean."""
    count = len(features)
    standard = StandardScaler().fit_transform(features[:, ~np.isnan(features).all(0)])
    standard = np.nan_to_num(standard, copy=False).astype(np.float32)
    if count == 1:
        return Layout(np.full((1, 2), 0.5), np.zeros((1, 0), int), np.zeros(1))
    search = NearestNeighbors(n_neighbors=min(NEIGHBOURS, count - 1), algorithm="brute")
    distances, neighbours = search.fit(standard).kneighbors()
    places = _map(standard) if standard.any() else np.zeros((count, 2))
    places = places - (places.min(0) + places.max(0)) / 2
    return Layout(0.5 + places / (2 * np.abs(places).max() or 1), neighbours, distances.mean(1))


def _map(standard: Array) -> Array:
    reduced = PCA(min(COMPONENTS, *standard.shape), random_state=0).fit_transform(standard)
    reduced = np.pad(reduced, [(0, 0), (0, 1)])  # One feature alone gets a second axis.
    if len(standard) < 8:  # So few rows have no neighbourhoods for t-SNE to keep.
        return np.asarray(reduced[:, :2])
    perplexity = min(20, (len(standard) - 1) / 3)
    return np.asarray(
        TSNE(perplexity=perplexity, max_iter=500, angle=0.8, random_state=0).fit_transform(reduced)
    )
