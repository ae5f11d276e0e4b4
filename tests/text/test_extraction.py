import pickle
import textwrap
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dppfast import DPPSummarizer, summarize
from dppfast.text.analysis.recipes import RECIPES
from dppfast.text.decoding.decoder import DECODERS
from dppfast.text.decoding.shortlist import SHORTLIST
from dppfast.text.splitting.words import count_words
from tests.text.news import ARTICLE, STORY, corpus

every_method = pytest.mark.parametrize(
    "method", [{"recipe": r, "decoder": d} for r in RECIPES for d in DECODERS], ids=str
)


def n_words(summary):
    return len(str(summary).split())


@every_method
@pytest.mark.parametrize("size", [1, 3, 12])
def test_a_summary_is_so_many_of_the_authors_sentences(method, size):
    summary = summarize(ARTICLE, size, **method)
    assert len(summary.sentences) == size
    assert summary.sentences == [ARTICLE[start:end] for _, start, end in summary.spans]
    assert summary.spans == [summary.all_spans[index] for index in sorted(set(summary.indices))]
    assert summary.probabilities.shape == (len(summary.all_spans),)
    assert summary.probabilities.sum() == pytest.approx(size)


def test_ordinary_prose_gives_its_lead_and_no_headline():
    summary = summarize(ARTICLE)
    assert summary.indices[0] == 1
    assert summary.probabilities[0] == 0
    assert "fiction" not in str(summary)
    assert "<mark" in summary._repr_html_()


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "\n\n".join(
            textwrap.fill(p, 70, break_on_hyphens=False) for p in text.split("\n\n")
        ),
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: "# " + text.replace("derelict", "**derelict**"),
        lambda text: "".join(f"<p>{p}</p>" for p in text.split("\n\n")),
    ],
)
def test_layout_and_markup_change_nothing(change):
    assert summarize(change(ARTICLE)).sentences == summarize(ARTICLE).sentences


def test_a_space_before_the_full_stop_changes_nothing():
    spaced = ARTICLE.replace("homes.", "homes .").replace("fifth.", "fifth .")
    np.testing.assert_allclose(summarize(spaced).probabilities, summarize(ARTICLE).probabilities)


@every_method
def test_short_texts_are_given_whole(method):
    assert summarize("", **method).sentences == summarize([], **method).sentences == []
    assert str(summarize(" \n ... ", **method)) == ""
    assert summarize("Yes.", **method).sentences == ["Yes."]
    text = "A headline\n\nNo. NO! The ferry sailed again on Monday."
    assert len(summarize(text, 10, **method).sentences) == len(summarize(text).all_spans)


@every_method
def test_a_repeated_sentence_appears_once(method):
    text = "The ferry sailed again on Monday. " * 50 + "Fares were not raised this year."
    assert summarize(text, **method).indices == [0, 50]


def test_copies_of_a_document_add_no_repeats():
    reworded = ARTICLE.replace("Tuesday", "Tuesday night").replace("Councillors", "They")
    summary = summarize([ARTICLE, reworded, ARTICLE], 5)
    assert str(summary).count("derelict tidal mill") == 1


def test_documents_are_summarized_together():
    other = (
        "A fire destroyed the library of Quillby on Friday night. Firefighters said that the fire "
        "began in the library's roof. Quillby has had a library since 1890."
    )
    documents = ["", ARTICLE, other]
    summary = summarize(documents, 5)
    assert summary.sentences == [documents[d][start:end] for d, start, end in summary.spans]
    # Its position is counted in its own document, so the last one's first sentence is a lead.
    lead, *rest = summary.probabilities[-3:]
    assert lead > max(rest)
    assert lead > 2 * summarize(ARTICLE + "\n" + other, 5).probabilities[-3]


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.parametrize(
    "sentences",
    [
        ["Мост открыли утром.", "Ремонт моста шёл два года.", "Жители рады.", "Было тепло."],
        ["大桥周一重新开放。", "大桥维修用了两年。", "居民对大桥很满意。", "天气很暖和。"],
        ["पुल सोमवार को फिर खुला।", "पुल की मरम्मत में दो साल लगे।", "लोग पुल से खुश हैं।", "मौसम गरम था।"],
    ],
)  # fmt: skip
def test_unknown_languages_are_summarized(recipe, sentences):
    summary = summarize(" ".join(sentences), 2, recipe=recipe)
    assert len(summary.sentences) == 2
    assert set(summary.sentences) < set(sentences)
    assert count_words(str(summarize(sentences[0], max_words=3, recipe=recipe))) == 3


