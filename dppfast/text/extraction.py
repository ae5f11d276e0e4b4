"""Summarizing one text with a trained model."""

from itertools import chain

import numpy as np

from dppfast.text.analysis.passage import Passage
from dppfast.text.analysis.recipes import Analysis
from dppfast.text.decoding.decoder import Decoder
from dppfast.text.decoding.shortlist import Request
from dppfast.text.model import Model
from dppfast.text.splitting.formats.recognition import is_page
from dppfast.text.splitting.sentences import cut_sentence, find_paragraphs, wording
from dppfast.text.splitting.words import count_words
from dppfast.text.summary import Summary


def extract(model: Model, documents: list[str], request: Request) -> Summary:
    """Split, analyse, decode, and trace the chosen sentences back to the input."""
    paragraphs = find_paragraphs(documents)
    found = [list(chain.from_iterable(document)) for document in paragraphs]
    spans = [(number, s.start, s.end) for number, each in enumerate(found) for s in each]
    probabilities = np.zeros(len(spans))
    if not spans:
        return Summary([], [], [], probabilities, documents, spans)

    passage = Passage(wording(paragraphs))
    analysis = Analysis(passage, model.recipe, model.embedder, model.lexicon)
    decoder = Decoder(model, analysis, request, len(documents) == 1 and is_page(documents[0]))
    probabilities[passage.numbers[decoder.sentences]] = decoder.probabilities
    indices = passage.numbers[decoder.decode()].tolist()

    sentences = list(chain.from_iterable(found))
    chosen = [(spans[index][0], sentences[index]) for index in indices]
    document, first = chosen[0]
    if request.max_words is not None and count_words(first.text) > request.max_words:
        chosen = [(document, cut_sentence(documents[document], first, request.max_words))]
    return Summary(
        sentences=[sentence.text for _, sentence in chosen],
        indices=indices,
        spans=[(document, sentence.start, sentence.end) for document, sentence in chosen],
        probabilities=probabilities,
        documents=documents,
        all_spans=spans,
    )
