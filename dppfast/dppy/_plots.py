"""The plots of DPPy's processes. Each function opens a new figure."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy  # which imports the slow `scipy.stats` only when it is used

from dppfast._extras import import_extra
from dppfast.core.arrays import Array

Curve = Callable[[Array], Any]

_CURVE_POINTS = 400
_BINS = 30
_MARGIN = 0.15  # room for the limit density, which is wider than a small sample
_MARKER_AREA = 16
_LIMIT_COLOUR = "C3"


def latest(samples: Sequence[Any]) -> Any:
    """The last of the samples, which is the one to plot. Raise ValueError if there is none."""
    if not samples:
        raise ValueError("There is no sample to plot: draw one first.")
    return samples[-1]


def on_the_line(points: Array, limit: Curve | None, title: str, as_histogram: bool) -> None:
    """Plot real points or their histogram, with the density `limit` if that is given."""
    axes = _new_axes(title)
    if as_histogram:
        axes.hist(points, _BINS, density=True, alpha=0.6, label="Sample")
    else:
        axes.scatter(points, np.zeros(len(points)), _MARKER_AREA, label="Sample")
    if limit:
        axes.margins(x=_MARGIN)
    _add_limit_and_legend(axes, limit)


def in_the_plane(points: Array, title: str, with_circle: bool) -> None:
    """Plot complex points, and optionally the unit circle."""
    axes = _new_axes(title, aspect="equal")
    axes.scatter(points.real, points.imag, _MARKER_AREA)
    if with_circle:
        angles = np.linspace(0, 2 * np.pi, _CURVE_POINTS)
        axes.plot(np.cos(angles), np.sin(angles), _LIMIT_COLOUR, zorder=0)


def in_the_cube(points: Array, weights: Array, exponents: Array) -> None:
    """Plot a sample of the Jacobi ensemble, and a weighted histogram for each axis.

    A marker's area is proportional to the point's weight, and negative weights are red. `exponents`
    has a row (a, b) for each axis, whose weight function is drawn over the histogram.
    """
    panels = _pyplot().subplots(1, len(exponents) + 1, figsize=(11, 3.6), layout="constrained")[1]
    heights = points[:, 1] if len(exponents) == 2 else np.zeros(len(points))
    areas = _MARKER_AREA * np.abs(weights) / np.abs(weights).mean()
    panels[0].scatter(points[:, 0], heights, areas, np.where(weights < 0, "red", "C0").tolist())
    panels[0].set(title=f"Jacobi ensemble: {len(points)} points", xlim=(-1, 1), ylim=(-1, 1))
    x = np.linspace(-1, 1, _CURVE_POINTS)[1:-1]
    for axis, (axes, (a, b)) in enumerate(zip(panels[1:], exponents, strict=True)):
        axes.hist(
            points[:, axis], _BINS // 2, range=(-1, 1), density=True, weights=weights, alpha=0.6
        )
        curve = scipy.stats.beta.pdf(x, b + 1, a + 1, loc=-1, scale=2)
        axes.plot(x, curve, _LIMIT_COLOUR, label=f"Weight: a = {a:g}, b = {b:g}")
        axes.set_title(f"Axis {axis}")
        axes.legend()


def in_rows(rows: Mapping[str, Any], title: str) -> None:
    """Plot each entry's points in a horizontal row, which is labelled with the entry's key."""
    axes = _new_axes(title, (10, 2), ylim=(len(rows) - 0.5, -0.5))
    for height, points in enumerate(rows.values()):
        axes.scatter(points, np.full(len(points), height), _MARKER_AREA)
    axes.set_yticks(range(len(rows)), list(rows))


def young_diagram(ends: Array, points: Array, limit: Curve | None, title: str) -> None:
    """Plot a Young diagram above its points. Each pair of rows of `ends` defines one line."""
    axes = _new_axes(title, aspect="equal")
    axes.plot(*ends.reshape(-1, 2, 2).T, color="black", linewidth=0.7)
    walls = np.array([ends[:, 0].min(initial=0), 0, ends[::2, 0].max(initial=0)])
    axes.plot(walls, np.abs(walls), color="black", linewidth=0.7)
    axes.scatter(points, np.zeros(len(points)), _MARKER_AREA, label="Sample")
    _add_limit_and_legend(axes, limit)


def on_a_circle(graph: Any, nodes: list[Any], labels: Mapping[Any, str], title: str) -> None:
    """Plot a networkx graph with its `nodes` in order on a circle, and `labels` on its edges."""
    networkx, axes = import_extra("networkx", "graphs"), _new_axes(title, aspect="equal")
    places = networkx.circular_layout(nodes)
    networkx.draw_networkx(graph, places, ax=axes, node_color="C1")
    shown = {edge: label for edge, label in labels.items() if graph.has_edge(*edge)}
    networkx.draw_networkx_edge_labels(graph, places, shown, ax=axes)
    axes.set_axis_off()


def heat_map(matrix: Array, title: str) -> Any:
    """Plot a matrix as a heat map with a colour bar, and return the figure."""
    axes = _new_axes(title)
    axes.figure.colorbar(axes.matshow(matrix))
    return axes.figure


def _add_limit_and_legend(axes: Any, limit: Curve | None) -> None:
    if limit:
        left, right = axes.get_xlim()
        x = np.linspace(left, right, _CURVE_POINTS)
        axes.plot(x, limit(x), _LIMIT_COLOUR, label="Limit")
    axes.legend()


def _pyplot() -> Any:
    return import_extra("matplotlib.pyplot", "plot")


def _new_axes(title: str, size: tuple[float, float] | None = None, **settings: Any) -> Any:
    axes = _pyplot().subplots(figsize=size, layout="constrained")[1]
    axes.set(title=title, **settings)
    return axes