def test_a_transcript_gives_a_bounded_summary():
    transcript = " ".join("".join(filter(str.isalnum, word)) for word in ARTICLE.lower().split())
    assert 30 < n_words(summarize(transcript)) <= 120


def test_a_long_text_is_cut_to_a_shortlist_that_grows_with_the_summary():
    text = "\n\n".join(corpus(80)[0])
    assert np.count_nonzero(summarize(text).probabilities) == SHORTLIST
    assert len(summarize(text, SHORTLIST + 1, n_samples=2).sentences) == SHORTLIST + 1


def test_a_huge_summary_is_the_whole_text_or_is_refused():
    text = "\n\n".join(corpus(270)[0])
    assert len(summarize(text, max_words=10**9).sentences) == 2160
    with pytest.raises(ValueError, match="over the limit of 2,000"):
        summarize(text, 2001)


@every_method
@pytest.mark.parametrize("max_words", [25, 60, 250])
def test_a_word_budget_is_filled_and_never_exceeded(method, max_words):
    summary = summarize(ARTICLE, max_words=max_words, **method)
    left = max_words - n_words(summary)
    assert left >= 0
    for index, (_, start, end) in enumerate(summary.all_spans):
        if index not in summary.indices and summary.probabilities[index] > 0:
            assert len(ARTICLE[start:end].split()) > left
    for size in (2, None):
        summary = summarize(ARTICLE, size, max_words=max_words, **method)
        assert 0 < n_words(summary) <= max_words
        assert size is None or len(summary.sentences) <= size


def test_the_best_sentence_is_cut_where_none_fits():
    summary = summarize(ARTICLE, max_words=3)
    _, start, end = summary.spans[0]
    assert summary.sentences == [ARTICLE[start:end]] == ["The town of"]


def test_the_dpp_can_choose_the_size():
    sizes = [
        len(summarize(ARTICLE, None, decoder="sample", random_state=seed).sentences)
        for seed in range(30)
    ]
    assert min(sizes) >= 1
    assert len(set(sizes)) > 2
    assert np.mean(sizes) == pytest.approx(summarize(ARTICLE, None).probabilities.sum(), abs=1.2)


@pytest.mark.parametrize("method", [{}, {"decoder": "map"}, {"recipe": "paper"}], ids=str)
@pytest.mark.parametrize(
    ("query", "word"),
    [("What about the eels?", "Eels"), ("museum", "museum"), ("shares", "shares")],
)
def test_a_query_tilts_the_summary(method, query, word):
    assert word in str(summarize(ARTICLE, query=query, **method))


def test_an_empty_query_changes_nothing():
    assert summarize(ARTICLE, query=" ?") == summarize(ARTICLE)


_pieces = st.sampled_from(
    ["The mill was shut. ", "He left", "\n\n", "By Al Bo", "水", " .", "\u0301"]
)
_texts = st.lists(_pieces | st.text(max_size=12), max_size=25).map("".join)


