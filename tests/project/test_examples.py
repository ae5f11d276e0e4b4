import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run an example in a temporary folder, and return its variables."""
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    yield lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    plt.close("all")


def test_dpp_points_keep_further_apart(run):
    spacing = run("points_in_the_plane")["spacing"]
    assert spacing["DPP"] > 1.1 * spacing["Uniform"]
    assert Path("points_in_the_plane.png").stat().st_size > 0


def test_chosen_digits_teach_more_than_uniform_ones(run):
    accuracy = run("diverse_digits")["accuracy"]
    assert accuracy["select"] > accuracy["uniform"] + 0.1


def test_reranking_trades_relevance_for_diversity(run):
    pages = run("rerank_search_results")["pages"]
    assert pages[0].tolist() == [0, 1, 2, 3]
    assert pages[0.5].tolist() == [0, 2, 4, 6]


def test_many_drawn_landmarks_beat_uniform_ones(run):
    errors = run("nystroem_landmarks")["errors"]
    assert errors["select"][-1] < 0.8 * errors["uniform"][-1]
