import math
from collections import Counter
from itertools import combinations, pairwise, permutations, product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dppfast.dppy import exotic_dpps_core as core
from dppfast.dppy.exotic_dpps import (
    UST,
    CarriesProcess,
    DescentProcess,
    PoissonizedPlancherel,
    VirtualDescentProcess,
)
from tests.enumeration import assert_departs, assert_follows, normalised

MODES = ["Wilson", "Aldous-Broder", "GS", "Schur", "Chol"]
# Nodes of several types, a loop and a double edge.
TANGLE = nx.MultiGraph([("a", 3), ("a", 3), (3, (0, 1)), ((0, 1), "a"), (3, 3), (3, 0), (0, "a")])


def draws(process, *arguments, n_draws=3000):
    rng = np.random.RandomState(0)
    for _ in range(n_draws):
        assert process.sample(*arguments, random_state=rng) is None
    return process.list_of_samples


def test_carries_follow_long_addition():
    def carries(digits):
        return tuple(np.flatnonzero(np.diff(np.cumsum(digits) // 3)) + 1)

    distribution = normalised(Counter(map(carries, product(range(3), repeat=5))))
    assert_follows(draws(CarriesProcess(3), 5), distribution)
    assert_departs(draws(CarriesProcess(4), 5), distribution)


def test_descents_follow_enumeration():
    def descents(order):
        return tuple(i for i, (a, b) in enumerate(pairwise(order), start=1) if a > b)

    distribution = normalised(Counter(map(descents, permutations(range(5)))))
    assert_follows(draws(DescentProcess(), 5), distribution)
    assert_departs(draws(CarriesProcess(5), 5), distribution)


@pytest.mark.parametrize("x_0", [0, 0.2, 0.8])
def test_virtual_descents_follow_enumeration(x_0):
    # Each of five places is fixed, or is sent far away to a place of uniformly random rank.
    distribution = Counter()
    for is_fixed, ranks in product(product([True, False], repeat=5), permutations(range(5, 10))):
        images = np.where(is_fixed, range(5), ranks)
        chance = np.where(is_fixed, x_0, 1 - x_0).prod() / 120
        distribution[tuple(np.flatnonzero(np.diff(images) < 0))] += chance
    assert_follows(draws(VirtualDescentProcess(x_0), 4), distribution)
    assert_departs(draws(VirtualDescentProcess(0.5), 4), distribution)


def test_permutations_are_uniform():
    orders, rng = list(permutations(range(4))), np.random.default_rng(0)
    distribution = {(i,): 1 / 24 for i in range(24)}
    drawn = [core.uniform_permutation(4, rng) for _ in range(2000)]
    assert_follows([[orders.index(tuple(order))] for order in drawn], distribution)
    assert_departs([[orders.index(tuple(rng.choice(4, 4).argsort()))] for _ in drawn], distribution)


def partitions(total, largest):
    if total == 0:
        yield ()
    for first in range(1, min(total, largest) + 1):
        yield from ((first, *rest) for rest in partitions(total - first, first))


def test_plancherel_follows_the_hook_formula():
    def weight(rows):
        boxes = [(i, j) for i, length in enumerate(rows) for j in range(length)]
        hooks = (rows[i] - j + sum(length > j for length in rows[i + 1 :]) for i, j in boxes)
        return 2 ** sum(rows) / math.prod(hooks) ** 2

    shapes = [rows for total in range(14) for rows in partitions(total, total)]
    distribution = normalised({rows[::-1]: weight(rows) for rows in shapes})
    process, wrong = PoissonizedPlancherel(2), PoissonizedPlancherel(2.4)
    points = draws(process)
    draws(wrong)
    assert_follows(process.list_of_young_diag, distribution)
    assert_departs(wrong.list_of_young_diag, distribution)
    for rows, sample in zip(process.list_of_young_diag, points, strict=True):
        assert sample == [length - i + 0.5 for i, length in enumerate(rows, start=1)]


def numbered(edges, graph):
    pairs = [set(edge) for edge in graph.edges()]
    return tuple(sorted(pairs.index(set(edge)) for edge in edges))


def tree_distribution(graph):
    candidates = combinations(graph.edges(), len(graph) - 1)
    trees = [e for e in candidates if len(g := nx.MultiGraph(e)) == len(graph) and nx.is_tree(g)]
    return normalised(Counter(numbered(edges, graph) for edges in trees))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("graph", "root"), [(nx.house_x_graph(), None), (TANGLE, 0)])
def test_trees_are_uniform(mode, graph, root):
    trees = draws(UST(graph), mode, root, n_draws=2000)
    assert_follows([numbered(tree.edges, graph) for tree in trees], tree_distribution(graph))
    assert {next(iter(tree)) for tree in trees} == {0}


def test_shortest_path_trees_of_random_weights_fail():
    graph, rng, trees = nx.house_x_graph(), np.random.default_rng(0), []
    for _ in range(2000):
        nx.set_edge_attributes(graph, {edge: rng.random() for edge in graph.edges}, "weight")
        paths = nx.single_source_dijkstra_path(graph, 0).values()
        trees.append(numbered([path[-2:] for path in paths if len(path) > 1], graph))
    assert_departs(trees, tree_distribution(graph))


@pytest.mark.parametrize("walk", [core.ust_sampler_wilson, core.ust_sampler_aldous_broder])
def test_walks_on_lists_of_neighbours(walk):
    graph, rng = nx.diamond_graph(), np.random.RandomState(0)
    trees = [walk([list(graph[node]) for node in graph], 2, rng) for _ in range(400)]
    assert_follows([numbered(tree.edges, graph) for tree in trees], tree_distribution(graph))
    assert {next(iter(tree)) for tree in trees} == {2}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.integers(0, 9)] * 2), max_size=25), st.sampled_from(MODES))