@pytest.mark.filterwarnings("ignore:No sentence was found")
@pytest.mark.filterwarnings("error")
@given(
    st.lists(_texts, max_size=3),
    st.sampled_from(["auto", None, 1, 4]),
    st.none() | st.integers(1, 30),
    st.sampled_from(RECIPES),
    st.sampled_from(DECODERS),
    st.none() | _texts,
)
def test_any_text_gives_a_sound_summary(documents, size, max_words, recipe, decoder, query):
    summary = summarize(
        documents, size, query=query, max_words=max_words, recipe=recipe, decoder=decoder
    )
    assert bool(summary.sentences) == bool(summary.all_spans)
    assert sorted(summary.ranking) == list(range(len(summary.all_spans)))
    assert sorted(summary.ranking[: len(summary.indices)]) == summary.indices
    assert len(set(summary.sentences)) == len(summary.sentences)
    assert ((summary.probabilities >= 0) & (summary.probabilities <= 1)).all()
    if max_words is not None:
        assert n_words(summary) <= max_words
    elif isinstance(size, int):
        n_distinct = len(summarize(documents, 10**6).sentences)
        assert len(summary.sentences) == min(size, n_distinct)


QUOTING = (
    f'{STORY[0]} "I never thought that I would see the day. I say that the council of Quillby must '
    "rebuild the harbour wall before storms open more gaps. We have waited for the stone since "
    f'last winter," a skipper said. {STORY[2]} He put the cost of the harbour wall at more than '
    f"the council of Quillby had voted. {STORY[3]} {STORY[4]}"
)


@pytest.mark.parametrize("decoder", ["mbr", "map"])
@pytest.mark.parametrize("limits", [*({"n_sentences": n} for n in range(1, 8)), {"max_words": 45}])
def test_a_sentence_comes_with_what_it_needs(decoder, limits):
    chosen = set(summarize(QUOTING, decoder=decoder, **limits).indices)
    assert len(chosen) == limits.get("n_sentences", len(chosen))
    assert all(needed in chosen for n, needed in {2: 1, 3: 1, 5: 4}.items() if n in chosen)


def test_an_answer_inside_a_quotation_brings_its_opening():
    assert summarize(QUOTING, 2, query="waited since last winter").indices == [1, 3]


def test_an_answer_is_given_once():
    reports = [" ".join(STORY), " ".join(STORY).replace("first barges", "first two barges")]
    assert str(summarize(reports, query="When will the barges arrive?")).count("barges") == 1


def test_a_list_item_can_answer_a_query():
    text = "\n\n".join([*STORY, "- Ferry tickets: six pounds", "The harbour wall"])
    assert summarize(text, 1, query="ferry tickets").sentences == ["Ferry tickets: six pounds"]
    assert summarize(text, 1, query="harbour wall").sentences == STORY[:1]


@every_method
def test_a_word_budget_is_not_padded(method):
    text = " ".join([*STORY, "Nobody else had much comment."])
    assert set(summarize(text, max_words=29, **method).sentences) < set(STORY)


@every_method
def test_a_word_budget_holds_where_every_sentence_is_asked_for(method):
    assert 0 < n_words(summarize(" ".join(STORY), 6, max_words=30, **method)) <= 30


def test_a_long_summary_has_its_size():
    summary = summarize("\n\n".join(corpus(130)[0]), 500)
    assert len(set(summary.sentences)) == 500
    assert np.count_nonzero(summary.probabilities) == 800


def test_the_limits_are_on_all_the_documents(monkeypatch):
    monkeypatch.setattr("dppfast.validation.limits.MAX_TEXT_PARTS", 10)
    summarize(["Go! " * 5] * 2)
    with pytest.raises(ValueError, match="limit of 10 sentences"):
        summarize(["Go! " * 4] * 4)
    with pytest.raises(ValueError, match="limit of 10 documents"):
        summarize([""] * 11)


@pytest.mark.parametrize(("cost", "is_alone"), [(0, True), (10, False)])
def test_a_surname_is_charged_for_only_without_its_introduction(monkeypatch, cost, is_alone):
    monkeypatch.setattr("dppfast.text.decoding.decoder._UNINTRODUCED_COST", cost)
    fiction = [
        STORY[0],
        "Among those who sat through it all at the back of the hall was one Odile Tarrant.",
        "Tarrant will rebuild the harbour wall for four million pounds.",
        *STORY[3:],
    ]
    chosen = summarize(" ".join(fiction), 2).indices
    assert (2 in chosen and 1 not in chosen) == is_alone
    assert {1, 2} < set(summarize(" ".join(fiction), 5).indices)


