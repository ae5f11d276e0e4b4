"""NLTK's Punkt model (Kiss and Strunk 2006), with parameters that ship in the package.

`.ci/learn_punkt.py` learns them from a corpus.
"""

import json
import re
from collections import Counter
from functools import cache, lru_cache
from importlib.resources import files

from nltk.tokenize.punkt import PunktParameters, PunktSentenceTokenizer

# Punkt cannot learn these from news, where they are rare or are written without the full stop.
COMMON_ABBREVIATIONS = (
    "al approx apr assn aug ave blvd ca calif co corp dec dept dr esp est fla ft govt incl feb jan "
    "jul jun lb lbs ltd mr mrs ms nov oct oz prof rd sep sept sq st univ"
)
# With a capital, these start a sentence. Punkt cannot learn that, as they are common everywhere.
_COMMON_STARTERS = "a an and as at by for her his in its on our that their you"
_INITIALS = re.compile(r"(?:[^\W\d_]\.)+[^\W\d_]|[A-HJ-Z]")
_DATES_AND_ZONES = "March May June Central Eastern Western Mountain Local London New"
_SEEN_IN_LOWER_CASE = 1 << 5  # Punkt's flag for a word seen in lower case in mid-sentence


@lru_cache(maxsize=4096)
def breaks_between(word: str, following: str) -> bool:
    """Whether NLTK's Punkt tokenizer ends a sentence at a full stop between these two words."""
    if word.lower() in ("a.m", "p.m", "etc") and _is_common_word(following.rstrip(",")):
        return True  # unlike the "U.S." of "U.S. Open", these are never the start of a name
    if _INITIALS.fullmatch(word):
        word = "u.s"  # Punkt knows only the initials that it has seen; all behave alike
    following = re.split(r"(?<=.)[.!?]", following)[0]  # or Punkt would judge that mark too
    _, end = next(_tokenizer().span_tokenize(f"{word}. {following}"))
    return bool(end <= len(word) + 1)


def is_english_word(word: str) -> bool:
    """Whether a lower-case word is among the ten thousand or so commonest words of English news."""
    return word in _parameters().ortho_context


def _is_common_word(word: str) -> bool:
    """Whether a capitalised word is usually in lower case, and so probably starts a sentence."""
    casing = _parameters().ortho_context[word.lower()]
    is_common = bool(casing & _SEEN_IN_LOWER_CASE) and word not in _DATES_AND_ZONES.split()
    return is_common and word.istitle()


@cache
def _tokenizer() -> PunktSentenceTokenizer:
    return PunktSentenceTokenizer(_parameters())


@cache
def _parameters() -> PunktParameters:
    learned = json.loads(files("dppfast.text.splitting").joinpath("punkt.json").read_bytes())
    parameters = PunktParameters()
    parameters.abbrev_types = {*learned["abbreviations"].split(), *COMMON_ABBREVIATIONS.split()}
    parameters.collocations = {tuple(pair.split()) for pair in learned["collocations"]}
    parameters.sent_starters = {*learned["sentence_starters"].split(), *_COMMON_STARTERS.split()}
    # NLTK's own defaultdict would grow with every new word of a corpus.
    parameters.ortho_context = Counter(
        {word: int(flags) for flags, words in learned["casing"].items() for word in words.split()}
    )
    return parameters
