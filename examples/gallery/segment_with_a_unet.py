"""
A U-Net that turns with its input
=================================

Two small U-Nets learn to mark rods among round blobs, and all the rods that they see lie level.
The one of ``PSepTConv2d`` then finds rods at any angle. The one of ``nn.Conv2d`` does not.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import torch
from torch import Tensor, nn

from psept_torch import PSepTConv2d


def scenes(count: int, degrees: float) -> tuple[Tensor, Tensor]:
    """Draw three rods and three blobs of the same area in noise, and give the rods' mask too."""
    y, x = torch.meshgrid([torch.arange(32.0)] * 2, indexing="ij")
    places = 32 * torch.view_as_complex(torch.rand(count, 6, 1, 1, 2))
    z = (torch.complex(x, y) - places) * 1j ** (degrees / 90)
    rods = (torch.hypot(z.real[:, :3] / 7, z.imag[:, :3] / 1.5) < 1).any(1, keepdim=True)
    blobs = (z[:, 3:].abs() < 3.2).any(1, keepdim=True)
    return (rods | blobs) + 0.25 * torch.randn(count, 1, 32, 32), rods.float()


class UNet(nn.Module):
    def __init__(self, conv: type[nn.Conv2d] | type[PSepTConv2d]) -> None:
        super().__init__()
        self.down, self.low, self.up = (
            nn.Sequential(conv(i, o, 5, padding=2), nn.BatchNorm2d(o), nn.ReLU())
            for i, o in [(1, 9), (9, 18), (27, 9)]
        )
        self.head = nn.Conv2d(9, 1, 1)  # A 1×1 convolution has no direction.

    def forward(self, image: Tensor) -> Tensor:
        fine = self.down(image)
        coarse = self.low(nn.functional.avg_pool2d(fine, 2))
        coarse = nn.functional.interpolate(coarse, scale_factor=2, mode="bilinear")
        logits: Tensor = self.head(self.up(torch.cat([fine, coarse], 1)))
        return logits


torch.manual_seed(0)
tests = {degrees: scenes(64, degrees) for degrees in (0, 30, 45, 60, 90)}
figure, grid = plt.subplots(3, len(tests), figsize=(9, 6), layout="constrained")
for axes, (degrees, (images, _)) in zip(grid[0], tests.items(), strict=True):
    axes.imshow(images[0, 0], "gray")
    axes.set(title=f"Rods at {degrees}°", xticks=[], yticks=[])

dice = {}
for row, conv in zip(grid[1:], (PSepTConv2d, nn.Conv2d), strict=True):
    net = UNet(conv)
    optimizer = torch.optim.Adam(net.parameters(), lr=2e-2)
    for images, masks in (scenes(16, 0) for _ in range(200)):
        optimizer.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(net(images), masks).backward()
        optimizer.step()
    row[0].set_ylabel(conv.__name__, size=12)
    for axes, (degrees, (images, masks)) in zip(row, tests.items(), strict=True):
        found = net.eval()(images) > 0
        dice[conv, degrees] = (2 * (found * masks).sum() / (found + masks).sum()).item()
        axes.imshow(found[0, 0], "gray", vmin=0, vmax=1)
        axes.set(title=f"Dice {dice[conv, degrees]:.2f}", xticks=[], yticks=[])
    print(f"{conv.__name__}: Dice {dice[conv, 0]:.2f} when level, {dice[conv, 45]:.2f} at 45°")
Path("outputs").mkdir(exist_ok=True)
figure.savefig("outputs/segment_with_a_unet.png")
plt.show()
