"""The texture features that ours are compared with: Haralick's, and local binary patterns."""

import mahotas
import numpy as np
from numpy.typing import NDArray
from skimage.feature import local_binary_pattern

DISTANCES = (1, 3)
CIRCLES = ((8, 1), (16, 2), (24, 4))  # The points and the radius of each pattern.


def haralick_with_lbp(
    plane: NDArray[np.uint8], mask: NDArray[np.bool_] | None = None
) -> NDArray[np.float64]:
    """Haralick's 13 features on 32 levels, averaged over directions, and uniform patterns."""
    levels = plane // 8 if mask is None else (plane // 8 + 1) * mask
    parts = [
        mahotas.features.haralick(levels, ignore_zeros=mask is not None, distance=distance).mean(0)
        for distance in DISTANCES
    ]
    for points, radius in CIRCLES:
        patterns = local_binary_pattern(plane, points, radius, "uniform").astype(np.intp)
        counted = patterns.ravel() if mask is None else patterns[mask]
        parts.append(np.bincount(counted, minlength=points + 2) / len(counted))
    return np.concatenate(parts)