def test_any_connected_graph_gets_a_spanning_tree(edges, mode):
    whole = nx.MultiGraph(edges)
    whole.add_node(0)
    graph = whole.subgraph(nx.node_connected_component(whole, 0))
    (tree,) = draws(UST(graph), mode, n_draws=1)
    assert nx.is_tree(tree)
    assert set(tree) == set(graph)
    assert all(graph.has_edge(*edge) for edge in tree.edges)


def test_kernels_and_diagrams_are_those_of_dppy():
    module = pytest.importorskip("dppy.exotic_dpps")
    ours, theirs = UST(nx.petersen_graph()), module.UST(nx.petersen_graph())
    for process in ours, theirs:
        process.sample("Schur", random_state=0)
    np.testing.assert_allclose(ours.kernel, theirs.kernel, atol=1e-12)
    assert (ours.neighbors, ours.edges) == (theirs.neighbors, theirs.edges)
    assert nx.utils.graphs_equal(ours.list_of_samples[0], theirs.list_of_samples[0])
    rows, x = np.array([5, 3, 3, 1]), np.linspace(-3, 3, 25)
    np.testing.assert_array_equal(core.xy_young_ru(rows), module.xy_young_ru(rows))
    np.testing.assert_allclose(core.limit_shape(x), module.limit_shape(x))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: UST(nx.Graph()), "no nodes"),
        (lambda: UST(nx.Graph([(0, 1), (2, 3)])), "not connected"),
        (lambda: UST(nx.DiGraph([(0, 1)])), "undirected"),
        (lambda: UST(TANGLE).sample("wilson"), "'Wilson'"),
        (lambda: UST(TANGLE).sample(root="b"), "root"),
        (lambda: core.ust_sampler_wilson([[1], []]), "both of its ends"),
        (lambda: core.ust_sampler_wilson([[1], [2]]), "from 0 to 1"),
        (lambda: core.ust_sampler_aldous_broder([[1], [0]], root=2), "root"),
        (lambda: CarriesProcess(2.5), "whole"),
        (lambda: VirtualDescentProcess(2), "x_0"),
        (lambda: PoissonizedPlancherel(-1), "theta"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
