"""Choose the landmarks of a Nyström approximation, and measure its error against uniform ones."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.kernel_approximation import Nystroem
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import scale

from dppfast import DPPSampler, select

X = scale(load_breast_cancer().data)
gamma, sizes, n_draws = 0.003, [10, 20, 40, 80, 160], 20
kernel = rbf_kernel(X, gamma=gamma)


def error(landmarks):
    """How far the approximation is from the kernel, in relative Frobenius norm."""
    features = Nystroem(gamma=gamma, n_components=len(landmarks)).fit(X[landmarks]).transform(X)
    return np.linalg.norm(kernel - features @ features.T) / np.linalg.norm(kernel)


rng = np.random.default_rng(0)
sampler = DPPSampler(kernel="precomputed", random_state=0).fit(kernel)
methods = {
    "Uniform": lambda size: [rng.choice(len(X), size, replace=False) for _ in range(n_draws)],
    "DPP": lambda size: sampler.sample(n_draws, size=size),
    "select": lambda size: [select(X, size, kernel="rbf", gamma=gamma)],
}

errors = {}
print(f"{'Landmarks':10}", *(f"{size:8}" for size in sizes))
figure, ax = plt.subplots(figsize=(5, 3.2), layout="constrained")
for name, choose in methods.items():
    errors[name] = [np.mean([error(landmarks) for landmarks in choose(size)]) for size in sizes]
    print(f"{name:10}", *(f"{value:8.5f}" for value in errors[name]))
    ax.loglog(sizes, errors[name], marker="o", label=name)
ax.set(xlabel="Landmarks", ylabel="Relative error")
ax.set_xticks(sizes, sizes)
ax.set_xticks([], minor=True)
ax.legend()
figure.savefig("nystroem_landmarks.png")
