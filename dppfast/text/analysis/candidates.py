"""Which sentences are prose, as opposed to headlines, bylines, captions and fragments."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from dppfast.core.arrays import Array
from dppfast.text.analysis.papers import is_formula
from dppfast.text.splitting.layout import FINISHED
from dppfast.text.splitting.punkt import is_english_word
from dppfast.text.splitting.words import has_tense

_IN_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
# A full stop that a corpus added to an unfinished line, as in "Read more: ."
_ADDED_FULL_STOP = re.compile(r"[:,;»]\s?\.$")
_PLACE = r"(?:(?:far|top|bottom|second|third|front|back) )?(?:left|right|cent(?:re|er)|above|below)"
_CREDIT = r"(?:photo(?:graph)?|image|picture|credit|caption)s?(?: \w+)?(?::| by )"
# The next two patterns and `_PHRASES` are matched against lower-case text.
# One combined pattern would be slower.
_CAPTION = re.compile(rf"\((?:{_PLACE}\b|(?:top|inset|[lrc])\)|{_CREDIT})|, {_PLACE},")
_OPENING = re.compile(
    rf"pictured|{_CREDIT}|(?:published|(?:last )?updated|posted)(?::| at \d| on \d)"
    r"|this (?:\w+ )?(?:photo(?:graph)?|image|picture) (?:shows?|released|provided|taken)"
    r"|(?:a version of )?this \w+ (?:was )?(?:originally|first) (?:appeared|published)"
    r"|follow .{1,40} on (?:twitter|facebook)|(?:sign up|subscribe) (?:for|to|now)"
    r"|copyright (?:\(c\) )?\d{4}|permission to (?:make|copy)|this is a preprint"
    r"|\W?corresponding author"
    r"|this (?:e-?mail|message|communication) .{0,60}(?:confidential|intended (?:only|solely))"
    r"|(?:dear|hi|hello|good (?:morning|afternoon|evening))\b[^.!?]{0,40}[.!]$"
    r"|(?:i )?hope (?:this (?:\w+ )?finds you|(?:that )?(?:you|everyone)(?: all)?(?: are| had|.re))"
    r"|\W?(?:read(?: more)?|related|see also|watch|video|editor.s note|advertisement|key ?words):"
)
_PHRASES = (
    *("(pictured", ", pictured", "is pictured", "are pictured", "(seen here", ", seen here"),
    *("pictured with ", "pictured in ", "pictured at ", "pictured on "),
    *("file photo", "file picture", "stock image", "getty images"),
    *("contributed to this", "contributed reporting", "all rights reserved", "©"),
    *("opinions are my", "opinions are mine", "affiliate link", "post is sponsored"),
    *("share it with a friend", "share this story", "share this article", "follow us on"),
    *("click here", "scroll down", "our newsletter", "our privacy policy", "site uses cookies"),
)
_BYLINE = re.compile(
    r"(?:By|BY|(?:Written|Reporting|Story) by):? (?:\. )?[A-Z][\w.'’-]* [A-Z][\w.'’-]*"
    r"(?:[ ,|]++(?:[^a-z\s][^\s,]*+|and|for|in|at|of|on|the))*+$"
)
# A name in lower case and a verb, as in "tidepool is a library" or "tidepool predicts tides".
_LOWER_CASE_SUBJECT = re.compile(r"([a-z][\w.-]++) (?:is|[a-z]{2,}[^\Wsu]s) ")
_FEWEST_WORDS = 5
_LONGEST_BYLINE = 150
# A rule is ignored if it rejects half of a text's words. If it leaves this many sentences, as in a
# README full of lists, it may reject up to four fifths.
_AMPLE_SENTENCES = 6
# The name of a package comes within this many sentences of the start of its README or paper.
_OPENING_SENTENCES = 12
# This many sentences that differ only in their names are the entries of a log.
_FEWEST_ENTRIES = 5


def find_prose(sentences: Sequence[str], words: Sequence[list[str]]) -> Array:
    """Mark the sentences that are fit for a summary, given the words of each.

    A rule that would reject most of a text is ignored for that text: a transcript has no full
    stops, and a chat has no capital letters.
    """
    lengths = np.array([len(each) for each in words], dtype=np.int64)
    is_prose = ~np.array(list(map(is_formula, sentences, words)), dtype=bool)
    is_entry = _find_log_entries(words)
    if np.count_nonzero(~is_entry & (lengths >= _FEWEST_WORDS)) > 1:  # a report above its log
        is_prose &= ~is_entry
        lengths = lengths * ~is_entry
    rules = (
        [not is_finished(sentence) for sentence in sentences],
        _starts_mid_sentence(sentences),
        [is_boilerplate(sentence) for sentence in sentences],
        [_is_listing(each) for each in words],
        lengths < _FEWEST_WORDS,
    )
    for rejected in map(np.asarray, rules):
        most_rejected = 0.8 if np.count_nonzero(is_prose & ~rejected) >= _AMPLE_SENTENCES else 0.5
        if lengths[rejected].sum() < most_rejected * lengths.sum():
            is_prose &= ~rejected
    return is_prose


def _starts_mid_sentence(sentences: Sequence[str]) -> list[bool]:
    """Whether each sentence starts in lower case.

    A word like "iPhone" does not count, and nor does the name of the text's subject.
    """
    subjects = filter(None, map(_LOWER_CASE_SUBJECT.match, sentences[:_OPENING_SENTENCES]))
    names = {match[1] for match in subjects if not is_english_word(match[1])}
    names.update(sentences[0].split()[:1] if not is_finished(sentences[0]) else [])
    return [
        each[0].islower() and not each[1:2].isupper() and each.partition(" ")[0] not in names
        for each in sentences
    ]


def _find_log_entries(words: Sequence[list[str]]) -> Array:
    """Mark the sentences that fill one template with names, such as "Foul by Tom Reed"."""
    templates = [
        tuple(word for word in each[1:] if not word[0].isupper())
        if sum(word[0].isupper() for word in each) > 2
        else None
        for each in words
    ]
    counts = Counter(templates)
    return np.array([bool(each) and counts[each] >= _FEWEST_ENTRIES for each in templates])


def is_finished(sentence: str) -> bool:
    """Whether a sentence ends with sentence-final punctuation, which a heading does not."""
    if sentence.endswith(("...", "…")):  # a preview that was cut short
        return False
    return sentence[-1] == "." or FINISHED.search(sentence[-40:]) is not None


def _is_listing(words: list[str]) -> bool:
    """Whether a sentence is nearly all names and numbers, like a list of a team's players."""
    if has_tense(words):
        return False
    n_plain = sum(not (word[0].isupper() or word[0].isdigit()) for word in words)
    return n_plain <= 2 and 3 * n_plain < len(words)


def is_boilerplate(sentence: str) -> bool:
    """Whether a sentence has the wording of a caption, a byline, a greeting or a notice."""
    lowered = sentence.lower()
    return bool(
        any(map(lowered.__contains__, _PHRASES))
        or _CAPTION.search(lowered)
        or _OPENING.match(lowered)
        or _IN_BRACKETS.fullmatch(sentence)
        or _ADDED_FULL_STOP.search(sentence[-3:])
        or (len(sentence) <= _LONGEST_BYLINE and _BYLINE.match(sentence))
    )
