"""Which nucleus, cell and cytoplasm belong together. docs/profiles.md has the rules."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psept_torch._extras import require

Labels = NDArray[np.int64]

CYTOPLASM = "Cytoplasm"


class Compartment(NamedTuple):
    labels: Labels  # (H, W)
    partners: Labels  # For each row of the table, the label of its object here, or 0 for none.


def is_binary(labels: Labels) -> bool:
    """Whether all of a mask's objects have one value, so that nothing tells them apart."""
    return not labels[labels < labels.max()].any()


def join_compartments(
    masks: Mapping[str, Labels], cytoplasm: bool, split: bool = True
) -> dict[str, Compartment]:
    """Find the partners of each object of the first mask, whose objects are called nuclei here.

    With `split`, the later masks that are binary are divided among the nuclei. `cytoplasm` adds
    the second mask less the first.
    """
    first, *later = masks
    nuclei = masks[first]
    rows = np.unique(nuclei[nuclei > 0])
    joined = {first: Compartment(nuclei, rows)}
    if binary := [name for name in later if split and masks[name].any() and is_binary(masks[name])]:
        owners = _owners(nuclei, np.logical_or.reduce([masks[name] > 0 for name in binary]))
        for name in binary:
            joined[name] = _with_present(np.where(masks[name] > 0, owners, 0), rows)
    labelled = [name for name in later if name not in binary]
    for name in labelled:
        joined[name] = Compartment(masks[name], _most_overlapping(joined[first], masks[name]))
    for name in labelled:
        others = [joined[other] for other in later if other != name]
        joined[name] = _with_surroundings(joined[name], others, joined[first])
    ordered = {name: joined[name] for name in masks}
    if cytoplasm:
        cells = joined[later[0]]
        ordered[CYTOPLASM] = _with_present(np.where(nuclei > 0, 0, cells.labels), cells.partners)
    return ordered


def _with_present(labels: Labels, partners: Labels) -> Compartment:
    """Keep only those partners that have a pixel."""
    return Compartment(labels, np.where(np.isin(partners, labels[labels > 0]), partners, 0))


def _most_overlapping(anchor: Compartment, labels: Labels) -> Labels:
    """Give each row the label that covers most of its object in `anchor`: the least, in a tie."""
    both = (anchor.labels > 0) & (labels > 0)
    if not both.any():
        return np.zeros_like(anchor.partners)
    owns, own = np.unique(anchor.labels[both], return_inverse=True)
    others, other = np.unique(labels[both], return_inverse=True)
    pairs, counts = np.unique(own * len(others) + other, return_counts=True)
    own, other = np.divmod(pairs, len(others))
    ranked = np.lexsort((-counts, own))
    best = others[other[ranked[np.searchsorted(own, np.arange(len(owns)))]]]
    places = np.searchsorted(owns, anchor.partners).clip(max=len(owns) - 1)
    return np.where(owns[places] == anchor.partners, best[places], 0)


def _with_surroundings(
    compartment: Compartment, others: list[Compartment], nuclei: Compartment
) -> Compartment:
    """Join what overlaps no nucleus, as a cytoplasm: through a row's cell, or else by contact."""
    labels, partners = compartment
    if partners.all():
        return compartment
    free = np.where(np.isin(labels, labels[nuclei.labels > 0]), 0, labels)
    for anchor in [*others, Compartment(_rings(nuclei.labels), nuclei.partners)]:
        free[np.isin(free, partners)] = 0
        partners = np.where(partners > 0, partners, _most_overlapping(anchor, free))
    return Compartment(labels, partners)


def _rings(labels: Labels) -> Labels:
    """Label the background pixels that are next to an object."""
    wide = np.pad(labels, 1)
    beside = np.maximum.reduce([wide[:-2, 1:-1], wide[2:, 1:-1], wide[1:-1, :-2], wide[1:-1, 2:]])
    return np.where(labels > 0, 0, beside)


def _mostly_within(labels: Labels, region: NDArray[np.bool_]) -> Labels:
    present, places = np.unique(labels[labels > 0], return_inverse=True)
    return present[2 * np.bincount(places, region[labels > 0]) > np.bincount(places)]


def _owners(nuclei: Labels, region: NDArray[np.bool_]) -> Labels:
    """Give each pixel of a region to a nucleus, by a watershed on the distance from the nuclei."""
    require("files", "Splitting a binary mask")
    from scipy.ndimage import distance_transform_edt
    from skimage.segmentation import watershed

    # A nucleus that only grazes the region has lost its own cell, and must not take another's.
    seeds = np.union1d(_mostly_within(nuclei, region), _mostly_within(_rings(nuclei), region))
    is_seed = np.isin(nuclei, seeds)
    markers = np.where(is_seed, np.searchsorted(seeds, nuclei) + 1, 0)  # Labels may be too large.
    basins = watershed(distance_transform_edt(~is_seed), markers, mask=region | is_seed)
    return np.concatenate([[0], seeds])[basins]
