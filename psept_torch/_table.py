"""The objects of a segmented image as a table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from psept_torch._calls.door import front_door
from psept_torch._descriptor import Descriptor
from psept_torch._disks import object_features, plain_labels

if TYPE_CHECKING:
    from numpy.typing import NDArray


def quality_columns(labels: Tensor, spacing: tuple[float, float] | None) -> dict[str, Tensor]:
    """Give what objects are filtered by, in the order of their labels."""
    shapes = torch.ops.psept._object_shapes(plain_labels(labels))
    area, touches_border, pieces = (
        torch.tensor(shapes, dtype=torch.int64, device="cpu").view(-1, 3).T
    )
    return {
        "area": area if spacing is None else area.double() * spacing[0] * spacing[1],
        "touches_border": touches_border.bool(),
        "pieces": pieces,
    }


@front_door
def object_table(
    image: Tensor,
    labels: Tensor,
    order: int = 10,
    basis: str = "psept",
    kind: str = "magnitude",
    selection: str = "pyramid",
    powers: int = 3,
    interpolation: str = "bilinear",
    weighting: str = "sqrt",
    disk: str = "tight",
    spacing: tuple[float, float] | None = None,
    channels: Sequence[str] | None = None,
) -> "dict[str, NDArray[Any]]":
    """Give `object_features` as a dict of NumPy columns, ready for `pandas.DataFrame`.

    The columns are `label`, `center_row`, `center_col`, `radius`, `area`, `touches_border`,
    `pieces` and then the features. `area` counts pixels, times their size if `spacing` is given.
    Pixels that touch at a corner are one piece. It runs eagerly only, with no gradient.

    Args:
        image: As in `object_features`, as are `labels`, `order`, `basis`, `kind`, `selection`,
            `powers`, `interpolation`, `weighting`, `disk` and `spacing`.
        channels: A name for each channel, which its features get as `<channel>_<name>`. By default
            they are "channel0", "channel1" and so on, and an image `(H, W)` has none. The
            embedding's columns all start with `embedding_`, and hold the channels' names inside.

    Example:
        >>> labels = torch.zeros(20, 20, dtype=torch.int32)
        >>> labels[2:7, 2:7], labels[10:, 5:] = 7, 3
        >>> table = object_table(torch.rand(2, 20, 20), labels, channels=["dna", "actin"])
        >>> table["area"], table["touches_border"], list(table)[7]
        (array([150,  25]), array([ True, False]), 'dna_magnitude_n0_m0')
    """
    with torch.no_grad():
        found = object_features(
            image,
            labels,
            order,
            basis,
            kind,
            selection,
            powers,
            interpolation,
            weighting,
            disk,
            spacing,
        )
    count = image.shape[0] if image.dim() == 3 else None
    names = Descriptor(basis, order, kind, selection, powers).columns(
        "object_table", count, channels
    )
    values = found.features.flatten(1).to(torch.promote_types(found.features.dtype, torch.float32))
    columns = {
        "label": found.labels,
        "center_row": found.centers[:, 0],
        "center_col": found.centers[:, 1],
        "radius": found.radii,
        **quality_columns(labels, spacing),
        **dict(zip(names, values.T.contiguous().cpu(), strict=True)),
    }
    return {name: column.contiguous().numpy(force=True) for name, column in columns.items()}
