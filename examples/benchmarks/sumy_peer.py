"""sumy's summarizers at their best: with a stemmer and stop words, and on dppfast's sentences."""

import re
from functools import lru_cache

from sumy.models.dom import ObjectDocumentModel, Paragraph, Sentence
from sumy.nlp.stemmers import Stemmer
from sumy.summarizers.lex_rank import LexRankSummarizer
from sumy.summarizers.text_rank import TextRankSummarizer
from sumy.utils import get_stop_words

from dppfast.text.splitting.sentences import find_sentences


class Words:
    """sumy's own word tokenizer needs nltk_data, and is slower than this."""

    to_words = staticmethod(re.compile(r"[^\W\d_](?:[^\W\d_]|['-])*").findall)


def ranker(kind):
    """A function from documents to (number, sentence) pairs, best first."""
    summarizer = kind(lru_cache(maxsize=None)(Stemmer("english")))
    summarizer.stop_words = get_stop_words("english")

    def rank(documents):
        sentences = [Sentence(s.text, Words) for text in documents for s in find_sentences(text)]
        ranked = []

        def keep_ranking(rated):
            ranked.extend((each.order, str(each.sentence)) for each in rated)
            return []

        summarizer(ObjectDocumentModel([Paragraph(sentences)]), keep_ranking)
        return ranked

    return rank


lex_rank, text_rank = ranker(LexRankSummarizer), ranker(TextRankSummarizer)
