"""The autocorrelation time of a Markov chain: how many steps are worth one independent sample."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from dppfast._warnings import warn
from dppfast.core.arrays import Floats
from dppfast.fermions._checks import as_numbers, check_finite

_TIMES_NEEDED = 50


def autocorrelation_time(chain: ArrayLike) -> float:
    """The integrated autocorrelation time, ``1 + 2 * (sum of the correlations at lags 1, 2, ...)``.

    The mean of n steps has the variance of ``n / tau`` independent samples, so independent samples
    have a time of 1. The autocorrelation length of Sun, Zou and Li is ``(tau + 1) / 2``.

    Parameters
    ----------
    chain : array-like of shape (n_steps,)
        Successive real measurements of one observable, after equilibration.

    Returns
    -------
    float
        The time in steps. It is below 1 for a chain that tends to alternate.

    Warns
    -----
    DPPWarning
        If the chain is shorter than 50 times the result. The result is then likely too small.

    Notes
    -----
    The correlations come from an FFT. They are summed over Geyer's (1992) initial monotone
    sequence, a window that ends where the sum of two neighbouring lags stops being positive. That
    suits reversible chains, such as Metropolis's.

    Examples
    --------
    Repeating each of some independent numbers five times gives a time of five:

    >>> import numpy as np
    >>> from dppfast.fermions import autocorrelation_time
    >>> noise = np.random.default_rng(0).normal(size=50_000)
    >>> round(autocorrelation_time(noise.repeat(5)))
    5
    """
    series = as_numbers(chain, "chain", real=True)
    if series.ndim != 1 or len(series) < 2:
        raise ValueError(
            "chain must be one-dimensional, with two or more measurements of one observable; "
            f"got shape {series.shape}."
        )
    check_finite(series, "chain")
    if series.min() == series.max():
        raise ValueError(
            "chain is constant, so it has no autocorrelation time. Either the observable does not "
            "vary, or the chain is stuck and needs more steps or other moves."
        )

    correlations = _correlations(series)
    pairs = correlations[:-1:2] + correlations[1::2]
    window = np.minimum.accumulate(pairs).clip(min=0)
    time = max(float(2 * window.sum() - 1), 0.0)
    if len(series) < _TIMES_NEEDED * max(time, 1):
        warn(
            f"A chain of {len(series):,} steps is too short for an autocorrelation time of "
            f"{time:.3g}, which is likely an underestimate. Run at least {_TIMES_NEEDED} times as "
            "many steps as the time."
        )
    return time


def _correlations(series: Floats) -> Floats:
    """The autocorrelation at each lag from 0 to ``len(series) - 1``, by an FFT."""
    scaled = series / np.abs(series).max()
    scaled -= scaled[0]  # or rounding in the mean could be as large as the variation
    # Padding to twice the length keeps the end of the chain from wrapping round to its start.
    length = fft.next_fast_len(2 * len(series), real=True)
    power = np.abs(fft.rfft(scaled - scaled.mean(), length)) ** 2
    covariances = fft.irfft(power, length)[: len(series)]
    return np.asarray(covariances / covariances[0])
