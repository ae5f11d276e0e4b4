"""Which sentences cannot be read without an earlier one."""

import re
from collections.abc import Sequence

import numpy as np

from dppfast.core.arrays import Array, Indices

_MARK = re.compile("[\"“”„«»‘’'「」『』]")
# A quotation is opened and closed by marks of the same kind.
_KINDS = {
    **dict.fromkeys('"“”„', "double"),
    **dict.fromkeys("«»", "angle"),
    **dict.fromkeys("‘’'", "single"),
    **dict.fromkeys("「」『』", "corner"),
}
# An apostrophe can look like an opening or a closing quotation mark:
# 'em, the '90s, Jr.'s, the players' union.
_ELISION = re.compile(r"\d\ds?\b|(?:s|em|n|til|tis|cause)\b")
_BEFORE_OPENING = " \t\xa0([—–:"
# An opening mark is ignored unless it is closed within the first number of sentences, or the
# quotation continues in a new paragraph within the second.
_LONGEST_QUOTATION, _LONGEST_PARAGRAPH = 60, 15

# An English first word such as "He", "This" or "But", which needs the sentence before it.
OPENING_ANAPHOR = re.compile(
    r"^[\"“‘']?(?:He|She|They|His|Her|Their|Him|Them|Its?|This|That|These|Those|Such|But|And|Or|So|Yet|Nor"
    r"|However|Instead|Besides|Indeed|Also|Then|Still|Thus|Hence|Therefore|Moreover|Furthermore|Nevertheless"
    r"|Nonetheless|Meanwhile|Otherwise|Likewise|Similarly|Consequently|Additionally|Both|Neither"
    r"|In (?:addition|contrast|fact|it|other words)(?=,)|For (?:example|instance)|As a result(?=,)"
    r"|On the other hand|The (?:latter|former(?=,| is| was)))(?![\w-])"
    r"(?!(?<=This) (?:paper|article|work|note|chapter|package|library|module|project|year|month"
    r"|week|weekend|morning|season|summer|winter)\b)"
)
# A question, or a sentence that points to a figure, a section, a list or a link.
INCOMPLETE = re.compile(
    r"\?$|^Here(?:.s| is| are) |(?:Fig(?:ure|\.)|Table|Section|Eq(?:uation|\.)|Appendix)s? \(?\d"
    r"|^(?:See|Check out|Visit) |https?://|\bpip install|\b(?:here|below|above|as follows)\.$|:$"
    r'|^["“][^"“”]*+["”]?$'  # a quotation with no speaker
)
# Inside a sentence, these words refer to something that was said just before.
BACK_REFERENCE = re.compile(
    r"\b(?:(?:this|these|those|such) (?!year|month|week|morning|season|summer|winter|as |who |an? "
    r"|paper|article|study|work|chapter|package|library|module|project)[a-z]"
    r"|also|as well(?! as)|however|instead(?! of)|therefore|thus|the (?:latter|same|other|next))"
    r"|^(?:Now|What.s more|In (?:addition|particular))\b"
    r"|^(?:[^ ,]++ ){0,3}[^ ,]++, (?:it|he|she|they) "
)
_NAME = re.compile(r"[A-Z](?<![\w'’-].)[\w-]*+(?:\.? [A-Z][\w-]*+)*+")
_BEFORE_SURNAME = frozenset(["Mr", "Mrs", "Ms", "Miss", "Dr", "The", "A", "But", "And", "In"])


def introductions(sentences: Sequence[str], is_prose: Array) -> Indices:
    """For each sentence that uses a surname alone, the earlier one that gives the name in full.

    Any other sentence gets its own index.
    """
    found = np.arange(len(sentences))
    introduced: dict[str, int] = {}
    for number in np.flatnonzero(is_prose).tolist():
        for name in _NAME.findall(sentences[number]):
            *before, surname = name.split()
            if not _BEFORE_SURNAME.issuperset(word.rstrip(".") for word in before):
                introduced.setdefault(surname, number)
            elif found[number] == number:
                found[number] = introduced.get(surname, number)
    return found


def quotation_openings(sentences: Sequence[str]) -> Indices:
    """For each sentence of a document that starts inside a quotation, the one that opens it.

    Any other sentence gets -1. In a quotation of several paragraphs, each paragraph has its own
    opening mark, and counts as a new quotation.
    """
    openings = np.full(len(sentences), -1)
    opened: dict[str, int] = {}
    spans, maybe_closed = [], False
    for number, sentence in enumerate(sentences):
        for mark in _MARK.finditer(sentence):
            at, kind = mark.start(), _KINDS[mark[0]]
            before, after = sentence[at - 1 : at], sentence[at + 1 : at + 2]
            if kind == "single" and (
                (before.isalnum() and after.isalnum()) or _ELISION.match(sentence, at + 1)
            ):
                continue
            if _opens(mark[0], before, after, kind in opened):
                continues = at == 0 and kind in opened and not (kind == "single" and maybe_closed)
                if continues and number - opened[kind] <= _LONGEST_PARAGRAPH:
                    spans.append((opened[kind], number))
                opened[kind] = number
                maybe_closed &= kind != "single"
            elif kind == "single" and before in ("s", "S"):
                maybe_closed = True  # or it is the apostrophe of a plural, as in players'
            elif kind in opened and number - (first := opened.pop(kind)) <= _LONGEST_QUOTATION:
                spans.append((first, number + 1))
    for first, end in sorted(spans):  # where quotations nest, the inner one comes last
        openings[first + 1 : end] = first
    return openings


def _opens(mark: str, before: str, after: str, is_open: bool) -> bool:
    """Whether a quotation mark opens a quotation, given the characters before and after it.

    Languages differ in which mark opens, so the spaces around the mark are used where possible.
    """
    if mark in "„「『" or (mark == "«" and not (is_open and before.strip())):
        return True
    if mark == "»" and not after.strip():  # it closes, or is the arrow of a link
        return False
    if mark in "」』”’":
        return mark == "”" and not is_open and before in _BEFORE_OPENING and after.isalpha()
    space_before, space_after = before in _BEFORE_OPENING, not after.strip()
    if space_before != (space_after or after in ",.;:)"):
        return space_before
    return not is_open if mark != "“" else not space_after