@pytest.mark.parametrize(("ratio", "size"), [(0.01, 1), (0.5, 3), (0.7, 4), (1, 6)])
def test_a_ratio_is_a_fraction_of_the_sentences(ratio, size):
    assert summarize(" ".join(STORY), ratio=ratio) == summarize(" ".join(STORY), size)


def test_the_ranking_goes_from_the_summary_to_the_repeats():
    near_copy = STORY[0].replace("Monday", "Monday night")
    summary = summarize("\n\n".join(["A headline", *STORY, near_copy, STORY[2]]), 1)
    assert summary.ranking[0] == 1
    assert summary.ranking[1] in range(2, 7)
    assert summary.ranking[-2:] == [0, 8]
    assert summary == replace(summary, ranking=[])


def test_presplit_sentences_are_kept_as_given():
    items = ["", " One. Two. <b>Three</b> were **not** split\nhere. ", *STORY, "--"]
    summary = summarize(items, 7, presplit=True)
    assert (summary.indices, summary.sentences) == (list(range(1, 8)), items[1:8])
    (document,) = summary.documents
    assert [document[start:end] for _, start, end in summary.all_spans] == items
    assert "&lt;b&gt;Three&lt;/b&gt; were **not** split here.</mark>" in summary._repr_html_()
    assert pickle.loads(pickle.dumps(summary))._repr_html_() == summary._repr_html_()
    assert summarize(items[1:2], max_words=2, presplit=True).sentences == ["One. Two."]
    assert summarize([""], presplit=True).ranking == [0]


def test_presplit_sentences_are_one_document():
    expected = summarize(" ".join(STORY))
    for items in (STORY, "\r\n\r\n".join(STORY)):
        summary = summarize(items, presplit=True)
        assert summary.sentences == expected.sentences
        np.testing.assert_allclose(summary.probabilities, expected.probabilities)
    assert DPPSummarizer.pretrained().predict([STORY], presplit=True) == [str(expected)]


def test_a_short_sentence_is_charged_for_unless_it_is_a_whole_document(monkeypatch):
    monkeypatch.setattr("dppfast.text.decoding.decoder._SHORT_COST", 10)  # enough to decide
    reviews = ["The battery life is very good.", "Battery life is good for the price."]
    reviews += ["My aunt in Quillby bought a red one on Tuesday and then sent it back again."]
    assert summarize(reviews, 1).sentences[0] in reviews[:2]
    assert summarize(" ".join(reviews), 1).sentences == reviews[2:]


@pytest.mark.parametrize("term", ["_LENGTH_GAIN", "_GAP_COST"])
def test_only_an_impersonal_text_is_given_longer_and_adjacent_sentences(monkeypatch, term):
    personal = " ".join(f"I hear from you that {each[0].lower()}{each[1:]}" for each in STORY)

    def summaries(weight):
        monkeypatch.setattr(f"dppfast.text.decoding.decoder.{term}", weight)
        others = (
            summarize(personal),
            summarize(ARTICLE, query="eels"),
            summarize(ARTICLE, max_words=60),
        )
        return summarize(ARTICLE), others

    (before, others_before), (after, others_after) = summaries(0.0), summaries(1.0)
    assert others_after == others_before
    if term == "_LENGTH_GAIN":
        assert n_words(after) > n_words(before)
    else:
        assert np.ptp(after.indices) == 2 < np.ptp(before.indices)


@pytest.mark.parametrize("n_sentences", [2, None])
def test_a_word_limit_too_large_for_an_integer_array_is_no_limit(n_sentences):
    expected = summarize(ARTICLE, n_sentences, max_words=10**6)
    assert summarize(ARTICLE, n_sentences, max_words=10**30) == expected
