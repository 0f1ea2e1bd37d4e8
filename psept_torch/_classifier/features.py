"""The layer that gives a classifier its features."""

from torch import Tensor, nn

from psept_torch._descriptor import Descriptor
from psept_torch._disks import brightness, fit_disk


class Features(nn.Module):
    """From `(N, C, H, W)` to `(N, features)`. The options are the flags of the same names."""

    def __init__(
        self, order: int, kind: str, selection: str, rings: str, radius: float | None, fit: bool
    ) -> None:
        super().__init__()
        self.radius, self.fit = radius, fit
        descriptor = Descriptor(order=order, kind=kind, selection=selection, rings=rings)
        self.layer = descriptor.layer(radius=radius)

    def forward(self, images: Tensor) -> Tensor:
        disks = fit_disk(brightness(images)) if self.fit else ()
        return self.layer(images, *disks).flatten(1)

    def disk_of(self, image: Tensor) -> tuple[tuple[float, float], float]:
        """Give the centre and the radius that one `(C, H, W)` image is measured on."""
        if self.fit:
            center, radius = fit_disk(brightness(image))
            return (center[0, 0].item(), center[0, 1].item()), radius.item()
        row, col = ((length - 1) / 2 for length in image.shape[-2:])
        return (row, col), self.radius or min(row, col)
