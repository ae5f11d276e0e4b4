import numpy as np
import pytest

from dppfast.text.corpus.scoring import bootstrap, comparison_table, lead, rouge


def test_rouge_worked_by_hand():
    pytest.importorskip("rouge_score")
    # After stemming, 4 of 4 and 5 words are shared, and 2 of 3 and 4 bigrams. Lsum takes each
    # sentence alone, so their order costs nothing; plain ROUGE-L would give 4/9.
    expected = [100 * 8 / 9, 100 * 4 / 7, 100 * 8 / 9]
    scores = rouge("Dogs barked.\nCats sleep.", ["Cats sleep. Dogs bark loudly."])
    assert scores == pytest.approx(expected)
    assert rouge("Cats sleep.", ["Cats sleep.", "Dogs bark."]).tolist() == [50, 50, 50]


def test_lead_is_three_sentences():
    assert lead("One came. Two sat. Three ate. Four left.") == "One came.\nTwo sat.\nThree ate."


def test_the_interval_is_the_normal_one_for_many_rows():
    scores = np.random.default_rng(1).normal(40, 10, size=(900, 3))
    mean, low, high = bootstrap(scores)
    half_width = 1.96 * scores.std(axis=0) / 30
    assert mean - low == pytest.approx(half_width, rel=0.1)
    assert high - mean == pytest.approx(half_width, rel=0.1)


def test_the_difference_is_paired():
    table = comparison_table(([x + 2] * 3, [x] * 3, [70, x], "Lead-3") for x in (10.0, 30.0, 50.0))
    assert table.endswith("Mean words: dppfast 70, lead 30")
    heading, ours, baseline, difference, _ = (line.split() for line in table.splitlines())
    assert heading == ["3", "articles", "ROUGE-1", "ROUGE-2", "ROUGE-Lsum"]
    assert (ours[1], baseline[1]) == ("32.00", "30.00")
    assert difference[1:4] == ["+2.00", "[+2.00,", "+2.00]"]
