"""All estimators beside HDBSCAN and k-means on the classic toy shapes. Saves toy_shapes.png."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score

from skcommunity import CDATP, CDOCD, CDWD, NOCDLP, OCDW, AutoCommunities

N_ROWS = 500
round_blobs, blob_labels = make_blobs(N_ROWS, random_state=170)
shapes = [
    make_circles(N_ROWS, factor=0.5, noise=0.05, random_state=30),
    make_moons(N_ROWS, noise=0.05, random_state=30),
    make_blobs(N_ROWS, cluster_std=[1.0, 2.5, 0.5], random_state=170),
    (round_blobs @ [[0.6, -0.6], [-0.4, 0.8]], blob_labels),
    (np.random.default_rng(0).random((N_ROWS, 2)), np.zeros(N_ROWS, int)),
]

figure, grid = plt.subplots(len(shapes), 8, figsize=(14, 8.5), layout="constrained")
for row, (X, y) in zip(grid, shapes, strict=True):
    ours = [AutoCommunities(), CDWD(), CDATP(), OCDW(), NOCDLP(), CDOCD()]
    peers = [HDBSCAN(copy=True), KMeans(len(set(y)), random_state=0)]
    for ax, top, model in zip(row, grid[0], ours + peers, strict=True):
        labels = model.fit_predict(X)
        colors = np.where(labels[:, None] < 0, [0, 0, 0, 1], plt.get_cmap("tab10")(labels % 10))
        ax.scatter(*X.T, c=colors, s=6, linewidths=0)
        ax.set(xticks=[], yticks=[], xlabel=f"{labels.max() + 1} found, ARI {adjusted_rand_score(y, labels):.2f}")
        top.set_title(type(model).__name__ + ", told k" * isinstance(model, KMeans))
figure.savefig("toy_shapes.png", dpi=80)
print("Saved toy_shapes.png")
