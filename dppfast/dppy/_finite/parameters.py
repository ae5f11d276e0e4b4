"""The keywords of `FiniteDPP`'s constructor, and the checks that are made on them at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dppfast._warnings import warn
from dppfast.dppy import utils
from dppfast.dppy._arguments import check_mode
from dppfast.dppy._finite.implicit import as_points
from dppfast.dppy._finite.process import Process
from dppfast.validation.containers import as_floats

# The keywords of each kernel type. If several are given, the one listed later takes precedence.
_KEYWORDS = {
    "correlation": ("A_zono", "K", "K_eig_dec"),
    "likelihood": ("L_eval_X_data", "L", "L_gram_factor", "L_eig_dec"),
}
_PAIRS = {
    "K_eig_dec": ("K_eig_vals", "eig_vecs"),
    "L_eig_dec": ("L_eig_vals", "eig_vecs"),
    "L_eval_X_data": ("eval_L", "X_data"),
}
# The constructor checks only a leading block of this size. The first draw checks the whole matrix.
_CORNER = 20


def read_parameters(kernel_type: str, projection: bool, params: Mapping[str, Any]) -> Process:
    """Check the constructor's arguments, and return the process that they define."""
    check_mode(kernel_type, _KEYWORDS, "kernel_type")
    own = _KEYWORDS[kernel_type]
    if params.keys().isdisjoint(own):
        raise ValueError(
            f"Invalid parameters {sorted(params)}: a {kernel_type} kernel is given by one of "
            f"{', '.join(own)}."
        )
    if kernel_type == "likelihood" and projection:
        warn("Weird setting: it is usually the correlation kernel, not L, that is a projection.")
    if kernel_type == "correlation" and "A_zono" in params and not projection:
        warn("Weird setting: A_zono always defines a projection, so projection is now True.")
        projection = True
    given: dict[str, Any] = {"kernel_type": kernel_type, "projection": projection}
    other = _KEYWORDS["likelihood" if kernel_type == "correlation" else "correlation"]
    for keyword in (*other, *own):
        if params.get(keyword) is not None:
            entries = _entries(keyword, params[keyword])
            if keyword in own:
                _check(keyword, entries, projection)
            for name, value in entries.items():
                given.pop(name, None)  # so that it comes last
                given[name] = value
    return Process(given)


def _entries(keyword: str, value: Any) -> dict[str, Any]:
    """The attributes that one keyword sets. A pair sets two."""
    if keyword not in _PAIRS:
        return {keyword: value}
    if len(value) != 2:
        raise ValueError(f"{keyword} must be a pair, ({', '.join(_PAIRS[keyword])}).")
    return dict(zip(_PAIRS[keyword], value, strict=True))


def _check(keyword: str, entries: dict[str, Any], projection: bool) -> None:
    """Make the quick checks of one keyword, given the attributes that it sets."""
    if keyword in ("K", "L"):
        _check_matrix(entries[keyword], projection)
    elif keyword == "A_zono":
        utils.is_full_row_rank(entries[keyword])
    elif keyword == "L_gram_factor":
        if len(shape := np.shape(entries[keyword])) != 2 or not shape[1]:
            raise ValueError(f"L_gram_factor must have a column for each item; got shape {shape}.")
    elif keyword == "L_eval_X_data":
        if not callable(entries["eval_L"]):
            raise ValueError(
                "L_eval_X_data must begin with a function, called as f(X) and f(X, Y)."
            )
        as_points(entries["X_data"])
    else:
        pairs = Process(entries).pairs
        if projection:
            utils.is_equal_to_O_or_1(pairs.values, 1e-5 if pairs.values.itemsize < 8 else 1e-8)
        pairs.clipped(allow_rounding=True)  # raises if an eigenvalue is out of range
        utils.is_orthonormal_columns(pairs.vectors[:, :5])


def _check_matrix(given: Any, projection: bool) -> None:
    matrix = utils.is_square(given if isinstance(given, np.ndarray) else as_floats(given))
    if not matrix.size:
        raise ValueError("The kernel has no items.")
    corner = matrix[:_CORNER, :_CORNER]
    if not (corner == corner.T).all():
        utils.is_symmetric(corner)
    if projection:
        utils.is_projection(matrix)
