"""Splitting text into words, stemming them, and counting them."""

import re
import unicodedata
from functools import lru_cache

from nltk.stem.porter import PorterStemmer

from dppfast.text.splitting.layout import UNSPACED, word_set

# `\w` leaves out the vowel signs of Indic scripts, which would cut their words to pieces.
_INDIC = r"\u0900-\u0963\u0966-\u0dff"
# In scripts that are written with no spaces, a character stands for a word.
_WORD = re.compile(rf"[{_INDIC}]+|[^\W_{UNSPACED}]+|[^\W_]")
# A word as `max_words` counts it: anything between spaces, or one character of an unspaced script.
BUDGETED_WORD = re.compile(rf"[^\s{UNSPACED}]+|\S")
_LONGEST_STEMMED = 40
_AUXILIARIES_AND_IRREGULAR_PASTS = word_set(
    """is are was were has have had will would can could may might must should do does did re ve ll
    t said says told made took came went got gave left won lost found saw met held began became led
    fell ran paid sent spent built brought thought kept broke wrote shot struck beat hit put set cut
    sold bought caught drew grew rose stood spoke knew felt"""
)

_stemmer = PorterStemmer()


def split_words(text: str) -> list[str]:
    """Split a text into words, which are runs of letters and digits. Their case is kept."""
    return _WORD.findall(unicodedata.normalize("NFC", text))


@lru_cache(maxsize=2**17)
def stem(word: str) -> str:
    """A word's Porter stem, in lower case. As in ROUGE, words of up to three letters are kept."""
    word = word.lower()
    return str(_stemmer.stem(word)) if 3 < len(word) <= _LONGEST_STEMMED else word


FUNCTION_WORDS = frozenset(
    map(
        stem,
        """a about above after again against all also although am among an and another any are
        around as at be because been before being below between both but by can could d did do does
        down during each either even ever every few for from had has have he her here hers herself
        him himself his how however i if in into is it its itself just ll m many may me might more
        most much must my neither no nor not now of off on once only onto or other our out over own
        re s same she should since so some still such t than that the their them themselves then
        there these they this those though through to too under until up upon us ve very was we
        were what when where whether which while who whom whose why will with within without would
        yet you your""".split(),  # noqa: SIM905
    )
)


def has_tense(words: list[str]) -> bool:
    """Whether the lower-case words include an English auxiliary or a verb in the past tense."""
    is_irregular = not _AUXILIARIES_AND_IRREGULAR_PASTS.isdisjoint(words)
    return is_irregular or "ed " in " ".join([*words, ""])


def count_words(text: str) -> int:
    """Count the words between spaces. In a script without spaces, each character counts as one."""
    return len(text.split() if text.isascii() else BUDGETED_WORD.findall(text))
