"""From an image as it was read to the input of a classifier."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from psept_torch._classifier.framing import Frame


class ChannelError(ValueError):
    """An image does not have the channels that a classifier takes."""


@dataclass(frozen=True)
class Intake:
    """How the training images were read, cut and scaled, which new images must be too."""

    reading: dict[str, Any]  # The options of `read_image`.
    frame: Frame
    unit: float  # Values are divided by this.
    channels: int
    channel_names: list[str] | None
    depths: list[str]  # The depths of the training images, such as "8-bit".

    def __call__(self, framed: Tensor, names: Sequence[str] | None) -> Tensor:
        """Pick and scale the channels of an image in `frame`, which calls them `names`."""
        return with_channels(framed, names, self.channels, self.channel_names) / self.unit

    def doubt_depth(self, depth: str) -> str | None:
        """Say what is wrong with an image of this depth, if anything."""
        if depth in self.depths:
            return None
        return (
            f"is {depth}, and the classifier knows {' and '.join(self.depths)} images. Values "
            "count as they are stored, so the classes may be wrong"
        )


def with_channels(
    image: Tensor, own: Sequence[str] | None, count: int, wanted: Sequence[str] | None
) -> Tensor:
    """Give `count` channels of `(C, H, W)`: by name if both sides have names, or else in turn."""
    if own and wanted:
        places = {name.casefold(): place for place, name in enumerate(own)}
        if not all(name.casefold() in places for name in wanted):
            raise ChannelError(
                f"it names its channels {', '.join(own)}, where the classifier takes "
                f"{', '.join(wanted)}"
            )
        return image[[places[name.casefold()] for name in wanted]]
    # Grey serves for colour, since writers save a colourless picture so.
    if len(image) == count or (len(image), count, wanted) == (1, 3, None):
        return image.expand(count, -1, -1)
    raise ChannelError(f"it has {len(image)} channels, where the classifier takes {count}")
