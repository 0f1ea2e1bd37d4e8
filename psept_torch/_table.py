"""The objects of a segmented image as a table."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from psept_torch._calls.door import front_door, warn
from psept_torch._columns import Measured, Measures, by_compartment, unpartnered
from psept_torch._descriptor import Descriptor
from psept_torch._disks import plain_labels, question_labels

if TYPE_CHECKING:
    from numpy.typing import NDArray


def _of_compartments(
    measures: Measures, image: Tensor, labels: Mapping[str, Tensor], cytoplasm: bool
) -> tuple[Measured, list[str]]:
    """Check and join the label images, and give their values and all compartments' names."""
    from psept_torch._compartments import CYTOPLASM, join_compartments

    if len(labels) < 1 + cytoplasm or (cytoplasm and CYTOPLASM in labels):
        rule = f"two compartments and no {CYTOPLASM}" if cytoplasm else "a compartment"
        raise ValueError(f"object_table: labels must name {rule}, got {list(labels)}")
    masks = {name: plain_labels(mask) for name, mask in labels.items()}
    for name, mask in masks.items():
        if mask.shape != image.shape[-2:] or mask.is_complex() or (mask.long() < 0).any():
            raise ValueError(
                f"object_table: labels must be whole numbers from 0 up, of the size of the image's "
                f"last two axes {list(image.shape[-2:])}, got {name!r} of shape {list(mask.shape)} "
                "or with other values"
            )
    joined = join_compartments(
        {name: x.long().cpu().numpy() for name, x in masks.items()}, cytoplasm
    )
    for name, (_, partners) in joined.items():
        if missing := int((partners == 0).sum()):
            warn(f"object_table: {unpartnered(missing, len(partners), next(iter(joined)), name)}")
    return measures.of_compartments(image, joined), list(joined)


@front_door
def object_table(
    image: Tensor,
    labels: Tensor | Mapping[str, Tensor],
    order: int = 10,
    basis: str = "psept",
    kind: str | Sequence[str] = "magnitude",
    selection: str = "pyramid",
    powers: int = 3,
    interpolation: str = "bilinear",
    weighting: str = "sqrt",
    disk: str = "tight",
    spacing: tuple[float, float] | None = None,
    channels: Sequence[str] | None = None,
    pixel_size: float | None = None,
    cytoplasm: bool = False,
) -> "dict[str, NDArray[Any]]":
    """Measure each object, and give a dict of NumPy columns that is ready for `pandas.DataFrame`.

    The columns are `label`, `center_row`, `center_col`, `radius`, `area`, `touches_border`,
    `pieces` and then those of each kind. `area` counts pixels, times their size if `spacing` is
    given. Pixels that touch at a corner are one piece. It runs eagerly only, with no gradient.
    docs/profiles.md defines the measurements, and how compartments are joined.

    Args:
        image: As in `object_features`, as are `order`, `basis`, `selection`, `powers`,
            `interpolation`, `weighting`, `disk`, `spacing` and `pixel_size`.
        labels: A label image, or a dict with one for each compartment, such as "Nuclei" and
            "Cells". Each object of the first then gets a row, with the object of each other one
            that it overlaps most, or NaN. Columns start with their compartment's name.
        kind: One kind or a list of them: those of `object_features`, "shape", "intensity" and
            "colocalization". "profile" stands for these three and "texture".
        channels: A name for each channel, which its features get as `<channel>_<name>`. By default
            they are "channel0", "channel1" and so on, and an image `(H, W)` has none. The
            embedding's columns all start with `embedding_`, and hold the channels' names inside.
        cytoplasm: Adds the compartment "Cytoplasm", which is the second one less the first.

    Example:
        >>> labels = torch.zeros(20, 20, dtype=torch.int32)
        >>> labels[2:7, 2:7], labels[10:, 5:] = 7, 3
        >>> table = object_table(torch.rand(2, 20, 20), labels, channels=["dna", "actin"])
        >>> table["area"], table["touches_border"], list(table)[7]
        (array([150,  25]), array([ True, False]), 'dna_magnitude_n0_m0')
        >>> object_table(torch.rand(20, 20), labels, kind=["shape", "intensity"])["perimeter"]
        array([46., 16.])
    """
    kinds = [kind] if isinstance(kind, str) else kind
    options = Descriptor(
        basis,
        order,
        "magnitude",
        selection,
        powers,
        interpolation=interpolation,
        weighting=weighting,
    )
    measures = Measures(kinds, options, disk, spacing, pixel_size)
    if isinstance(labels, Mapping):
        found, compartments = _of_compartments(measures, image, labels, cytoplasm)
    elif cytoplasm:
        raise ValueError("object_table: labels must be a dict for cytoplasm=True, got one image")
    else:
        found, compartments = measures.of(image, plain_labels(labels)), []
    names = measures.names("object_table", image.shape[0] if image.dim() == 3 else None, channels)
    columns = [column for block in found.blocks for column in block.T.contiguous().numpy()]
    question_labels(torch.from_numpy(columns[names.index("pieces")]), found.scattered)
    if compartments:
        names = [f"{own}_{name}" for own, name in by_compartment(names, compartments)]
    return {"label": found.labels.numpy(), **dict(zip(names, columns, strict=True))}
