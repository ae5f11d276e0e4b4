"""The test that a continuous sampler has to pass: known means of statistics of whole samples."""

import numpy as np


def worst_score(values, means):
    """The largest error of a column's mean, in standard errors."""
    errors = np.asarray(values) - means
    return np.max(np.abs(errors.mean(axis=0)) / errors.std(axis=0)) * np.sqrt(len(errors))


def assert_has_means(values, means):
    assert worst_score(values, means) < 4


def assert_lacks_means(values, means):
    assert worst_score(values, means) > 6
