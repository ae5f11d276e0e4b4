"""Descents, random partitions and spanning trees, as in ``dppy.exotic_dpps``.

Every `sample` returns None and appends to `list_of_samples`. Plots need the extra ``plot``.

Examples
--------
>>> carries = CarriesProcess(base=2)
>>> carries.sample(size=1000, random_state=0)
>>> positions = carries.list_of_samples[-1]
>>> any(position + 1 in positions for position in positions)  # no two adjacent carries in base 2
False
"""

import math
from abc import ABC, abstractmethod
from types import ModuleType
from typing import Any

import numpy as np

from dppfast._extras import import_extra
from dppfast.core.arrays import Array
from dppfast.core.memory import require_memory
from dppfast.core.rng import draw_seed
from dppfast.dppy import _plots
from dppfast.dppy._algorithms import spanning_trees
from dppfast.dppy._arguments import as_count, as_finite, as_whole, check_mode
from dppfast.dppy.exact_sampling import proj_dpp_sampler_eig, proj_dpp_sampler_kernel
from dppfast.dppy.exotic_dpps_core import (  # noqa: F401  (DPPy exposes them all here too)
    RSK,
    limit_shape,
    uniform_permutation,
    ust_sampler_aldous_broder,
    ust_sampler_wilson,
    xy_young_ru,
)
from dppfast.dppy.utils import check_random_state

_WALKS = {"Wilson": spanning_trees.wilson, "Aldous-Broder": spanning_trees.aldous_broder}


class Descent(ABC):
    """The descents of a random sequence: the positions where an entry exceeds the next one.

    They form a DPP (Borodin, Diaconis and Fulman 2010).
    """

    def __init__(self) -> None:
        self.name = "Descent Process"
        self.list_of_samples: list[list[int]] = []
        self.size = 100

    def __str__(self) -> str:
        return f"{self.name}; samples: {len(self.list_of_samples)}"

    @property
    @abstractmethod
    def _bernoulli_param(self) -> float:
        """The probability of a descent at any one position."""

    @abstractmethod
    def sample(self, random_state: Any = None) -> None:
        """Append the ascending positions of the descents to `list_of_samples`."""

    def flush_samples(self) -> None:
        """Empty `list_of_samples`."""
        self.list_of_samples = []

    def plot(self, vs_bernoullis: bool = True, random_state: Any = None) -> None:
        """Plot the latest sample, and by default independent points of the same density."""
        rows: dict[str, Any] = {self.name: _plots.latest(self.list_of_samples)}
        if vs_bernoullis:
            is_drawn = check_random_state(random_state).random(self.size) < self._bernoulli_param
            rows["Independent"] = np.flatnonzero(is_drawn)
        _plots.in_rows(rows, f"{self.name} on {self.size} positions")

    def _keep(self, sequence: Array, size: int, first: int) -> None:
        """Record the descents of `sequence` as a sample, counting positions from `first`."""
        self.size = size
        descents = np.flatnonzero(sequence[:-1] > sequence[1:])
        self.list_of_samples.append((descents + first).tolist())


class CarriesProcess(Descent):
    """The positions at which a carry occurs while a column of random digits is added up."""

    def __init__(self, base: int = 10) -> None:
        super().__init__()
        self.name, self.base = "Carries Process", as_whole(base, "base", lowest=1)

    @property
    def _bernoulli_param(self) -> float:
        return (1 - 1 / self.base) / 2

    def sample(self, size: int = 100, random_state: Any = None) -> None:  # type: ignore[override]
        """Add `size` digits, and append the positions of the carries, from 1 to ``size - 1``."""
        # The last digits of the running sums are uniform and independent, and descend at a carry.
        self._keep(check_random_state(random_state).choice(self.base, as_count(size)), size, 1)


class DescentProcess(Descent):
    """The descents of a uniformly random permutation."""

    _bernoulli_param = 0.5

    def sample(self, size: int = 100, random_state: Any = None) -> None:  # type: ignore[override]
        """Permute `size` items, and append the positions of descents, from 1 to ``size - 1``."""
        self._keep(uniform_permutation(as_count(size), random_state), size, 1)


