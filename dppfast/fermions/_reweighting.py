"""Averages in an interacting state, from samples of free fermions."""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from dppfast._warnings import warn
from dppfast.core.arrays import Floats, Indices
from dppfast.fermions._checks import as_numbers, check_finite
from dppfast.validation.containers import as_dense


class ReweightedMean(NamedTuple):
    """The result of `reweighted_mean`."""

    estimate: Any
    standard_error: Any
    effective_sample_size: float


def reweighted_mean(values: ArrayLike, log_weights: ArrayLike) -> ReweightedMean:
    """Average `values` over independent samples with weights ``exp(log_weights)``.

    Parameters
    ----------
    values : array-like of shape (n_samples, ...)
        Real or complex measurements. Further axes are separate observables.
    log_weights : array-like of shape (n_samples,)
        The logarithms of the weights. Adding a constant to all of them, however large, does not
        change the result. A sample with ``-inf`` is left out.

    Returns
    -------
    estimate : scalar or ndarray of shape values.shape[1:]
        The weighted mean. As a ratio of two averages, it has a bias of order 1 / n_samples.
    standard_error : scalar or ndarray of shape values.shape[1:]
        By the delta method. With equal weights it is the usual standard error of a mean.
    effective_sample_size : float
        ``sum(w)**2 / sum(w**2)``. The three results are the fields of a named tuple.

    Warns
    -----
    DPPWarning
        If the weights have collapsed: the effective sample size is under 1% of the samples, or
        under both 30 and half of them.

    Examples
    --------
    >>> import numpy as np
    >>> from dppfast.fermions import reweighted_mean
    >>> mean = reweighted_mean([0.0, 1.0], np.log([1, 3]) - 5000)
    >>> print(f"{mean.estimate:.2f} from {mean.effective_sample_size:.1f} effective samples")
    0.75 from 1.6 effective samples
    """
    values = as_numbers(values, "values")
    logs = as_numbers(log_weights, "log_weights", real=True)
    if logs.ndim != 1 or values.shape[:1] != logs.shape:
        raise ValueError(
            "log_weights must have shape (n_samples,) and values (n_samples, ...); "
            f"got {logs.shape} and {values.shape}."
        )
    kept = logs != -np.inf
    check_finite(np.where(kept, logs, 0), "log_weights")
    check_finite(np.where(kept, values.T, 0).T, "values")
    if not kept.any():
        raise ValueError("There is no sample with a weight above zero to average.")

    weights = np.exp(logs[kept] - logs.max())
    weights /= weights.sum()
    columns = np.moveaxis(values[kept], 0, -1)
    estimate = columns @ weights
    effective = float(1 / (weights @ weights))
    variance = np.abs(columns - estimate[..., None]) ** 2 @ weights**2
    # Bessel's correction. The error cannot be estimated from one sample, and is then infinite.
    error = np.sqrt(variance * effective / (effective - 1)) if effective > 1 else variance + np.inf

    if effective < max(len(logs) / 100, min(30, len(logs) / 2)):
        warn(
            f"The weights have collapsed to an effective sample size of {effective:.3g} out of "
            f"{len(logs):,}, so the estimate and its error are unreliable. Draw more samples, or "
            "draw them from a state closer to the target."
        )
    return ReweightedMean(estimate, error, effective)


def jastrow_log_weights(up: ArrayLike, down: ArrayLike, v: ArrayLike) -> Floats:
    """The logarithm of the squared Jastrow factor J² for each sample of spinful fermions.

    Parameters
    ----------
    up, down : array-like of int, of shapes (n_samples, n_up) and (n_samples, n_down)
        The sites that each spin occupies, as `dppfast.sample_projection` returns them, or
        `sample_lattice` on a chain. One-dimensional arrays are a single sample.
    v : float or array-like of shape (n_sites, n_sites)
        A scalar gives Gutzwiller's factor, ``log J² = -v * (doubly occupied sites)``. A matrix
        gives ``log J² = -n @ v @ n``, where n counts the particles of both spins on each site.
        The scalar v thus matches the matrix ``v / 2 * I``, up to a constant.

    Returns
    -------
    ndarray of shape (n_samples,), or a scalar for a single sample
        Log-weights for `reweighted_mean`.

    Examples
    --------
    >>> from dppfast.fermions import jastrow_log_weights
    >>> jastrow_log_weights([[0, 1], [0, 1]], [[0, 1], [1, 2]], 0.5)
    array([-1. , -0.5])
    """
    ups, downs = _check_sites(up, "up"), _check_sites(down, "down")
    if ups.shape[:-1] != downs.shape[:-1]:
        raise ValueError(
            f"up and down must hold equally many samples; got shapes {ups.shape} and {downs.shape}."
        )
    v = as_numbers(v, "v", real=True)
    check_finite(v, "v")
    sites = np.concatenate([ups, downs], axis=-1)
    if v.ndim == 0:
        return -v * _repeats(sites)  # Gutzwiller's factor

    if v.shape != (len(v), len(v)):
        raise ValueError(f"v must be a scalar or a square matrix; got shape {v.shape}.")
    if sites.max(initial=-1) >= len(v):
        raise ValueError(f"Site {sites.max()} is occupied, but v covers only {len(v)} sites.")
    # One particle at a time, so that this needs no more memory than the samples do.
    energy: Floats = np.zeros(sites.shape[:-1])
    for particle in range(sites.shape[-1]):
        energy += v[sites[..., particle, None], sites].sum(axis=-1)
    return -energy


def _repeats(sites: Indices) -> Indices:
    """For each sample, the number of entries that repeat another entry."""
    return cast(Indices, np.count_nonzero(np.diff(np.sort(sites)) == 0, axis=-1))


def _check_sites(occupied: ArrayLike, name: str) -> Indices:
    """Check the occupied sites of one spin, and return them with the particles on the last axis."""
    shape = as_numbers(occupied, name, real=True).shape
    sites = as_dense(occupied)
    if len(shape) == 3 and shape[2] == 1:
        sites = sites[:, :, 0]
    if sites.ndim not in (1, 2):
        raise ValueError(
            f"{name} must have shape (n_samples, n_particles); got {shape}. "
            "numpy.ravel_multi_index turns lattice coordinates into site indices."
        )
    if sites.size and (sites.dtype.kind not in "iu" or sites.min() < 0):
        raise ValueError(f"{name} must hold site indices, which are integers from zero.")
    sites = sites.astype(np.int64)
    if np.any(repeats := _repeats(sites)):
        raise ValueError(
            f"Sample {np.flatnonzero(repeats)[0]} of {name} has two fermions on one site. "
            "Give the occupied sites, not each site's occupation."
        )
    return sites
