import pytest
from hypothesis import given
from hypothesis import strategies as st
from rouge_score.rouge_scorer import RougeScorer

from dppfast.text.learning.oracle import oracle_extract, rouge_1

SCORER = RougeScorer(["rouge1", "rouge2"], use_stemmer=True)
_words = st.sampled_from(
    ["Running", "runs", "the", "was", "café", "caf", "U.S.", "3.5", "it’s", "a_b", "½", "İz", "—"]
)
_texts = st.lists(_words, max_size=12).map(" ".join)


@given(_texts, _texts)
def test_rouge_1_is_rouge_scores(summary, reference):
    expected = SCORER.score(reference, summary)["rouge1"].fmeasure
    assert rouge_1(summary, reference) == pytest.approx(expected)


def test_other_scripts_count():
    assert rouge_1("мост открыт", "мост закрыт") == 0.5


@given(st.lists(_texts, min_size=1, max_size=5), _texts)
def test_the_first_pick_has_the_best_rouge_1_plus_2(sentences, reference):
    scores = [sum(s.fmeasure for s in SCORER.score(reference, each).values()) for each in sentences]
    picked = oracle_extract(sentences, reference, 1)
    assert sum(scores[number] for number in picked) == pytest.approx(max(scores))


def test_the_oracle_skips_repeats_and_stops_when_nothing_helps():
    sentences = ["The mill shut.", "The mill shut down.", "Rain fell.", "Eels swam home."]
    assert oracle_extract(sentences, "The mill shut. Eels swam home.", 3) == [0, 3]
