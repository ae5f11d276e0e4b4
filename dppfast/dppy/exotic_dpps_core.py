"""Random walks, permutations and Young diagrams, as in ``dppy.exotic_dpps_core``.

Examples
--------
>>> RSK([3, 1, 2])
([[1, 2], [3]], [[1, 3], [2]])
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from dppfast._extras import import_extra
from dppfast.core.arrays import Array, Indices
from dppfast.core.rng import draw_seed
from dppfast.dppy._algorithms import spanning_trees
from dppfast.dppy._arguments import as_count
from dppfast.dppy.utils import check_random_state
from dppfast.validation.containers import as_floats


def ust_sampler_wilson(
    list_of_neighbors: Any, root: int | None = None, random_state: Any = None
) -> Any:
    """Draw a uniform spanning tree, as a networkx graph, by loop-erased walks towards `root`.

    Entry i of `list_of_neighbors` lists the neighbours of node i. The root, 0 by default, is the
    tree's first node, and does not affect the distribution. This needs the extra ``graphs``.
    """
    return _tree(spanning_trees.wilson, list_of_neighbors, root, random_state)


def ust_sampler_aldous_broder(
    list_of_neighbors: Any, root: int | None = None, random_state: Any = None
) -> Any:
    """As `ust_sampler_wilson`, by one random walk that starts at `root` and visits every node."""
    return _tree(spanning_trees.aldous_broder, list_of_neighbors, root, random_state)


def uniform_permutation(N: int, random_state: Any = None) -> Array:
    """The numbers from 0 to N - 1 in a uniformly random order."""
    return check_random_state(random_state).permutation(as_count(N, "N"))


def RSK(sequence: Iterable[Any]) -> tuple[list[list[Any]], list[list[int]]]:
    """The insertion and recording tableaux of the Robinson-Schensted-Knuth correspondence.

    Each is a list of rows. The recording tableau has the step, from 1, that added each box.
    """
    entries: list[list[Any]] = []
    steps: list[list[int]] = []
    for step, entry in enumerate(sequence, start=1):
        for row, row_steps in zip(entries, steps, strict=True):
            place = bisect_right(row, entry)
            if place == len(row):
                row.append(entry)
                row_steps.append(step)
                break
            row[place], entry = entry, row[place]
        else:
            entries.append([entry])
            steps.append([step])
    return entries, steps


def xy_young_ru(young_diag: Any) -> Array:
    """The lines that draw a Young diagram in the Russian convention, from its rows' lengths.

    Each pair of rows of the result holds the two ends of a line. The lines along the diagram's rows
    come first, and then those along its columns.
    """
    lengths = as_floats(young_diag)
    rows, columns = np.arange(1, len(lengths) + 1), np.arange(1, lengths.max(initial=0) + 1)
    heights = np.sum(lengths >= columns[:, None], axis=1)
    along_rows = np.column_stack([0 * rows, rows, lengths, rows])
    along_columns = np.column_stack([columns, 0 * columns, columns, heights])
    x, y = np.vstack([along_rows, along_columns]).reshape(-1, 2).T
    return np.column_stack([x - y, x + y])


def limit_shape(x: Any) -> Any:
    """The limit shape of a Plancherel diagram of n boxes whose axes are divided by √n."""
    x = as_floats(x)
    inside = x.clip(-2, 2)
    return 2 / np.pi * (x * np.arcsin(inside / 2) + np.sqrt(4 - inside**2))


def _tree(walk: Callable[..., Indices], lists: Any, root: int | None, random_state: Any) -> Any:
    """Run a walk of `spanning_trees` on lists of neighbours, and return a networkx graph."""
    tree = import_extra("networkx", "graphs").Graph()
    graph = spanning_trees.as_csr([lists[node] for node in range(len(lists))])
    root = 0 if root is None else as_count(root, "root")
    if root >= len(lists):
        raise ValueError(f"root must be a node from 0 to {len(lists) - 1}; got {root}.")
    parents = walk(*graph, root, draw_seed(check_random_state(random_state)))
    tree.add_node(root)
    tree.add_edges_from(edge for edge in enumerate(parents.tolist()) if edge[0] != root)
    return tree
