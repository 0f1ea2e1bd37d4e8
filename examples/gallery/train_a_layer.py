"""
Layers inside a network
=======================

``PSepTConv2d`` finds local patterns whichever way they lie, and ``PSepTLinear`` sums up their
layout in numbers that ignore rotation. Both are ordinary modules, so a plain loop trains them. This
network sees only upright digits, and then reads them at every angle.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import torch
from sklearn.datasets import load_digits
from torch import nn

import psept_torch as pt

torch.manual_seed(0)
digits = load_digits()
# The digits have 8 px. They are enlarged, with a rim that keeps them in the frame as they turn.
small = torch.tensor(digits.images).float()[:, None] / 16
images = pt.warp(small, scale=2.4, size=(24, 24), interpolation="bicubic")
labels = torch.tensor(digits.target)
train, test = torch.randperm(len(labels)).split(1400)

model = nn.Sequential(
    pt.PSepTConv2d(1, 9, kernel_size=5),
    nn.BatchNorm2d(9),
    nn.ReLU(),
    pt.PSepTLinear(9, 96, order=5),
    nn.BatchNorm1d(96),
    nn.ReLU(),
    nn.Linear(96, 10),
)
optimizer = torch.optim.AdamW(model.parameters(), lr=1e-2)
losses = []
for _ in range(8):
    for batch in train[torch.randperm(len(train))].split(50):
        loss = nn.functional.cross_entropy(model(images[batch]), labels[batch])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        losses.append(loss.item())

model.eval().requires_grad_(False)
angles, accuracy = range(0, 361, 15), []
for degrees in angles:
    turned = pt.warp(images[test], degrees * torch.pi / 180, interpolation="bicubic")
    accuracy.append(100 * (model(turned).argmax(1) == labels[test]).float().mean().item())
print(f"Test accuracy: {accuracy[0]:.1f}% upright, {min(accuracy):.1f}% at worst")

figure, (training, testing) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
training.semilogy(losses)
training.set(title="Training on upright digits", xlabel="Step", ylabel="Loss")
testing.plot(angles, accuracy, "o-")
testing.set(title="Testing on turned digits", xlabel="Degrees", ylabel="Accuracy in %")
testing.set(xticks=angles[::6], ylim=(0, 103))
Path("outputs").mkdir(exist_ok=True)
figure.savefig("outputs/train_a_layer.png")
plt.show()
