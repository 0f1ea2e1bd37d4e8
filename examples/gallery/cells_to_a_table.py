"""
From cells to a table
=====================

``object_table`` gives a row for each object of a label image. Here the objects are drawn nuclei of
three kinds, which differ in size, direction and brightness too. Clustering their textures finds the
kinds with no training. For a whole folder of files, ``psept extract`` writes such a table.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from scipy import ndimage
from skimage import measure
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

import psept_torch as pt

# Draw a field of oval nuclei that lie every way. Their chromatin is fine, clumped or at the rim.
rng = np.random.default_rng(0)
image, kinds = rng.normal(100, 15, (384, 384)), rng.integers(3, size=64)
y, x = np.indices((48, 48)) - 23.5
for kind, (i, j) in zip(kinds, np.ndindex(8, 8), strict=True):
    z = (x + 1j * y - rng.uniform(-3, 3, 2) @ [1, 1j]) * np.exp(1j * rng.uniform(0, 7))
    rho = np.hypot(z.real, z.imag * rng.uniform(1, 1.4)) / rng.uniform(14, 19)
    grain = ndimage.gaussian_filter(rng.normal(size=(48, 48)), 2 if kind == 1 else 0.7)
    chromatin = 1 + 0.25 * grain / grain.std() + (1.2 * rho**4 if kind == 2 else 0)
    image[48 * i : 48 * i + 48, 48 * j : 48 * j + 48] += (
        (rho < 1) * rng.uniform(400, 900) * chromatin
    )

# Any segmentation will do, such as Cellpose's: 0 is the background, and each object has a number.
labels = measure.label(ndimage.binary_fill_holes(ndimage.median_filter(image, 3) > 200))
table = pd.DataFrame(pt.object_table(torch.tensor(image), labels, kind="texture", channels=["dna"]))
cells = table[(table.area > 50) & ~table.touches_border]
print(cells.iloc[:4, :10].round(2).to_string(index=False))

# The first two features follow the exposure, and the others do not.
features = scale(cells.filter(like="dna_").drop(columns=["dna_mean", "dna_contrast"]))
clusters = KMeans(3, n_init=10, random_state=0).fit_predict(features)

figure, (field, space) = plt.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
colours = np.array(["tab:orange", "tab:cyan", "tab:pink"])[clusters]
field.imshow(image, "gray")
field.scatter(cells.center_col, cells.center_row, 800, "none", edgecolors=colours)
field.set(title=f"{len(cells)} nuclei, ringed by their cluster", xticks=[], yticks=[])
space.scatter(*PCA(2).fit_transform(features).T, c=colours)
space.set(title="Their textures", xlabel="First principal component", ylabel="Second")
Path("outputs").mkdir(exist_ok=True)
cells.to_csv("outputs/cells.csv", index=False)
figure.savefig("outputs/cells_to_a_table.png")
plt.show()
