"""A fitted public object for each kind of inner state, built through public names alone.

`python -m tests.pickles.states` pickles them into a folder named for the installed release. Run it
once for each release, and never change a folder afterwards.
"""

import lzma
import pickle
from contextlib import chdir
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag

import dppfast
from dppfast import DPPSampler, FiniteDPP, LogLinearQuality
from dppfast.dppy.utils import example_eval_L_linear
from tests.kernels import CASES, QUALITY, gaussian, gram, orthonormal, squared_dot
from tests.text.news import corpus, trained

FOLDER = Path(__file__).parent
FEATURES = gaussian(7, 4)
GRADES = np.array([1e8, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0])


def large_kernel():
    """Large enough for the tridiagonal form, and mostly zeros, so that its pickle packs well."""
    return block_diag(*(gram(gaussian(4, 8, seed=seed)) for seed in range(64)))


def used(sampler):
    sampler.sample(2)
    return sampler


def large(quality=None, method="auto"):
    sampler = DPPSampler(2, kernel="precomputed", method=method, random_state=0)
    return sampler.fit(large_kernel(), quality=quality)


def mapped(quality):
    """Its pickle names the file, relative to this folder."""
    features = np.load(FOLDER / "features.npy", mmap_mode="r")
    features.filename = "features.npy"
    return DPPSampler(3, random_state=0).fit(features, quality=quality)


SAMPLERS = {
    "features": lambda: used(CASES["cosine"].sampler(3)),
    "random-size": lambda: used(CASES["linear-quality"].sampler(expected_size=2)),
    "rbf": lambda: CASES["rbf"].sampler(3),
    "complex": lambda: CASES["precomputed-complex"].sampler(3),
    "graded": lambda: DPPSampler(3, random_state=0).fit(FEATURES, quality=GRADES),
    "ridged": lambda: used(CASES["linear-ridge-quality"].sampler(4)),
    "conditioned": lambda: CASES["rbf"].sampler(3).condition([1], [5]),
    "conditioned-ridged": lambda: CASES["rbf-ridge"].sampler(3).condition([1], [5]),
    "marginal": lambda: CASES["marginal-sure"].sampler(),
    "projection": lambda: CASES["projection"].sampler(),
    "mapped": lambda: mapped(QUALITY),
    "mapped-graded": lambda: mapped(GRADES),
}
LARGE_SAMPLERS = {
    "large": large,
    "large-graded": lambda: large(np.where(np.arange(256) < 3, 1e5, 1.0), "ffs"),
}


def in_blocks(kernel, X):
    return used(DPPSampler(3, kernel=kernel, method="intermediate", random_state=0).fit(X))


# States that release 0.1.0 does not have.
LATER_SAMPLERS = {
    "blocks-rbf": lambda: in_blocks("rbf", gaussian(60, 3)),
    "blocks-named": lambda: used(in_blocks("laplacian", gaussian(60, 3)).condition([1], [2])),
    "blocks-function": lambda: in_blocks(squared_dot, gaussian(60, 2)),
    "blocks-wide": lambda: in_blocks("cosine", gaussian(30, 40)),
    "blocks-matrix": lambda: in_blocks("precomputed", large_kernel()),
    "blocks-random-size": lambda: used(
        DPPSampler(kernel="rbf", method="intermediate", random_state=0).fit(gaussian(60, 3) / 9)
    ),
    "classes": lambda: DPPSampler({0: 2, 1: 1}).fit(FEATURES, np.arange(7) % 2),
    "features-unturned": lambda: DPPSampler(3).fit(np.tile(gaussian(90, 80).round(), (80, 1))),
}


def planned(n_samples, quality=None):
    """A sampler whose default method has made this many draws, and has counted their cost."""
    sampler = DPPSampler(2, kernel="rbf", random_state=0)
    sampler.fit(gaussian(600, 6), quality=quality)
    sampler.sample(n_samples)
    return sampler


# States that release 0.2.0 does not have either.
PLANNED_SAMPLERS = {
    "planned-intermediate": lambda: planned(1),
    "planned-zeros": lambda: planned(1000, np.where(np.arange(600) < 20, 1.0, 0.0)),
    "planned-conditioned": lambda: used(planned(1).condition([1], [2])),
    "tanimoto": lambda: in_blocks("tanimoto", gaussian(60, 12) > 0),
}


def drawn(kernel, method, *arguments, **params):
    family = "correlation" if "K" in kernel else "likelihood"
    dpp = FiniteDPP(family, projection="K" in kernel, **kernel)
    getattr(dpp, method)(*arguments, random_state=0, **params)
    return dpp


_FUNCTION = {"L_eval_X_data": (example_eval_L_linear, FEATURES)}
_L = {"L": gram(FEATURES)}
FINITE_DPPS = {
    "finite": lambda: drawn(_L, "sample_exact_k_dpp", 3),
    "finite-gs": lambda: drawn(_L, "sample_exact_k_dpp", 3, mode="GS"),
    "finite-factor": lambda: drawn({"L_gram_factor": FEATURES.T}, "sample_exact"),
    "finite-chain": lambda: drawn(_L, "sample_mcmc_k_dpp", 3),
    "finite-vfx": lambda: drawn(_FUNCTION, "sample_exact_k_dpp", 3, mode="vfx"),
    "finite-alpha": lambda: drawn(_FUNCTION, "sample_exact", mode="alpha"),
    "finite-projection": lambda: drawn({"K": gram(orthonormal(7, 3))}, "sample_exact"),
}


def learned_quality():
    ground_sets = [gaussian(6, 2, seed=seed) for seed in range(20)]
    chosen = [np.flatnonzero(features[:, 0] > 0.3) for features in ground_sets]
    return LogLinearQuality().fit(ground_sets, chosen)


OTHERS = {
    "quality": learned_quality,
    "summarizer-default": lambda: trained("default"),
    "summarizer-paper": lambda: trained("paper"),
    "summary": lambda: trained("default").summarize(corpus(1, seed=1)[0][0]),
}

if __name__ == "__main__":
    folder = FOLDER / dppfast.__version__
    folder.mkdir(exist_ok=True)
    builders = SAMPLERS | LARGE_SAMPLERS | LATER_SAMPLERS | PLANNED_SAMPLERS
    builders |= FINITE_DPPS | OTHERS
    with chdir(FOLDER):
        for name, build in builders.items():
            # Under protocol 5, NumPy writes arrays that its older releases cannot read.
            (folder / f"{name}.xz").write_bytes(lzma.compress(pickle.dumps(build(), protocol=4)))
