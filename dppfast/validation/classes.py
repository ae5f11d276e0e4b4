"""Sizes by class: the labels `y`, and how many items each class is to give."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from dppfast.core.arrays import Indices
from dppfast.validation.parameters import as_count

Size: TypeAlias = int | Mapping[Any, int] | str | None


def is_by_class(size: Size) -> bool:
    """Whether this is a mapping or "balanced". Any other string is refused."""
    if isinstance(size, str) and size != "balanced":
        raise ValueError(
            f"size must be an integer, a mapping from label to count, or 'balanced'; got {size!r}."
        )
    return isinstance(size, (str, Mapping))


def split_classes(y: Any, n_items: int) -> dict[Any, Indices]:
    """The ascending item numbers of each label."""
    labels = np.asarray(y)
    if y is None or labels.shape not in ((n_items,), (n_items, 1)):
        raise ValueError(
            f"A size by class needs y, with one label for each of the {n_items} items; got "
            f"{'None' if y is None else f'shape {labels.shape}'}."
        )
    try:
        names, numbers, counts = np.unique(labels.ravel(), return_inverse=True, return_counts=True)
        is_clean = all(name is not None and name == name for name in names.tolist())
    except TypeError:
        is_clean = False
    if not is_clean:
        raise ValueError("y has missing labels, or labels of mixed types. Give them all one type.")
    members = np.split(np.argsort(numbers, kind="stable"), np.cumsum(counts)[:-1])
    return dict(zip(names.tolist(), members, strict=True))


def class_sizes(size: Any, labels: Sequence[Any], counts: Sequence[int]) -> list[int]:
    """A class that a mapping leaves out is kept whole, as by imbalanced-learn's samplers."""
    if isinstance(size, str):
        return [min(counts)] * len(counts)
    sizes = dict(zip(labels, counts, strict=True))
    for label, wanted in size.items():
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