class VirtualDescentProcess(Descent):
    """The first descents of a very long random permutation that fixes a fraction `x_0` of items."""

    def __init__(self, x_0: float = 0.5) -> None:
        super().__init__()
        if not 0 <= x_0 <= 1:
            raise ValueError(f"x_0 must lie in [0, 1]; got {x_0}.")
        self.name, self.x_0 = "Virtual Descent Process", x_0

    @property
    def _bernoulli_param(self) -> float:
        return (1 - self.x_0**2) / 2

    def sample(self, size: int = 100, random_state: Any = None) -> None:  # type: ignore[override]
        """Append the positions of descents, from 0 to ``size - 1``."""
        # A fixed point near the start is smaller than every moved entry and every later fixed
        # point. So for finding descents, all fixed points can be given the same lowest value.
        uniforms = check_random_state(random_state).random(as_count(size) + 1)
        self._keep(np.maximum(uniforms, self.x_0), size, 0)


class PoissonizedPlancherel:
    """The Young diagram of a uniform permutation whose length is Poisson with mean `theta`.

    With rows of lengths λ₁ ≥ λ₂ ≥ ..., the points λᵢ - i + 1/2 form a DPP.
    """

    def __init__(self, theta: float = 10) -> None:
        as_finite(theta, "theta", lowest=0)
        self.theta = theta
        self.list_of_young_diag: list[Array] = []
        self.list_of_samples: list[list[float]] = []

    def __str__(self) -> str:
        return (
            f"Plancherel diagrams of mean size {self.theta}; samples: {len(self.list_of_samples)}"
        )

    def sample(self, random_state: Any = None) -> None:
        """Append a diagram's row lengths to `list_of_young_diag`, and its points to the samples."""
        rng = check_random_state(random_state)
        tableau, _ = RSK(uniform_permutation(rng.poisson(self.theta), rng).tolist())
        lengths = np.array([len(row) for row in tableau], np.int64)
        self.list_of_young_diag.append(lengths)
        self.list_of_samples.append((lengths - np.arange(len(lengths)) - 0.5).tolist())

    def plot(self, title: str = "") -> None:
        """Plot the points of the latest sample."""
        rows = {"Sample": _plots.latest(self.list_of_samples)}
        _plots.in_rows(rows, title or f"Plancherel points, theta {self.theta}")

    def plot_diagram(self, normalization: bool = False) -> None:
        """Plot the latest diagram. With `normalization`, rescale it and add `limit_shape`."""
        scale = math.sqrt(self.theta or 1) if normalization else 1.0
        ends = xy_young_ru(_plots.latest(self.list_of_young_diag)) / scale
        points = np.array(_plots.latest(self.list_of_samples)) / scale
        title = f"Plancherel diagram, theta {self.theta}"
        _plots.young_diagram(ends, points, limit_shape if normalization else None, title)


