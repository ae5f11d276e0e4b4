"""NLTK's Punkt model (Kiss and Strunk 2006), with parameters that ship in the package.

To learn them again from corpus files::

    python -m dppfast.text.splitting.punkt DATA ... > punkt.json
"""

import json
import re
import sys
from collections import Counter
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

# What news text cannot teach: it is short of these, or writes them without the full stop.
_COMMON_ABBREVIATIONS = (
    "al approx apr assn aug ave blvd ca calif co corp dec dept dr esp est fla ft govt incl feb jan "
    "jul jun lb lbs ltd mr mrs ms nov oct oz prof rd sep sept sq st univ"
)
# Too frequent inside sentences for Punkt to learn that, with a capital, they start one.
_COMMON_STARTERS = "a an and as at by for her his in its on our that their you"
_INITIALS = re.compile(r"(?:[^\W\d_]\.)+[^\W\d_]|[A-HJ-Z]")
_DATES_AND_ZONES = "March May June Central Eastern Western Mountain Local London New"
_SEEN_IN_LOWER_CASE = 1 << 5  # Punkt's flag for that, inside a sentence
_MIN_WORD_COUNT = 5


@lru_cache(maxsize=4096)
def breaks_between(word: str, following: str) -> bool:
    """Whether Punkt ends a sentence at a full stop between two words."""
    if word.lower() in ("a.m", "p.m", "etc") and _is_common_word(following.rstrip(",")):
        return True  # unlike "U.S.", these do not lead into a name that is made of common words
    if _INITIALS.fullmatch(word):
        word = "u.s"  # Punkt knows only the initials that it has seen; all behave alike
    following = re.split(r"(?<=.)[.!?]", following)[0]  # Punkt would judge a later stop too
    _, end = next(_tokenizer().span_tokenize(f"{word}. {following}"))
    return bool(end <= len(word) + 1)


def is_english_word(word: str) -> bool:
    """Whether a word, in lower case, is one of the ten thousand or so commonest in the news."""
    return word in _parameters().ortho_context


def _is_common_word(word: str) -> bool:
    """Whether a word has a capital here that it often goes without."""
    casing = _parameters().ortho_context[word.lower()]
    is_common = bool(casing & _SEEN_IN_LOWER_CASE) and word not in _DATES_AND_ZONES.split()
    return is_common and word.istitle()


@cache
def _tokenizer() -> Any:
    from nltk.tokenize.punkt import PunktSentenceTokenizer

    return PunktSentenceTokenizer(_parameters())


@cache
def _parameters() -> Any:
    from nltk.tokenize.punkt import PunktParameters

    learned = json.loads(files("dppfast.text.splitting").joinpath("punkt.json").read_bytes())
    parameters = PunktParameters()
    parameters.abbrev_types = {*learned["abbreviations"].split(), *_COMMON_ABBREVIATIONS.split()}
    parameters.collocations = {tuple(pair.split()) for pair in learned["collocations"]}
    parameters.sent_starters = {*learned["sentence_starters"].split(), *_COMMON_STARTERS.split()}
    # NLTK's own defaultdict would grow with every new word of a corpus.
    parameters.ortho_context = Counter(
        {word: int(flags) for flags, words in learned["casing"].items() for word in words.split()}
    )
    return parameters


def learn_parameters(articles: Iterable[str]) -> dict[str, Any]:
    """Train Punkt, and return its parameters as sorted word lists that hold no running text."""
    from nltk.tokenize.punkt import PunktLanguageVars, PunktTrainer

    text = "\n\n".join(articles)
    # Else the names after "Mr." and "St." would count as words that start sentences.
    text = re.sub(rf"(?i)\b({_COMMON_ABBREVIATIONS.replace(' ', '|')})\.", r"\1", text)
    learned = PunktTrainer(text).get_params()
    words = PunktLanguageVars().word_tokenize
    counts = Counter(word.rstrip(".") for line in text.lower().split("\n") for word in words(line))
    casing: dict[int, list[str]] = {}
    for word, flags in sorted(learned.ortho_context.items()):
        if flags and word.isalpha() and counts[word] >= _MIN_WORD_COUNT:
            casing.setdefault(flags, []).append(word)
    # A word that was only ever seen at the end of a sentence looks like an abbreviation.
    abbreviations = [w for w in learned.abbrev_types if counts[w] >= _MIN_WORD_COUNT and len(w) < 5]
    # A name is no sign of a new sentence: "the U.S. Obama inherited".
    starters = learned.sent_starters & {*re.findall(r"\b[a-z]+\b", text), "i"}
    return {
        "abbreviations": " ".join(sorted(abbreviations)),
        "collocations": sorted(" ".join(pair) for pair in learned.collocations),
        "sentence_starters": " ".join(sorted(starters)),
        "casing": {str(flags): " ".join(casing[flags]) for flags in sorted(casing)},
    }


if __name__ == "__main__":
    from dppfast.files.corpora import Corpus

    print(json.dumps(learn_parameters(row.joined_text() for row in Corpus(sys.argv[1:])), indent=1))
