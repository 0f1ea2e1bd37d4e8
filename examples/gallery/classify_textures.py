"""
Features into a classifier
==========================

A classifier learns brick, grass and gravel from upright patches, and is tested on turned ones.
``PSepTTransformer`` is the first step of an ordinary scikit-learn pipeline, and makes the angle
irrelevant. Gradient histograms know the bricks by their direction, and lose them as they turn.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import torch
from skimage import data, feature
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

import psept_torch as pt
from psept_torch.sklearn import PSepTTransformer

photographs = torch.tensor(np.stack([data.brick(), data.grass(), data.gravel()]))
labels = np.arange(3).repeat(100)


def patches(half: torch.Tensor, degrees: float) -> np.ndarray:
    """Cut 100 patches of 32 px from each photograph's half, at random places, and turn them."""
    regions = half.unfold(1, 48, 8).unfold(2, 48, 8).flatten(1, 2)
    chosen = regions[:, np.random.default_rng(0).choice(regions.shape[1], 100)].flatten(0, 1)
    return pt.warp(chosen, np.radians(degrees), size=(32, 32), interpolation="bicubic").numpy()


histograms = FunctionTransformer(lambda images: np.stack([feature.hog(x) for x in images]))
models = {
    "PSepT texture": make_pipeline(PSepTTransformer("texture"), StandardScaler(), SVC(C=10)),
    "Gradient histograms": make_pipeline(histograms, StandardScaler(), SVC(C=10)),
}

# The left half of each photograph is for training, and the right half for testing.
left, right = photographs.chunk(2, dim=2)
angles = range(0, 181, 15)
train, tests = patches(left, 0), [patches(right, degrees) for degrees in angles]
accuracy = {}
for name, model in models.items():
    model.fit(train, labels)
    accuracy[name] = [100 * model.score(test, labels) for test in tests]
    print(f"{name}: {accuracy[name][0]:.0f}% upright, {min(accuracy[name]):.0f}% at worst")

figure, (samples, curves) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
samples.imshow(np.block([[test[row] for test in tests[:7:2]] for row in (0, 100, 200)]), "gray")
samples.set_xticks(range(16, 128, 32), [f"{degrees}°" for degrees in angles[:7:2]])
samples.set_yticks(range(16, 96, 32), ["Brick", "Grass", "Gravel"])
for name, scores in accuracy.items():
    curves.plot(angles, scores, "o-", label=name)
curves.set(xlabel="Turn of the test patches, in degrees", ylabel="Accuracy in %", ylim=(0, 103))
curves.legend()
Path("outputs").mkdir(exist_ok=True)
figure.savefig("outputs/classify_textures.png")
plt.show()
