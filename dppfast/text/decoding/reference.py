"""The expected reference: how often a person's summary would use each of a text's terms."""

from itertools import combinations_with_replacement

import numpy as np

from dppfast.core.arrays import Floats
from dppfast.text.analysis.features import Features, is_quoted, lacks_tense
from dppfast.text.analysis.lexicon import Terms
from dppfast.text.analysis.passage import Passage

# The size of the summaries that models are trained for, in sentences. It is also the default size.
TRAINED_SIZE = 3


def term_features(passage: Passage, terms: Terms, probabilities: Floats) -> Features:
    """Named features for a Poisson regression of each term's count in the reference.

    `probabilities` are the sentences' inclusion probabilities, for draws of any size.
    """
    prose, position = passage.is_prose, passage.positions
    total = passage.weighted_counts(np.ones(len(passage)))
    n_documents = len(np.unique(passage.documents))
    first = np.full(len(passage.terms), np.inf)
    np.minimum.at(first, passage.columns, (position + 3 * ~prose)[passage.rows])
    drawn = passage.weighted_counts(probabilities * TRAINED_SIZE / probabilities.sum())

    def in_sentence(number: int) -> Floats:
        return passage.by_term((prose & (position == number))[passage.rows]) / n_documents

    # These are used alone, and also in the product of every pair.
    crossed = {
        "count": np.log1p(total * passage.scale),
        "drawn": np.log(drawn + 0.02),
        "early": np.log(passage.weighted_counts(1 / (position + 2)) / n_documents),
        "first_position": np.log1p(first),
        "outside_prose": np.log1p(passage.weighted_counts(~prose) * passage.scale),
        "rarity": terms.rarity,
        "appeal": terms.appeal,
        "name": terms.is_name,
        "function_word": terms.is_function_word,
    }
    pairs = combinations_with_replacement(crossed, 2)
    return {
        **crossed,
        **{f"{a} * {b}": crossed[a] * crossed[b] for a, b in pairs},
        "uptake": terms.uptake,
        "share": np.log(total / total.sum()),
        "sentences": np.log1p(passage.by_term(np.ones(len(passage.rows))) * passage.scale),
        "opening": np.log1p(passage.weighted_counts(position < 8) / n_documents),
        "sentence_1": in_sentence(0),
        "sentence_2": in_sentence(1),
        "sentence_3": in_sentence(2),
        "quoted": passage.weighted_counts(is_quoted(passage)) / total,
        "lacks_tense": passage.weighted_counts(lacks_tense(passage)) / total,
        "number": terms.is_number,
        "unknown": terms.rarity == 1,
        "letter": np.array([len(term) == 1 for term in passage.terms]),
    }
