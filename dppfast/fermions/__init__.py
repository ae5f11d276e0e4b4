"""Fermions in continuous space and on huge lattices, and the statistics of their samples."""

from dppfast.fermions._autocorrelation import autocorrelation_time
from dppfast.fermions._reweighting import jastrow_log_weights, reweighted_mean
from dppfast.fermions._sampling import sample_continuous, sample_lattice

__all__ = [
    "autocorrelation_time",
    "jastrow_log_weights",
    "reweighted_mean",
    "sample_continuous",
    "sample_lattice",
]
