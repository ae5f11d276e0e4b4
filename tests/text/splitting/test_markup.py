import pytest

from dppfast.text.splitting.sentences import find_sentences

PAGE = """<!DOCTYPE html>
<html><head><title>Site | Mill</title><style>p > a { color: red }</style>
<script>if (a < b) document.write("<p>Scripted text.</p>")</script></head>
<body class="sidebar"><header><p>The Daily Tide</p></header>
<nav><ul><li><a href="/">Home</a><li>Weather</ul></nav>
<div class="cookie-banner"><p>We store crumbs.</div>
<article><h1>Mill reopens</h1>
<p title="a > b">The <a href="/mill?a=1&b=2">old   mill</a> turns
again. Salt &amp; flour<sup class="reference">[1]</sup> cost &pound;3.<!-- a note -->
<figure><img src="a.png"><figcaption>The wheel.</figcaption></figure>
<p hidden>Unseen words.<p>&ldquo;It&#39;s <em>loud</em>,&rdquo; she said.<br>Nobody minded
<ul><li>One stone<li>Two gates</ul><p><a href="/next">Read the next story</a></p></article>
<div><p>Elsewhere today.</p></div><footer>All ours.</footer></body></html>"""

DOCUMENT = """---
title: Mill
---
# Mill reopens #
The [old mill](https://example.com/a_(b) "Mill") turns
**again**. Salt &amp; _flour_[^1] cost `3 * x_y` or 2 * 3 \\* 4.

![The wheel. It is big.](wheel.png)

```python
print("Not prose.")

# Nor this
```

| Part | Age |
|------|-----|
| Wheel. | 300 |

    indented = code()

Costs
-----
> It is *loud*, she
> said.

- One [stone][s]
- [x] Two gates <!-- a note -->

[s]: https://example.com
[^1]: A footnote.
"""


def sentences(text):
    return [sentence.text for sentence in find_sentences(text)]


def test_a_page_gives_its_prose():
    assert sentences(PAGE) == [
        "Mill reopens",
        "The old mill turns again.",
        "Salt & flour cost £3.",
        "“It's loud,” she said.",
        "Nobody minded",
        "One stone",
        "Two gates",
    ]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_markdown_gives_its_prose(newline):
    assert sentences(DOCUMENT.replace("\n", newline)) == [
        "Mill reopens",
        "The old mill turns again.",
        "Salt & flour cost 3 * x_y or 2 * 3 * 4.",
        "Costs",
        "It is loud, she said.",
        "One stone",
        "Two gates",
    ]


@pytest.mark.parametrize(
    ("text", "number", "source"),
    [
        (PAGE, 1, 'The <a href="/mill?a=1&b=2">old   mill</a> turns\nagain.'),
        ("\ufeff" + PAGE, 3, "&ldquo;It&#39;s <em>loud</em>,&rdquo; she said."),
        (DOCUMENT, 4, "It is *loud*, she\n> said."),
    ],
    ids=["tags", "entities", "markdown"],
)
def test_spans_point_into_the_source(text, number, source):
    start, end, _ = find_sentences(text)[number]
    assert text[start:end] == source


def test_a_page_that_is_all_furniture_still_gives_its_words():
    assert sentences("<html><body><pre>Only this.</pre>") == ["Only this."]


@pytest.mark.parametrize(
    "text",
    ["Write <script>alert(1)</script> or <p> &amp; see.", "He said f**k and s**t to 2 * 3 * 4."],
)
def test_plain_text_keeps_what_only_looks_like_markup(text):
    assert sentences(text) == [text]
