"""What binning costs a classifier of masked cells, with and without one `pixel_size`."""

import numpy as np
import torch
from scipy import ndimage
from skimage.filters import threshold_otsu
from skimage.measure import block_reduce
from torch import Tensor

from paper.settings import Settings
from psept_torch import object_features

from .scores import classifier
from .sets import Table, load


def _mask(cell: Table) -> Table:
    """Threshold the mean of the channels, and keep the piece that fills most of the middle."""
    smooth = ndimage.gaussian_filter(cell.mean(0), 2)
    pieces = ndimage.label(ndimage.binary_fill_holes(smooth > threshold_otsu(smooth)))[0]
    nearness = np.exp(-((np.indices(pieces.shape) - len(pieces) / 2) ** 2).sum(0) / len(pieces) / 2)
    middle: Table = pieces == 1 + np.bincount(pieces.ravel(), nearness.ravel())[1:].argmax()
    return middle


def binned_scores(settings: Settings, name: str, kind: str) -> list[float]:
    """Score the test cells as they are, binned 2 × 2, and binned with all at the coarser size."""
    data = load(settings.data_dir, name)
    [(train, test)] = data.folds
    cells = [(cell, _mask(cell)) for cell in data.images.pixels.astype(np.float32)]
    binned = [
        (block_reduce(cell, (1, 2, 2), np.mean), block_reduce(mask, 2, np.mean) >= 0.5)
        for cell, mask in cells
    ]

    def describe(pairs: list[tuple[Table, Table]], side: float, size: float | None) -> Tensor:
        rows = [
            object_features(image, mask, kind=kind, spacing=(side, side), pixel_size=size)
            for image, mask in (map(torch.from_numpy, pair) for pair in pairs)
        ]
        return torch.cat([row.features for row in rows]).flatten(1)

    def score(pairs: list[tuple[Table, Table]], side: float, size: float | None) -> float:
        model = classifier(True).fit(describe(cells, 1, size)[train].numpy(), data.labels[train])
        predicted = model.predict(describe(pairs, side, size)[test].numpy())
        return 100 * float(np.mean(predicted == data.labels[test]))

    return [score(cells, 1, None), score(binned, 2, None), score(binned, 2, 2)]
