"""Choose 30 handwritten digits to label, and see how well a classifier learns from them."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression

from dppfast import select

X, y = load_digits(return_X_y=True)
size, seeds = 30, range(20)

subsets = {
    "uniform": [np.random.default_rng(seed).choice(len(X), size, replace=False) for seed in seeds],
    "k-means": [KMeans(size, random_state=seed).fit_transform(X).argmin(axis=0) for seed in seeds],
    "select": [select(X, size, kernel="neighbors")],
}


def score(rows):
    """The accuracy, on all the other images, of a classifier that is trained on these."""
    model = LogisticRegression(max_iter=1000).fit(X[rows], y[rows])
    return model.score(np.delete(X, rows, axis=0), np.delete(y, rows))


accuracy = {}
figure, axes = plt.subplots(3, 1, figsize=(9, 1.3), layout="constrained")
for ax, (name, draws) in zip(axes, subsets.items(), strict=True):
    accuracy[name] = np.mean([score(rows) for rows in draws])
    print(f"{name}: {accuracy[name]:.1%}")
    shown = sorted(draws[0], key=y.__getitem__)
    ax.imshow(np.hstack(X[shown].reshape(-1, 8, 8)), cmap="gray_r")
    ax.set(xticks=[], yticks=[])
    ax.set_ylabel(name, rotation=0, ha="right", va="center")
figure.savefig("diverse_digits.png")
