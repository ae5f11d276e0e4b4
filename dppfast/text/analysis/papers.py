"""Finding a paper's abstract, references and formulas, and the captions of any text."""

import re
from collections.abc import Sequence
from itertools import compress, count, pairwise

import numpy as np

from dppfast.core.arrays import Array

_REFERENCES = re.compile(
    r"(?:[\dIVX]{1,4}\.? )?(?:r ?eferences(?: and notes| cited)?|bibliograph(?:y|ie)|works cited"
    r"|literature cited|literatur(?:verzeichnis)?|références|referencias|bibliograf[ií]a"
    r"|(?:список )?литератур[аы]|参考文献)(?:[:.]?$| (?-i:(?=\[1\]|[A-Z][\w.-]*,? [A-Z])))",
    re.IGNORECASE,
)
# A year that closes a list of authors or an entry, unlike "in 1974."; or a range of pages.
_CITES = re.compile(r"(?<![a-z] )\b(?:19|20)\d\d[a-z]?\)?[.;]|\d[–-]\d+\.$|In Proc|\bdoi\b|arXiv")
# Only a bibliography entry has these: a year after its authors, proceedings, or volume and pages.
_ENTRY = re.compile(
    r"(?:^|\w\. )\(?(?:19|20)\d\d[a-z]?\)?\.$|^In Proc"
    r"|\b(?:pages|pp\.) \d+ ?[–-]|[\d)]: ?\d+[–-] ?\d+[.,]"
)
# The list of references ends where this many sentences in a row cite nothing.
_LONGEST_ENTRY = 8
_ABSTRACT = re.compile(r"(?:Abstract|ABSTRACT)[:.]?$")
_AFTER_ABSTRACT = re.compile(r"(?:[1I]\.?\s*)?(?:$|introduction|key ?words|index terms)", re.I)
_AFTER_UNTITLED_ABSTRACT = re.compile(
    r"(?:[1I]\.?\s*)?introduction$|key ?words ?[:—–]|index terms", re.IGNORECASE
)
# In sentences: how far in an abstract may start, and how long it may be.
_FRONT_MATTER, _LONGEST_ABSTRACT = 40, 12
_CAPTION = re.compile(
    r"(?:fig(?:ure|\.)?|table|algorithm|listing|scheme|abb(?:ildung|\.)|tabelle|tableau|figura)"
    r" ?(?:[A-Z]?\.?\d+(?:\.\d+)?[a-z]?|[IVX]+)(?: ?[:|—–]|\.(?: |$)|$| (?-i:(?=[A-Z][a-z]* )))",
    re.IGNORECASE,
)
# A photograph's credit, at the end of its caption.
_CREDIT = re.compile(
    r"\b(?:Photo(?:graph)?|Image|Picture|Credit)(?: credit)?(?:: | by | courtesy )[^.]{2,80}\.?$"
    r"|\((?:[^()]{0,60}(?:Photo|Images|/ ?(?:AP|AFP|EPA|Reuters|REUTERS))\b[^()]{0,60}"
    r"|Associated Press)\)$"
)
_LONGEST_CAPTION = 4  # sentences, with the credit
_MATHEMATICS = re.compile(
    r"[=~^{}\x00-\x08\x0e-\x1f\u02c6\u0302\u2190-\u21ff\u2200-\u22ff\u27e8\u27e9\uf000-\uf8ff]"
    r"|(?<![^\W\d])[α-ωΓ-Ω](?![^\W\d])"
)
# Single letters, and punctuation between spaces, which is how subscripts appear in PDF text.
_STRAY = re.compile(r"(?<!\S)(?:[b-hj-zB-HJ-Z]|[,;)\]+]|\(\d+\))(?!\S)")
_WORDS_FOR_EACH_SIGN, _MAX_NUMBER_FRACTION = 10, 0.7


def find_references(sentences: Sequence[str], opens_paragraph: Sequence[bool]) -> Array:
    """Mark one document's bibliography: the citations that follow a heading like "References"."""
    marked = np.zeros(len(sentences), dtype=bool)
    headings = (n for n in compress(count(), opens_paragraph) if _REFERENCES.match(sentences[n]))
    if (heading := next(headings, None)) is None:
        return marked
    for number in range(heading):  # columns come in any order, so some entries may be earlier
        if _ENTRY.search(sentences[number]):
            marked[max(number - 1, 0) : number + 3] = True
    last = heading
    for number in range(heading, len(sentences) + 1):
        is_end = number == len(sentences)
        if is_end or _CITES.search(sentences[number]) or _REFERENCES.match(sentences[number]):
            is_near = number - last <= _LONGEST_ENTRY
            marked[last : number if is_near else last + 3] = True
            last = number
    return marked


def find_abstract(sentences: Sequence[str]) -> Array:
    """Mark a paper's abstract.

    It runs from the heading "Abstract" to the keywords or the introduction. Where there is no such
    heading, it is the text above the keywords or the heading "Introduction".
    """
    front = list(enumerate(sentences[:_FRONT_MATTER]))
    start = next((n + 1 for n, each in front if _ABSTRACT.match(each)), 0)
    # Skip one sentence, because columns out of order may put a heading just after "Abstract".
    window = enumerate(sentences[start + 1 : start + _LONGEST_ABSTRACT], start + 1)
    if start:
        end = next((n for n, s in window if _AFTER_ABSTRACT.match(s)), start + _LONGEST_ABSTRACT)
    else:
        end = next((n for n, each in front if _AFTER_UNTITLED_ABSTRACT.match(each)), 0)
    return np.isin(np.arange(len(sentences)), range(start, end))


def find_captions(sentences: Sequence[str], opens_paragraph: Sequence[bool]) -> Array:
    """Mark each paragraph that starts like "Figure 2:", or is short and ends in a photo credit.

    If such a label starts a later sentence of a paragraph, only that sentence is marked.
    """
    marked = np.array([s[0] in "FTALS" and bool(_CAPTION.match(s)) for s in sentences], dtype=bool)
    for start, end in pairwise([*compress(count(), opens_paragraph), len(sentences)]):
        is_credited = end - start <= _LONGEST_CAPTION and _CREDIT.search(sentences[end - 1])
        marked[start:end] |= marked[start] or bool(is_credited)
    return marked


def is_formula(sentence: str, words: list[str]) -> bool:
    """Whether a sentence has many mathematical symbols, or is mostly numbers from a table."""
    if sum(map(str.isdigit, words)) > _MAX_NUMBER_FRACTION * len(words):
        return True
    n_signs = len(_MATHEMATICS.findall(sentence))
    if not n_signs:
        return False
    n_signs += len(_STRAY.findall(sentence))
    return n_signs > 2 or (n_signs > 1 and _WORDS_FOR_EACH_SIGN * n_signs > len(words))
