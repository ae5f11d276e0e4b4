"""Choose the landmarks of a Nyström approximation, and measure how much of the kernel they miss."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import KMeans
from sklearn.datasets import load_breast_cancer
from sklearn.kernel_approximation import Nystroem
from sklearn.preprocessing import scale

from dppfast import select

X = scale(load_breast_cancer().data)
sizes, seeds = [10, 20, 40, 80, 160], range(20)

methods = {
    "uniform": lambda size, seed: np.random.default_rng(seed).choice(len(X), size, replace=False),
    "k-means": lambda size, seed: KMeans(size, random_state=seed).fit_transform(X).argmin(axis=0),
    "select": lambda size, seed: select(X, size, kernel="rbf", randomize=True, random_state=seed),
}


def error(landmarks):
    """The share of the RBF kernel's trace that the approximation misses."""
    features = Nystroem(n_components=len(landmarks)).fit(X[landmarks]).transform(X)
    return 1 - np.sum(features**2) / len(X)


errors = {}
print(f"{'Landmarks':10}", *(f"{size:6}" for size in sizes))
figure, ax = plt.subplots(figsize=(5, 3.2), layout="constrained")
for name, choose in methods.items():
    errors[name] = [np.mean([error(choose(size, seed)) for seed in seeds]) for size in sizes]
    print(f"{name:10}", *(f"{value:6.3f}" for value in errors[name]))
    ax.semilogx(sizes, errors[name], marker="o", label=name)
ax.set(xlabel="Landmarks", ylabel="Share of the trace missed", ylim=(0, None))
ax.set_xticks(sizes, sizes)
ax.set_xticks([], minor=True)
ax.legend()
figure.savefig("nystroem_landmarks.png")
