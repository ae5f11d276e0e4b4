"""Pick a few handwritten digits without their labels, and count the classes that they cover."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.manifold import SpectralEmbedding

from dppfast import DPPSampler, select

digits = load_digits()
size, n_draws = 12, 1000
# A DPP spreads out over the features that it is given, and these follow shape better than pixels.
X = SpectralEmbedding(size, n_neighbors=20, random_state=0).fit_transform(digits.data)

rng = np.random.default_rng(0)
subsets = {
    "Uniform": [rng.choice(len(X), size, replace=False) for _ in range(n_draws)],
    "DPP": DPPSampler(size, kernel="cosine", random_state=0).fit(X).sample(n_draws),
    "select": [select(X, size, kernel="cosine")],
}

covered = {}
figure, axes = plt.subplots(3, 1, figsize=(6.4, 2), layout="constrained")
for ax, (name, draws) in zip(axes, subsets.items(), strict=True):
    covered[name] = np.mean([len(set(digits.target[subset])) for subset in draws])
    print(f"{name}: {size} images cover {covered[name]:.1f} of the 10 classes")
    shown = sorted(draws[0], key=lambda item: digits.target[item])
    ax.imshow(np.hstack(digits.images[shown]), cmap="gray_r")
    ax.set(xticks=[], yticks=[])
    ax.set_ylabel(name, rotation=0, ha="right", va="center")
figure.savefig("diverse_digits.png")
