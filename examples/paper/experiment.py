"""What the experiments share: their command line, tables and figures."""

import argparse
import sys
from pathlib import Path

import numpy as np

from dppfast._extras import import_extra
from dppfast.files.corpora import Corpus

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))

from timing import best_times as best_times


def parse(description, argv=None):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="small settings, done in seconds")
    parser.add_argument("--out", type=Path, default="build/paper", help="folder for the figures")
    parser.add_argument(
        "--articles", help="CNN/Daily Mail, in any form that `dppfast evaluate` reads"
    )
    options = parser.parse_args(argv)
    try:
        import_extra("matplotlib", "plot")
        if options.articles:
            next(read_articles(options.articles))
        options.out.mkdir(parents=True, exist_ok=True)
    except (ImportError, OSError, ValueError) as error:
        parser.error(str(error))
    return options


def read_articles(source):
    for row in Corpus([source], needs_summaries=True, split="test"):
        yield row.joined_text(), row.references[0]


def random_orbitals(n_sites, n_particles):
    return np.linalg.qr(np.random.default_rng(0).normal(size=(n_sites, n_particles)))[0]


def print_table(title, columns):
    """Print {heading: values} as Markdown."""
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for row in zip(*columns.values(), strict=True):
        cells = [f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}" for value in row]
        print(f"| {' | '.join(cells)} |", flush=True)


def new_figure(*panels):
    """Axes, one for each (title, x label, y label)."""
    from matplotlib.figure import Figure

    n_rows = 1 if len(panels) <= 3 else 2
    n_columns = len(panels) // n_rows
    figure = Figure(figsize=(4.2 * n_columns, 3.4 * n_rows), layout="constrained")
    axes = figure.subplots(n_rows, n_columns, squeeze=False).ravel()
    for ax, (title, xlabel, ylabel) in zip(axes, panels, strict=True):
        ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save(figure, options, name):
    """Write a PNG with a small palette, which keeps the documentation light."""
    from PIL import Image  # comes with Matplotlib

    for ax in figure.axes:
        if labels := ax.get_legend_handles_labels()[1]:
            ax.legend(frameon=False, fontsize="small", ncols=1 + (len(labels) > 4))
    path = options.out / f"paper-{name}.png"
    figure.savefig(path, dpi=90)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)
    print(f"\nWrote {path}")
