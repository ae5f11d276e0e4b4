"""Checks of what a selection must obey: items forced in or out, quotas by group, and a budget."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dppfast.core.arrays import Floats, Indices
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
    """The rules for `size` picks, which must be able to supply them."""
    if size > n_items:
        raise ValueError(f"size={size} is more than the {n_items} items. Lower the size.")
    if all(isinstance(items, tuple) and not items for items in (include, exclude)):
        if groups is None and quotas is None:
            return NO_RULES
        forced = barred = NO_ITEMS
    else:
        forced, barred = (
            as_items(include, n_items, "include"),
            as_items(exclude, n_items, "exclude"),
        )
    if len(both := np.intersect1d(forced, barred)):
        raise ValueError(f"Item {both[0]} is both included and excluded. Name it only once.")
    if not len(forced) <= size <= n_items - len(barred):
        raise ValueError(
            f"size={size} counts the {len(forced)} included items, and {len(barred)} of the "
            f"{n_items} are excluded, so choose a size from {len(forced)} to "
            f"{n_items - len(barred)}."
        )
    numbers, places, labels = as_quotas(groups, quotas, (n_items,))
    if labels:
        _charge_included(numbers, places, labels, forced)
        if hasattr(quotas, "items") and len(quotas) and set(labels).isdisjoint(quotas.keys()):
            raise ValueError(
                f"quotas names no label that is in groups: it has {next(iter(quotas.keys()))!r}, "
                f"and groups has such labels as {labels[0]!r}."
            )
        n_free = np.bincount(np.delete(numbers, np.r_[forced, barred]), minlength=len(places))
        if (supply := len(forced) + np.minimum(n_free, places).sum()) < size:
            raise ValueError(
                f"The quotas allow only {supply} items, but size={size}. "
                "Raise the quotas, or lower the size."
            )
    return Rules(forced, barred, (numbers, places, *NO_LIMITS[2:]))


def _charge_included(numbers: Indices, places: Indices, labels: list[Any], items: Indices) -> None:
    taken = np.bincount(numbers[items], minlength=len(places))
    for group in np.flatnonzero(taken > places)[:1]:
        raise ValueError(
            f"include has {taken[group]} items of the group {labels[group]!r}, whose quota is "
            f"{places[group]}. Included items count toward a quota, so raise it."
        )
    places -= taken


def as_quotas(
    groups: Any, quotas: Any, shape: tuple[int, ...]
) -> tuple[Indices, Indices, list[Any]]:
    """Each item's group number, in this `shape`; and each group's quota and its label.

    One row of labels may serve a whole batch of pools. With no groups, all three are empty.
    """
    if (groups is None) != (quotas is None):
        raise ValueError(
            "groups and quotas go together: a label for each item, and the most items that a "
            "group may give."
        )
    if groups is None:
        return np.empty((*shape[:-1], 0), np.int64), NO_ITEMS, []
    numbers, labels = _numbered(groups, shape)
    n_items = shape[-1]
    if hasattr(quotas, "items"):
        known = {key: as_count(quota, f"quotas[{key!r}]") for key, quota in quotas.items()}
        places = [min(known.get(label, n_items), n_items) for label in labels]
    else:
        places = [min(as_count(quotas, "quotas, if not a mapping,"), n_items)] * len(labels)
    return numbers, np.array(places, np.int64), labels


def _numbered(groups: Any, shape: tuple[int, ...]) -> tuple[Indices, list[Any]]:
    # NumPy would turn the list [1, "1"] into equal strings, and a list of pairs into a matrix.
    if not isinstance(groups, (list, tuple)):
        values = as_dense(groups)
    elif len(shape) == 1:
        values = np.fromiter(groups, object, len(groups))
    else:
        values = np.array(groups, object)
    _check_shape(values.shape, shape, "groups needs one label")
    number_of: dict[Any, int] = {}
    try:
        # Missing labels are unequal even to themselves, and form one group.
        listed = (None if _is_nan(label) else label for label in values.ravel().tolist())
        numbers = [number_of.setdefault(label, len(number_of)) for label in listed]
    except TypeError as error:
        raise ValueError(f"groups must hold labels such as numbers or strings: {error}.") from None
    table = np.array(numbers, np.int64).reshape(values.shape)
    return np.broadcast_to(table, shape).copy(), list(number_of)


def _is_nan(label: Any) -> bool:
    return isinstance(label, float) and label != label


def as_budget(costs: Any, budget: Any, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Each item's cost, in this `shape`, and the budget in an array; both empty if not given."""
    if (costs is None) != (budget is None):
        raise ValueError(
            "costs and budget go together: a cost for each item, and the most that the picks may "
            "cost in all."
        )
    if costs is None:
        return np.empty((*shape[:-1], 0)), np.empty(0)
    values = as_dense(costs).astype(np.float64)
    _check_shape(values.shape, shape, "costs needs one value")
    if len(bad := values[~(values >= 0)]):
        raise ValueError(f"costs must be numbers of at least 0; got {bad[0]}.")
    return np.broadcast_to(values, shape).copy(), np.array([as_amount(budget, "budget")])


def check_diversity(diversity: Any) -> None:
    """Raise unless it is a number from 0 to 1."""
    if as_amount(diversity, "diversity") > 1:
        raise ValueError(f"diversity must be from 0 to 1; got {diversity!r}.")


def _check_shape(actual: tuple[int, ...], shape: tuple[int, ...], need: str) -> None:
    if actual not in (shape, shape[-1:]):
        raise ValueError(f"{need} for each item, in the shape {shape}; got shape {actual}.")
