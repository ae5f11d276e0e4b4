"""Telling a text's prose from its headlines, bylines, captions, fragments and repeats."""

import re
from collections.abc import Sequence

import numpy as np

from dppfast.core.arrays import Array

_FINISHED = re.compile(r"[.!?…。！？｡।॥۔؟።။][\"'”’“»」』)\]\d\[]*$")
_LEADS_ON = re.compile(r"[:,;»]\s?\.$")
_PLACES = (
    r"(?:(?:far|top|bottom|second|third|front|back) )?(?:left|right|cent(?:re|er)|above|below)"
)
_CAPTION = re.compile(
    rf"\((?:{_PLACES}|inset|[lrc]\))\b|, {_PLACES},|(?:[(,] ?|^)(?:pictured|seen here)\b"
    r"|\b(?:is|are) (?:pictured|seen here)\b|\b(?:file|stock) (?:photo|picture|image)"
    r"|\bgetty images\b"
    r"|(?:^|\()(?:photo(?:graph)?|image|picture|credit|caption)s?(?: \w+)?(?::| by )"
)
_BOILERPLATE = re.compile(
    r"contributed (?:reporting|to this)|all rights reserved|©|\bclick here\b|\bscroll down\b"
    r"|\b(?:our|this (?:web)?site uses) (?:\w+ )?(?:newsletter|cookies|privacy policy)"
    r"|^(?:published|(?:last )?updated|posted)(?::| at| on)|^follow .{1,40} on (?:twitter|facebook)"
    r"|^\W?(?:read(?: more)?|related|see also|watch|video|editor.s note|advertisement):"
)
_BYLINE = re.compile(
    r"(?:By|BY|(?:Written|Reporting|Story) by):? (?:\. )?[A-Z][\w.'’-]* [A-Z][\w.'’-]*"
    r"(?:[ ,|]+(?:[^a-z\s][^\s,]*|and|for|in|at|of|on|the))*$"
)
_FEWEST_WORDS = 5
_LONGEST_BYLINE = 150


def find_prose(sentences: Sequence[str], lengths: Array) -> Array:
    """Mark the sentences that can stand in a summary, given the number of words in each.

    A rule that would reject most of a text says nothing about it, and is set aside: a transcript
    has no full stops, and a chat no capitals.
    """
    rules = (
        [not _FINISHED.search(sentence[-12:]) for sentence in sentences],
        [sentence[0].islower() and not sentence[1:2].isupper() for sentence in sentences],
        [_is_furniture(sentence) for sentence in sentences],
        lengths < _FEWEST_WORDS,
    )
    is_prose = np.ones(len(sentences), dtype=bool)
    for rejected in map(np.asarray, rules):
        if 2 * lengths[rejected].sum() < lengths.sum():
            is_prose &= ~rejected
    return is_prose


def _is_furniture(sentence: str) -> bool:
    lowered = sentence.lower()
    return bool(
        _CAPTION.search(lowered)
        or _BOILERPLATE.search(lowered)
        or _LEADS_ON.search(sentence[-3:])
        or (len(sentence) <= _LONGEST_BYLINE and _BYLINE.match(sentence))
    )
