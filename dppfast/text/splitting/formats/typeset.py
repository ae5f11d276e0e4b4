"""Cleaning text that was extracted from a PDF: page breaks, running headers and hyphenation."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from dppfast.text.splitting.formats.prose import PARAGRAPH_BREAK, Piece, apply_edits
from dppfast.text.splitting.layout import FINISHED
from dppfast.text.splitting.punkt import is_english_word
from dppfast.validation.limits import within_limit

_LINE = re.compile(r"\f|\S++(?:[^\S\r\n\f]++\S++)*+")
_PAGE_NUMBER = re.compile(r"(?:[-–—] ?)?(?:page )?\d{1,5}(?: ?(?:of|/) ?\d+)?(?: ?[-–—])?", re.I)
# A line that says where a paper was published, or who has its copyright.
_IMPRINT = re.compile(r"Proceedings of .*pages \d|.*(?:©|\bc \d{4} [A-Z])|arXiv:\d|Preprint\b")
# Headers and footers are among this many lines at either end of a page, and have a limited length.
_EDGE_LINES, _LONGEST_HEADER = 3, 150
_SHORT_LINE = 50
_LIGATURE = re.compile("[\ufb00-\ufb06]")
_WORD_BREAK = re.compile(r"(?<=[^\W\d_])[-\u2010\xad][ \t]*+\r?\n[ \t]*+(?=([^\W\d_]{1,40}))")
_LAST_WORD = re.compile(r"[^\W\d_]+$")
_WORD = re.compile(r"[^\W\d_]++(?:-[^\W\d_]++)?")
# The label may follow other text only if it has punctuation, unlike "Abstract Expressionism".
_ABSTRACT_LABEL = re.compile(
    r"(?m)(?:^|(?<=\s)(?=\w++ ?[.:—–]))(?:Abstract|ABSTRACT)"
    r"( ?[.:—–]\s*+|\r?\n| (?=(?:We|This|The|In|An?) ))(?=[A-Z])"
)
_FRONT_MATTER = 3_000  # characters
# As in "pre- and post-war", in some languages.
_CONJUNCTIONS = frozenset(["and", "or", "to", "und", "oder", "bzw", "och", "og"])


def without_page_breaks(source: str) -> list[Piece]:
    """Remove the page numbers, headers and footers from PDF text, and expand its ligatures.

    A sentence that a page break interrupts is joined again. Pages are separated by form feeds.
    """
    lines = list(within_limit(_LINE.finditer(source), "lines"))
    skipped = _headers_and_footers(lines)
    kept = [n for n, line in enumerate(lines) if n not in skipped and line[0] != "\f"]
    if not kept:
        return apply_edits(source, [])
    edits = [Piece(0, lines[kept[0]].start(), ""), Piece(lines[kept[-1]].end(), len(source), "")]
    for above, below in pairwise(kept):
        last, first = lines[above], lines[below]
        continues = not FINISHED.search(last[0][-40:])
        if continues and below > above + 1 and last[0].endswith("-"):
            edits.append(Piece(last.end(), first.start(), "\n"))
        elif continues and below > above + 1 and (first[0][0].islower() or last[0][-1].islower()):
            is_heading = first[0][0].isupper() and len(last[0]) < 0.6 * len(first[0])
            edits.append(Piece(last.end(), first.start(), "\n\n" if is_heading else " "))
        elif below > above + 1:
            edits.append(Piece(last.end(), first.start(), "\n\n"))
        elif last[0].endswith(",") and len(last[0]) > _SHORT_LINE:  # drop a false blank line
            edits.append(Piece(last.end(), first.start(), "\n"))
    ligatures = within_limit(_LIGATURE.finditer(source), "ligatures")
    edits += [Piece(*each.span(), unicodedata.normalize("NFKC", each[0])) for each in ligatures]
    return apply_edits(source, [edit for edit in edits if edit.end > edit.start])


def _headers_and_footers(lines: list[re.Match[str]]) -> set[int]:
    """The indices of the lines that are page numbers, running headers or footers."""
    breaks = [-1, *(n for n, line in enumerate(lines) if line[0] == "\f"), len(lines)]
    pages = [range(start + 1, end) for start, end in pairwise(breaks) if end > start + 1]
    edges = [
        {
            n: re.sub(r"\d+|\s+", "", lines[n][0])
            for n in (*page[:_EDGE_LINES], *page[-_EDGE_LINES:])
        }
        for page in pages
    ]
    n_pages_with = Counter(text for edge in edges for text in set(edge.values()))
    often = max(2, len(pages) // 3)  # left and right pages may differ
    found = {
        n
        for edge in edges
        for n, text in edge.items()
        if len(text) <= _LONGEST_HEADER
        and (
            _IMPRINT.match(lines[n][0][: 2 * _LONGEST_HEADER])
            or (n_pages_with[text] >= often and text and not FINISHED.search(lines[n][0][-40:]))
        )
    }
    # On a two-column page the number may come between the columns, with blank lines around it.
    for n, line in enumerate(lines):
        if _PAGE_NUMBER.fullmatch(line[0]):
            above, below = lines[max(n - 1, 0)], lines[min(n + 1, len(lines) - 1)]
            gap = line.string[line.end() : below.start()]
            is_at_edge = "\f" in (above[0], below[0]) or n - 1 in found or n + 1 in found
            if is_at_edge or (gap.count("\n") > 1 and below[0][0].islower()):
                found.add(n)
    return found


def dehyphenate(source: str) -> list[Piece]:
    """Rejoin words that are hyphenated at line ends, and put a paper's "Abstract" on its own line.

    "construc-" and "tion" become one word, while "well-" and "known" keep their hyphen.
    """
    breaks = list(within_limit(_WORD_BREAK.finditer(source), "lines")) if "\n" in source else []
    edits = list(_joins(source, breaks)) if breaks else []
    if label := _ABSTRACT_LABEL.search(source, 0, _FRONT_MATTER):
        edits += [Piece(label.start() - 1, label.start(), PARAGRAPH_BREAK)] * (label.start() > 0)
        edits.append(Piece(*label.span(1), PARAGRAPH_BREAK))
    return apply_edits(source, edits)


def _joins(source: str, breaks: list[re.Match[str]]) -> Iterator[Piece]:
    """Yield an edit that rejoins the word at each of the `breaks`, which are hyphens at line ends.

    The hyphen is kept if the word seems to be a compound.
    """
    used = Counter(word[0].lower() for word in _WORD.finditer(source))

    def is_word(word: str) -> bool:
        return used[word] > 1 or is_english_word(word)

    for match in breaks:
        start, end = match.span()
        head = next(_LAST_WORD.finditer(source[max(0, start - 40) : start]))[0].lower()
        tail = match[1].lower()
        if used[head + tail] or is_english_word(head + tail) or source[start] == "\xad":
            has_hyphen = used[f"{head}-{tail}"] > used[head + tail]
        elif tail in _CONJUNCTIONS:
            continue
        else:
            is_compound = min(len(head), len(tail)) > 2 and is_word(head) and is_word(tail)
            has_hyphen = is_compound or used[f"{head}-{tail}"] > 0 or match[1].istitle()
        yield Piece(start + has_hyphen, end, "")
