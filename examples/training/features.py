"""The layer that gives a classifier its features."""

from torch import Tensor, nn

from psept_torch import PSepTFeatures, PSepTTexture, fit_disk


class Features(nn.Module):
    """From `(N, C, H, W)` to `(N, features)`. The options are the flags of the same names."""

    def __init__(
        self, order: int, kind: str, selection: str, rings: str, radius: float | None, fit: bool
    ) -> None:
        super().__init__()
        self.radius, self.fit = radius, fit
        self.layer = (
            PSepTTexture(radius=radius)
            if kind == "texture"
            else PSepTFeatures(order, kind, selection, radius=radius, rings=rings)
        )

    def forward(self, images: Tensor) -> Tensor:
        features: Tensor = self.layer(images, *(_fitted(images) if self.fit else ()))
        return features.flatten(1)

    def disk_of(self, image: Tensor) -> tuple[tuple[float, float], float]:
        """The centre and the radius that one `(C, H, W)` image is measured on."""
        if self.fit:
            center, radius = _fitted(image)
            return (center[0, 0].item(), center[0, 1].item()), radius.item()
        row, col = ((length - 1) / 2 for length in image.shape[-2:])
        return (row, col), self.radius or min(row, col)


def _fitted(images: Tensor) -> tuple[Tensor, Tensor]:
    return fit_disk(images.abs().sum(-3, keepdim=True))
