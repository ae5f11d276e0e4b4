"""Checks of what a selection must obey: items forced in or out, quotas by group, and a budget."""

from collections.abc import Iterable
from datetime import UTC
from typing import Any

import numpy as np

from dppfast._warnings import warn
from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.greedy.rules import NO_ITEMS, NO_LIMITS, NO_RULES, Rules
from dppfast.validation.arrays import as_items
from dppfast.validation.containers import as_dense
from dppfast.validation.parameters import as_amount, as_count


def as_rules(
    n_items: int,
    size: int,
    include: Iterable[int],
    exclude: Iterable[int],
    groups: Any,
    quotas: Any,
) -> Rules:
    """Check these arguments of `select`, and that they allow `size` picks among the items."""
    if size > n_items:
        raise ValueError(f"size={size} is more than the {n_items} items. Lower the size.")
    if (
        type(include) is type(exclude) is tuple
        and not (include or exclude)
        and groups is quotas is None
    ):
        return NO_RULES
    included = as_items(include, n_items, "include")
    excluded = as_items(exclude, n_items, "exclude")
    if len(both := np.intersect1d(included, excluded)):
        raise ValueError(f"Item {both[0]} is both included and excluded. Name it only once.")
    if not len(included) <= size <= n_items - len(excluded):
        raise ValueError(
            f"size={size} counts the {len(included)} included items, and {len(excluded)} of the "
            f"{n_items} are excluded, so choose a size from {len(included)} to "
            f"{n_items - len(excluded)}."
        )
    group_ids, group_quotas, labels = as_quotas(groups, quotas, (n_items,), is_complete=True)
    if labels:
        taken = np.bincount(group_ids[included], minlength=len(group_quotas))
        for group in np.flatnonzero(taken > group_quotas)[:1]:
            raise ValueError(
                f"include has {taken[group]} items of the group {labels[group]!r}, whose quota is "
                f"{group_quotas[group]}. Included items count toward a quota, so raise it."
            )
        group_quotas -= taken
        n_free = np.bincount(
            np.delete(group_ids, np.r_[included, excluded]), minlength=len(group_quotas)
        )
        if (supply := len(included) + np.minimum(n_free, group_quotas).sum()) < size:
            raise ValueError(
                f"The quotas allow only {supply} items, but size={size}. "
                "Raise the quotas, or lower the size."
            )
    return Rules(included, excluded, (group_ids, group_quotas, *NO_LIMITS[2:]))


def as_quotas(
    groups: Any, quotas: Any, shape: tuple[int, ...], is_complete: bool = False
) -> tuple[Indices, Indices, list[Any]]:
    """Each item's group number, in this `shape`; each group's quota; and each group's label.

    One row of labels may serve a whole batch of pools. With no groups, all three are empty. With
    `is_complete`, `groups` covers the whole data set, so it is an error if a mapping names none of
    its labels. A pool of search results may hold none of them by chance.
    """
    if (groups is None) != (quotas is None):
        raise ValueError(
            "groups and quotas go together: a label for each item, and the most items that a "
            "group may give."
        )
    if groups is None:
        return np.empty((*shape[:-1], 0), np.int64), NO_ITEMS, []
    group_ids, labels = as_labels(groups, len(shape))
    group_ids, n_items = _broadcast(group_ids, shape, "groups needs one label"), shape[-1]
    if hasattr(quotas, "items"):
        known = {as_label(key): as_count(n, f"quotas[{key!r}]") for key, n in quotas.items()}
        default = n_items
    else:
        known, default = {}, as_count(quotas, "quotas, if not a mapping,")
    if known and labels and known.keys().isdisjoint(labels):
        fault = (
            f"quotas names no label that is in groups: it has {next(iter(known))!r}, and groups "
            f"has such labels as {labels[0]!r}. Use those as its keys."
        )
        if is_complete:
            raise ValueError(fault)
        if labels != [None] and set(map(type, known)).isdisjoint(map(type, labels)):
            warn(fault)
    group_quotas = [min(known.get(label, default), n_items) for label in labels]
    return group_ids, np.array(group_quotas, np.int64), labels


def as_labels(values: Any, ndim: int = 1) -> tuple[Indices, list[Any]]:
    """Number the labels in any container, in the order in which they first occur.

    Labels are compared as `as_label` converts them, so 1 and "1" differ. Look a label up in the
    result only after the same conversion. A list is read to the depth `ndim`, so with the default
    its entries may be tuples.

    Returns
    -------
    numbers : ndarray, of the shape of `values`
        Each label's position in `labels`.
    labels : list
        The distinct labels. All missing values count as the one label None.
    """
    # NumPy would turn the list [1, "1"] into equal strings, and a list of pairs into a matrix.
    if isinstance(values, (list, tuple)):
        values = np.fromiter(values, object) if ndim == 1 else np.array(values, object)
    else:
        values = as_dense(values)
    number_of: dict[Any, int] = {}
    try:
        listed = values.flat if values.dtype.kind in "mM" else values.ravel().tolist()
        labels = (label if type(label) in (int, str) else as_label(label) for label in listed)
        numbers = [number_of.setdefault(label, len(number_of)) for label in labels]
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"Each label must be one number, string or date: {error}.") from None
    return np.array(numbers, np.int64).reshape(values.shape), list(number_of)


def as_label(label: Any) -> Any:
    """One label as a plain Python value, so that equal labels from any library are the same key.

    Dates become `datetime` objects in UTC, unless they have nanoseconds. Missing values give None.
    """
    if isinstance(label, tuple):
        return tuple(map(as_label, label))
    if hasattr(label, "to_datetime64"):  # a Timestamp of pandas
        label = label.to_datetime64()
    elif hasattr(label, "toordinal"):  # a date or a datetime
        label = np.datetime64(
            label.astimezone(UTC).replace(tzinfo=None) if getattr(label, "tzinfo", None) else label
        )
    if isinstance(label, (np.datetime64, np.timedelta64)):
        rounded = label.astype(f"{label.dtype.char}8[us]")
        return rounded.item() if rounded == label or np.isnat(label) else label
    # A scalar of Arrow, or of NumPy, PyTorch and their like.
    if callable(convert := getattr(label, "as_py", None) or getattr(label, "item", None)):
        return as_label(convert())
    # NaN differs from itself. The NA of pandas does not, since every comparison with it gives NA.
    return None if (label != label) is True or type(label).__name__ == "NAType" else label


def as_budget(costs: Any, budget: Any, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Each item's cost, in this `shape`, and the budget in an array; both empty if not given."""
    if (costs is None) != (budget is None):
        raise ValueError(
            "costs and budget go together: a cost for each item, and the most that the picks may "
            "cost in all."
        )
    if costs is None:
        return np.empty((*shape[:-1], 0)), np.empty(0)
    values = _broadcast(as_dense(costs).astype(np.float64), shape, "costs needs one value")
    if len(bad := values[~(values >= 0)]):
        raise ValueError(f"costs must be numbers of at least 0; got {bad[0]}.")
    return values, np.array([as_amount(budget, "budget")])


def check_diversity(diversity: Any) -> None:
    """Raise unless `diversity` is a number from 0 to 1."""
    if as_amount(diversity, "diversity") > 1:
        raise ValueError(f"diversity must be from 0 to 1; got {diversity!r}.")


def _broadcast(values: Array, shape: tuple[int, ...], need: str) -> Array:
    """A copy of the values in this shape. They must have it already, or be one row of it."""
    if values.shape not in (shape, shape[-1:]):
        raise ValueError(f"{need} for each item, in the shape {shape}; got shape {values.shape}.")
    return np.broadcast_to(values, shape).copy()
