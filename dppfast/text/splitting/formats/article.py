"""Choosing the paragraphs of a web page that make up its article, mainly with trafilatura."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from nltk.util import ngrams

from dppfast._warnings import warn
from dppfast.text.splitting.layout import FINISHED
from dppfast.text.splitting.words import split_words

# A paragraph is found in trafilatura's output by its word n-grams of this length.
_NGRAM_LENGTH = 4
# In characters. Text below the first size is not an article; below the second it may be a fragment.
_SHORTEST_ARTICLE, _SHORT_ARTICLE = 250, 1_000
_LINE_LENGTH = 100
_ARTICLE_FRACTION = 0.75


class Block(NamedTuple):
    """A paragraph of a web page, with the index of the `Container` element that holds it."""

    text: str
    container: int
    is_boilerplate: bool
    is_main: bool  # inside <main> or <article>
    aside: int  # an id of the enclosing element whose class names a caption or a comment, or 0


class Container(NamedTuple):
    """An HTML element that can hold paragraphs: its parent's index, and its ``class`` attribute."""

    parent: int
    css_class: str


def find_article(
    blocks: Sequence[Block], containers: Sequence[Container], page: str | None
) -> list[int]:
    """Return the indices of the blocks that make up a web page's main article.

    `page` is the HTML for trafilatura. If it is None, or trafilatura finds too little, the blocks
    are taken from the element that holds most of the text. A warning is given if they look wrong.
    """
    sizes = [_size(block.text) for block in blocks]

    def size(indices: Sequence[int]) -> int:
        return sum(sizes[index] for index in indices)

    def is_too_little(indices: Sequence[int], among: Sequence[int]) -> bool:
        is_small = size(indices) < _SHORTEST_ARTICLE or sum(sizes[n] > 0 for n in indices) < 2
        return not indices or (is_small and size(among) > 2 * size(indices) + _LINE_LENGTH)

    everything = range(len(blocks))
    content = [index for index in everything if not blocks[index].is_boilerplate]
    main = [index for index in content if blocks[index].is_main]
    # An <article> with little of the text is only a preview of some other page.
    chosen = main if main and 4 * size(main) >= size(content) else content
    if len(chosen) > 1:
        found = list(_extracted(blocks, chosen, page)) if page else []
        chosen = sorted([*found, *_continuation(blocks, containers, sizes, found, chosen)])
    for wider in (content, everything):
        if is_too_little(chosen, wider):
            chosen = _in_main_container(blocks, [each.parent for each in containers], sizes, wider)
    if not is_too_little(body := _without_asides(blocks, sizes, chosen), chosen):
        chosen = body
    if size(chosen) < _SHORT_ARTICLE and size(content) > max(5 * size(chosen), _SHORTEST_ARTICLE):
        warn(
            f"only {size(chosen):,} of a page's {size(content):,} characters of prose were taken "
            "for its article; if that is wrong, pass the article's own text"
        )
    elif sum(len(blocks[n].text) for n in chosen) > max(5 * size(chosen), _SHORT_ARTICLE):
        warn(
            "the page has hardly any whole sentences, so its summary may be of menus and headings; "
            "if it is a front page or a list, pass an article's own page"
        )
    return chosen


def _size(text: str) -> int:
    """A paragraph's length in characters, or 0 if it is short and has no final punctuation."""
    return len(text) if len(text) > 2 * _LINE_LENGTH or FINISHED.search(text[-40:]) else 0


def _extracted(blocks: Sequence[Block], indices: list[int], page: str) -> Iterator[int]:
    """Yield those of the block `indices` whose text trafilatura extracts from the HTML `page`."""
    article = _trafilatura()(page, favor_precision=True, include_comments=False) or ""
    lines = {tuple(split_words(line)) for line in article.splitlines()}
    known = set(ngrams(split_words(article), _NGRAM_LENGTH))
    for index in indices:
        words = split_words(blocks[index].text)
        grams = list(ngrams(words, _NGRAM_LENGTH))
        if tuple(words) in lines or 2 * sum(gram in known for gram in grams) > len(grams):
            yield index


@cache
def _trafilatura() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "SOCKS support")  # for downloads, which we never make
        from trafilatura import extract
    return extract


def _continuation(
    blocks: Sequence[Block],
    containers: Sequence[Container],
    sizes: list[int],
    found: list[int],
    among: list[int],
) -> list[int]:
    """Find the rest of an article that an advertisement has split, as indices from `among`.

    These are the blocks after those `found` whose elements have the same CSS classes as the element
    with most of the article's text. `sizes` has the `_size` of every block.
    """
    totals = Counter[int]()
    for index in found:
        totals[blocks[index].container] += sizes[index]

    def classes(container: int) -> tuple[str, str]:
        return containers[container].css_class, containers[containers[container].parent].css_class

    if not totals or not (usual := classes(max(totals, key=totals.__getitem__)))[0]:
        return []
    rest = [n for n in among if n > found[-1] and blocks[n].container not in totals]
    rest = [n for n in rest if classes(blocks[n].container) == usual]
    # An element with only one paragraph may be a notice, or a preview of another page.
    n_in = Counter(blocks[index].container for index in rest if sizes[index])
    return [index for index in rest if n_in[blocks[index].container] > 1]


def _without_asides(blocks: Sequence[Block], sizes: list[int], indices: list[int]) -> list[int]:
    """Remove the blocks of captions and comments from `indices`.

    The element with the most text is kept even if it has such a class, because a class such as
    "has-comments" may be on an element around the whole article.
    """
    totals = Counter({0: 0})
    for index in indices:
        totals[blocks[index].aside] += sizes[index]
    kept = (0, max(totals, key=totals.__getitem__))
    return [index for index in indices if blocks[index].aside in kept]


def _in_main_container(
    blocks: Sequence[Block], parents: Sequence[int], sizes: list[int], indices: Sequence[int]
) -> list[int]:
    """Of the block `indices`, keep those inside the smallest element with 75% of their text.

    `parents` has each container's parent, and `sizes` each block's `_size`.
    """
    totals = [0] * len(parents)
    for index in indices:
        totals[blocks[index].container] += sizes[index]
    for element in range(len(parents) - 1, 0, -1):  # an element is numbered after its parent
        totals[parents[element]] += totals[element]
    inside = {
        max(e for e, size in enumerate(totals) if e == 0 or size > _ARTICLE_FRACTION * totals[0])
    }
    for element, parent in enumerate(parents):
        if parent in inside:
            inside.add(element)
    return [index for index in indices if blocks[index].container in inside]
