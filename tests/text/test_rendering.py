import json
from html.parser import HTMLParser

import numpy as np

from dppfast.text.rendering import to_html, to_json, to_text
from dppfast.text.splitting.sentences import find_sentences
from dppfast.text.summary import Summary

HOSTILE = 'Say "<script>alert(1)</script>" & \x1b[2Jgo\x9b \u202eback\x07.'


def summary_of(*documents, chosen=0):
    found = [(d, s) for d, text in enumerate(documents) for s in find_sentences(text)]
    spans = [(document, s.start, s.end) for document, s in found]
    return Summary(
        sentences=[found[chosen][1].text],
        indices=[chosen],
        spans=[spans[chosen]],
        probabilities=np.linspace(1, 0, len(spans)),
        documents=list(documents),
        all_spans=spans,
    )


class Page(HTMLParser):
    """Each opening tag, with its attributes and the text that follows it."""

    def __init__(self, page):
        super().__init__()
        self.elements = []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.elements.append({"tag": tag, "text": "", **dict(attrs)})

    def handle_data(self, data):
        self.elements[-1]["text"] += data.strip()


def test_text_stays_text_everywhere():
    summary = summary_of(HOSTILE)
    spelled = r'Say "<script>alert(1)</script>" & \x1b[2Jgo\x9b \u202eback\x07.'
    assert to_text(summary) == spelled
    assert to_text(summary, "a\n\x1b").splitlines()[0] == r"==> a \x1b <=="
    line = to_json(summary, HOSTILE)
    assert line.isprintable()
    assert json.loads(line)["sentences"] == [json.loads(line)["id"]] == [HOSTILE]
    elements = Page(to_html(summary, HOSTILE)).elements
    assert [e["tag"] for e in elements if e["text"] == spelled] == ["h2", "li", "mark"]


def test_the_page_marks_the_choice_and_shades_the_rest():
    summary = summary_of("<p>Salt &amp; <b>flour</b>.</p><p>Water.</p>", "Yeast.", chosen=1)
    shown = [e for e in Page(summary._repr_html_()).elements if "title" in e]
    assert [(e["tag"], e["text"], e["title"]) for e in shown] == [
        ("span", "Salt & flour.", "probability 1.000"),
        ("mark", "Water.", "probability 0.500"),
        ("span", "Yeast.", "probability 0.000"),
    ]
    assert shown[0]["style"].endswith("0.60)")
    assert shown[2]["style"].endswith("0.00)")


def test_an_id_that_is_no_number_is_null():
    line = to_json(summary_of("It fell."), [float("nan"), {"a": float("inf")}, 1.5])
    assert line.startswith('{"id": [null, {"a": null}, 1.5], ')
