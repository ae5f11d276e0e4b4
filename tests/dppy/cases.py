"""One small process in every form that the constructor takes."""

import warnings

import numpy as np

from dppfast.dppy.finite_dpps import FiniteDPP
from tests.enumeration import likelihood_distribution


def linear(X, Y=None):
    X = np.atleast_2d(X)
    return X @ (X if Y is None else np.atleast_2d(Y)).T


_rng = np.random.RandomState(0)
THIN, WIDE = _rng.randn(4, 6) * 0.7, _rng.randn(7, 6) * 0.4
L = WIDE.T @ WIDE
VALUES, VECTORS = np.linalg.eigh(L)
K = L @ np.linalg.inv(L + np.eye(6))
K = (K + K.T) / 2
U = np.linalg.qr(THIN[:3].T)[0]
P = U @ U.T

# name: (kernel_type, projection, keywords, a likelihood kernel with the same k-DPPs)
FORMS = {
    "K": ("correlation", False, {"K": K}, L),
    "K_eig_dec": ("correlation", False, {"K_eig_dec": (VALUES / (1 + VALUES), VECTORS)}, L),
    "projection K": ("correlation", True, {"K": P}, P),
    "projection K_eig_dec": ("correlation", True, {"K_eig_dec": (np.ones(3), U)}, P),
    "A_zono": ("correlation", True, {"A_zono": THIN[:3]}, P),
    "L": ("likelihood", False, {"L": L}, L),
    "low-rank L": ("likelihood", False, {"L": THIN.T @ THIN}, THIN.T @ THIN),
    "L_eig_dec": ("likelihood", False, {"L_eig_dec": (VALUES[::-1], VECTORS[:, ::-1])}, L),
    "thin factor": ("likelihood", False, {"L_gram_factor": THIN}, THIN.T @ THIN),
    "wide factor": ("likelihood", False, {"L_gram_factor": WIDE}, L),
    "function": ("likelihood", False, {"L_eval_X_data": (linear, WIDE.T)}, L),
    "projection L": ("likelihood", True, {"L": P}, P),
    "projection L_eig_dec": ("likelihood", True, {"L_eig_dec": (np.ones(3), U)}, P),
    "projection factor": ("likelihood", True, {"L_gram_factor": U.T}, P),
    "projection function": ("likelihood", True, {"L_eval_X_data": (linear, U)}, P),
}


def build(form, cls=FiniteDPP):
    kernel_type, projection, params, _ = FORMS[form]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Weird setting")
        return cls(kernel_type, projection, **params)


def distribution(form, size=None):
    has_fixed_size = FORMS[form][:2] == ("correlation", True)
    return likelihood_distribution(FORMS[form][3], 3 if has_fixed_size else size)


def draws(dpp, count, size=None, mode="auto", **params):
    params["random_state"] = np.random.default_rng(1)
    if size is None:
        return [dpp.sample_exact(mode, **params) for _ in range(count)]
    return [dpp.sample_exact_k_dpp(size, mode, **params) for _ in range(count)]