class UST:
    """Uniform spanning trees, whose edges form a projection DPP. This needs the extra ``graphs``.

    Parameters
    ----------
    graph : networkx.Graph or networkx.MultiGraph
        Any connected, undirected graph. Weights are ignored; parallel edges each count.

    Attributes
    ----------
    nodes, edges : list
        In the graph's order, which is also that of the kernel's rows. `nb_nodes` and `nb_edges`
        are their lengths, and `edge_labels` names the edges in plots.
    neighbors : list of lists
        For each node, the positions in `nodes` of its neighbours.
    kernel, kernel_eig_vecs : ndarray or None
        The transfer current matrix and an orthonormal basis of its range, once they are computed.
    """

    def __init__(self, graph: Any) -> None:
        if not isinstance(graph, self.nx.Graph):
            raise TypeError(f"graph must be a networkx graph; got {type(graph).__name__}.")
        if graph.is_directed():
            raise ValueError("The graph must be undirected: pass graph.to_undirected().")
        self.graph, self.nodes, self.edges = graph, list(graph), list(graph.edges())
        self.nb_nodes, self.nb_edges = len(self.nodes), len(self.edges)
        self.edge_labels = {edge: f"$e_{{{i}}}$" for i, edge in enumerate(self.edges)}
        self._positions = {node: position for position, node in enumerate(self.nodes)}
        self.neighbors = [[self._positions[end] for _, end in graph.edges([n])] for n in self.nodes]
        self._packed = spanning_trees.as_csr(self.neighbors)
        self.sampling_mode = "Wilson"
        self.list_of_samples: list[Any] = []
        self.kernel: Any = None
        self.kernel_eig_vecs: Any = None

    def __str__(self) -> str:
        return (
            f"Spanning trees of {self.nb_nodes} nodes and {self.nb_edges} edges, by "
            f"{self.sampling_mode}; samples: {len(self.list_of_samples)}"
        )

    @property
    def nx(self) -> ModuleType:
        """The networkx module."""
        return import_extra("networkx", "graphs")

    def sample(self, mode: str = "Wilson", root: Any = None, random_state: Any = None) -> None:
        """Append a tree, as a networkx graph whose first node is `root`, to `list_of_samples`.

        The modes "Wilson" and "Aldous-Broder" use random walks, and need no kernel. "GS", "Schur"
        and "Chol" sample the DPP on the edges. Neither the mode nor the root changes the
        distribution.
        """
        check_mode(mode, (*_WALKS, "GS", "Schur", "Chol"))
        root = self.nodes[0] if root is None else root
        if root not in self._positions:
            raise ValueError(f"root must be a node of the graph; got {root!r}.")
        rng, start = check_random_state(random_state), self._positions[root]
        if mode in _WALKS:
            parents = _WALKS[mode](*self._packed, start, draw_seed(rng)).tolist()
            edges = [(self.nodes[i], self.nodes[j]) for i, j in enumerate(parents) if i != start]
        elif mode == "GS":
            self.compute_kernel_eig_vecs()
            chosen = proj_dpp_sampler_eig(self.kernel_eig_vecs, mode, random_state=rng)
            edges = [self.edges[i] for i in chosen]
        else:
            self.compute_kernel()
            chosen = proj_dpp_sampler_kernel(self.kernel, mode, random_state=rng)
            edges = [self.edges[i] for i in chosen]
        tree = self.nx.Graph()
        tree.add_node(self.nodes[start])
        tree.add_edges_from(edges)
        self.sampling_mode = mode
        self.list_of_samples.append(tree)

    def flush_samples(self) -> None:
        """Empty `list_of_samples`."""
        self.list_of_samples = []

    def compute_kernel_eig_vecs(self) -> None:
        """Fill `kernel_eig_vecs`, of shape (nb_edges, nb_nodes - 1)."""
        if self.kernel_eig_vecs is None:
            ends = np.array([self._positions[end] for edge in self.edges for end in edge], np.int64)
            self.kernel_eig_vecs = spanning_trees.edge_basis(ends.reshape(-1, 2), self.nb_nodes)

    def compute_kernel(self) -> None:
        """Fill `kernel`, whose diagonal is the probability that each edge is in the tree."""
        if self.kernel is None:
            require_memory(8 * self.nb_edges**2, "The kernel", "The mode 'Wilson' needs none.")
            self.compute_kernel_eig_vecs()
            self.kernel = self.kernel_eig_vecs @ self.kernel_eig_vecs.T

    def plot(self, title: str = "") -> None:
        """Plot the latest tree."""
        tree = _plots.latest(self.list_of_samples)
        title = title or f"A uniform spanning tree, by {self.sampling_mode}"
        _plots.on_a_circle(tree, self.nodes, self.edge_labels, title)

    def plot_graph(self, title: str = "") -> None:
        """Plot the graph."""
        graph = self.nx.Graph(self.graph)
        _plots.on_a_circle(graph, self.nodes, self.edge_labels, title or "The graph")

    def plot_kernel(self, title: str = "") -> None:
        """Plot a heat map of `kernel`."""
        self.compute_kernel()
        _plots.heat_map(self.kernel, title or "The transfer current matrix")
