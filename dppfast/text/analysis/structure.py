"""Bonuses for the sentences that a document's structure marks as important, such as an abstract.

The qualities are learned from news highlights. Those were printed under a headline, so they seldom
repeat the opening, and the articles had no sections. But a summary is read without a headline, and
its text may be a paper, an encyclopedia article or a README. The bonuses correct for that. They are
added to the MBR utility, so their unit is ROUGE-1 F1 for a summary of three sentences.
"""

import re

import numpy as np

from dppfast.core.arrays import Array, Floats
from dppfast.text.analysis.candidates import is_boilerplate, is_finished
from dppfast.text.analysis.context import OPENING_ANAPHOR
from dppfast.text.analysis.features import matches
from dppfast.text.analysis.papers import find_abstract
from dppfast.text.analysis.passage import Passage

_ABSTRACT_BONUS, _DESCRIPTION_BONUS, _OPENING_BONUS = 0.3, 0.35, 0.08
# A bonus for the text above the first section, and a README's cost for each unit of log position.
_INTRODUCTION_BONUS, _README_POSITION_COST = 0.05, 0.05
_PURPOSE_BONUS, _ROUTINE_COST = 0.04, 0.05
# A sentence is on topic if its similarity to the text is at least this fraction of the average.
_ON_TOPIC = 0.25
# How many sentences of prose are searched for the opening, and for a definition.
_OPENING_SENTENCES, _DEFINITION_SENTENCES = 3, 10
# A document with this many headings is taken to have an introduction above the first one.
_FEWEST_HEADINGS = 5
_LONGEST_HEADING = 10  # words

# Headings that mark a document as the README of some software. The last is a changelog's.
_README_HEADING = re.compile(
    r"^\W*+(?:install|(?:basic )?usage|quick ?start|getting started|licen[cs]|contributing"
    r"|changelog|requirements|documentation)\w*+(?: \w++){0,2}\W*+$"
    r"|^v?\d++(?:\.\d++){1,2} \(\d{4}-\d\d-\d\d\)$",
    re.IGNORECASE,
)
# Sections that most documents of a kind have, and that say nothing about this one.
_ROUTINE_HEADING = re.compile(
    rf"{_README_HEADING.pattern}|^\W*+(?:acknowledge?ments?|authors?|cit(?:ation|ing)|contact|credits"
    r"|dependencies|donate|(?:external )?links|further reading|see also|sponsors|testing"
    r"|bug ?fixes|bugs fixed)\W*+$"
    r"|\bcontribut(?:ing|ions|ors)\b|^\W*+(?:v|version )?\d++\.\d++\.\d",
    re.IGNORECASE,
)
_DEFINITION = re.compile(
    r"\W*+(?P<subject>(?:[\w.+-]++ ){1,4}?)(?:\([^()]*+\) )?"
    r"(?:(?:is|are) (?:an?|the)|provides|implements|offers|allows|lets|helps|makes|enables) "
)
_SOFTWARE = "(?:library|package|module|project|tool|toolkit|plugin|framework)"
_NAMES_SOFTWARE = re.compile(rf"(?:This|The) .*{_SOFTWARE} |(?!This|It)\S+ .*?is an? .*{_SOFTWARE}")
_PURPOSE = re.compile(
    r"^(?:In this (?:paper|article|study|work|note|chapter|report),? |Here,? we "
    r"|(?:This|The present) (?:paper|article|study|work|note|chapter|report) "
    r"|We (?:present|propose|introduce|describe|conclude) |In conclusion"
    r"|(?:I am|I.m|We are|We.re) writing (?:to|because) )"
)


def structure_bonus(passage: Passage, centrality: Array, has_query: bool) -> Floats:
    """The bonus of each sentence, which may be negative.

    `centrality` is each sentence's similarity to the whole text. With a query, or with several
    documents, only the sentences of a paper's abstract have a bonus.
    """
    is_prose = passage.is_prose
    in_abstract = find_abstract(passage.sentences) & is_prose
    bonus: Floats = np.where(in_abstract, _ABSTRACT_BONUS, 0.0)
    if has_query or np.ptp(passage.documents) > 0:
        return bonus
    bonus += _PURPOSE_BONUS * (is_prose & matches(_PURPOSE, passage))
    is_heading = _find_headings(passage)
    last_heading = np.maximum.accumulate(np.arange(len(passage)) * is_heading)
    is_routine = (is_heading & matches(_ROUTINE_HEADING, passage))[last_heading]
    bonus -= _ROUTINE_COST * is_routine
    is_readme = (is_heading & matches(_README_HEADING, passage)).any()
    if in_abstract.sum() > 1 and not is_readme:
        bonus[in_abstract.argmax()] += _OPENING_BONUS / 2
        return bonus

    starts_section = is_heading & (passage.positions > 0) & np.append(is_prose[1:], False)
    in_introduction = is_prose & (np.cumsum(is_heading & (passage.positions > 0)) == 0)
    if is_readme or starts_section.sum() >= _FEWEST_HEADINGS:
        bonus += _INTRODUCTION_BONUS * in_introduction
    # A README goes from the general to the detailed, whatever its sections are.
    bonus -= _README_POSITION_COST * is_readme * np.log1p(passage.positions)
    if is_readme and (found := _find_description(passage)) is not None:
        bonus[found] += _DESCRIPTION_BONUS
    elif is_prose.any():
        is_on_topic = is_prose & (centrality >= _ON_TOPIC * centrality[is_prose].mean())
        # Before the text comes to its topic, there may be a greeting, a notice or an anecdote.
        is_early = is_prose & (passage.positions < _OPENING_SENTENCES)
        bonus -= _ROUTINE_COST * (is_early & (np.cumsum(is_on_topic) == 0))
        stands_alone = (passage.positions == 0) | ~matches(OPENING_ANAPHOR, passage)
        bonus[np.flatnonzero(is_early & is_on_topic & stands_alone)[:1]] += _OPENING_BONUS
    return bonus


def _find_headings(passage: Passage) -> Array:
    """Mark headings: short one-line paragraphs, after the title, that are not whole sentences."""
    is_alone = (np.bincount(passage.paragraphs)[passage.paragraphs] == 1) & (passage.indices > 0)
    is_unfinished = [not (is_finished(each) or each[-1] in ":,") for each in passage.sentences]
    return np.asarray(
        is_alone & is_unfinished & ~passage.is_prose & (passage.lengths <= _LONGEST_HEADING)
    )


def _find_description(passage: Passage) -> int | None:
    """The sentence of a README that says what the software is.

    That is the first one like "X is a ...", if the title names X or it has a word like "library".
    Failing that, it is the first line after the title that is long enough, even if it has no
    full stop.
    """
    title = {word.lower() for word in passage.words[0][:3]} - {"a", "an", "the"}
    early = np.flatnonzero(passage.positions < _DEFINITION_SENTENCES).tolist()
    for number in early:
        sentence = passage.sentences[number]
        if (match := _DEFINITION.match(sentence)) and (is_finished(sentence) or number < 3):
            names = {word.lower() for word in re.findall(r"[^\W_]+", match["subject"])}
            if names & title or _NAMES_SOFTWARE.match(sentence[:100]):
                return int(number)
    for number in early[:3]:
        sentence = passage.sentences[number]
        # A date or a name has no words in lower case, and a URL has no spaces.
        n_plain = sum(word.islower() for word in sentence.split())
        is_tagline = number > 0 and n_plain >= 2 and passage.lengths[number] >= 5
        if passage.is_prose[number] or (
            is_tagline and sentence[-1].isalnum() and not is_boilerplate(sentence)
        ):
            return int(number)
    return None
