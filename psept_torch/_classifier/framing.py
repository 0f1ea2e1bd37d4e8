"""How an image is cut and scaled for a classifier, in training and ever after."""

from dataclasses import dataclass

from torch import Tensor
from torch.nn.functional import interpolate, pad


@dataclass(frozen=True)
class Frame:
    """Cut out the middle `crop` pixels, scale them to fit `size`, and centre them on black."""

    size: tuple[int, int]
    crop: int | None = None
    margin: int = 0  # So many more black pixels are added on every side.

    def __call__(self, images: Tensor) -> Tensor:
        """Frame `(N, C, H, W)`. Margins are equal, so lengths take the parity of `size`."""
        images = cropped(images, self.crop)
        sides = list(zip(self.size, images.shape[-2:], strict=True))
        scale = min(new / old for new, old in sides)
        lengths = [max(2 - new % 2, new - 2 * round((new - scale * old) / 2)) for new, old in sides]
        if lengths != list(images.shape[-2:]):
            images = interpolate(images, lengths, mode="bilinear", antialias=True)
        top, left = (
            (new - old) // 2 + self.margin for new, old in zip(self.size, lengths, strict=True)
        )
        return pad(images, [left, left, top, top])


def cropped(images: Tensor, side: int | None) -> Tensor:
    """Keep the middle of each image, with a pixel more where `side` cannot be centred."""
    height, width = images.shape[-2:]
    top, left = (max(0, (length - (side or length)) // 2) for length in (height, width))
    return images[..., top : height - top, left : width - left]
