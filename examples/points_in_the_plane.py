"""Draw points from a DPP and uniformly at random: the DPP leaves no clumps and fewer holes."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial import KDTree

from dppfast import DPPSampler

rng = np.random.default_rng(0)
candidates = rng.random((1500, 2))
size = 80

sampler = DPPSampler(size, kernel="rbf", gamma=30, random_state=0).fit(candidates)
draws = {
    "Uniform": candidates[rng.choice(len(candidates), size, replace=False)],
    "DPP": candidates[sampler.sample()],
}

spacing = {}
figure, axes = plt.subplots(1, 2, figsize=(6.4, 3.55), layout="constrained")
for ax, (name, points) in zip(axes, draws.items(), strict=True):
    spacing[name] = KDTree(points).query(points, k=2)[0][:, 1].mean()
    print(f"{name}: mean distance to the nearest neighbour {spacing[name]:.3f}")
    ax.scatter(*points.T, s=16)
    ax.set(title=name, xticks=[], yticks=[], aspect="equal", xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
figure.savefig("points_in_the_plane.png")
