"""Sizes by class: the labels `y`, and how many items each class is to give."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from dppfast.core.arrays import Indices, is_dask_array
from dppfast.validation.containers import as_dense
from dppfast.validation.parameters import as_count
from dppfast.validation.rules import as_label, as_labels

Size: TypeAlias = int | Mapping[Any, int] | str | None


def is_by_class(size: Size) -> bool:
    """Whether `size` is a mapping or "balanced". It raises for any other string."""
    if isinstance(size, str) and size != "balanced":
        raise ValueError(
            f"size must be an integer, a mapping from label to count, or 'balanced'; got {size!r}."
        )
    return isinstance(size, (str, Mapping))


def looks_continuous(y: Any) -> bool:
    """Whether `y` could be qualities and not class labels: fractional numbers, none negative."""
    if y is None or is_dask_array(y):
        return False
    try:
        values = as_dense(y)
    except (TypeError, ValueError):  # whatever it is, an ignored y is no error
        return False
    return values.dtype.kind == "f" and bool((values >= 0).all() and (values % 1 > 0).any())


def split_classes(y: Any, n_items: int) -> dict[Any, Indices]:
    """The ascending indices of each label, with the labels in order where they can be sorted."""
    is_column = isinstance(y, (list, tuple)) and len(y) > 0 and isinstance(y[0], (list, tuple))
    numbers, labels = (np.empty(0, np.int64), []) if y is None else as_labels(y, 1 + is_column)
    if numbers.shape not in ((n_items,), (n_items, 1)):
        raise ValueError(
            f"A size by class needs y, with one label for each of the {n_items} items; got "
            f"{'None' if y is None else f'shape {numbers.shape}'}."
        )
    if None in labels:
        raise ValueError("y has missing labels. Fill them in, or remove those items.")
    counts = np.bincount(numbers.ravel())
    members = np.split(np.argsort(numbers.ravel(), kind="stable"), np.cumsum(counts)[:-1])
    classes = dict(zip(labels, members, strict=True))
    with suppress(TypeError):
        labels = sorted(labels)
    return {label: classes[label] for label in labels}


def class_sizes(size: Any, labels: Sequence[Any], counts: Sequence[int]) -> list[int]:
    """The number of items to draw from each class, given the classes' labels and item counts.

    A class that a mapping leaves out is kept whole, as by imbalanced-learn's samplers.
    """
    if isinstance(size, str):
        return [min(counts)] * len(counts)
    sizes = dict(zip(map(as_label, labels), counts, strict=True))
    for key, wanted in size.items():
        label = as_label(key)
        if label not in sizes:
            shown = ", ".join(map(repr, labels[:10])) + ", ..." * (len(labels) > 10)
            raise ValueError(f"size names the class {label!r}, but y has only {shown}.")
        if as_count(wanted, f"size[{label!r}]") > sizes[label]:
            raise ValueError(
                f"size asks for {wanted} of class {label!r}, which has {sizes[label]} items. "
                "Lower it: a subset never repeats an item."
            )
        sizes[label] = int(wanted)
    return list(sizes.values())
