"""Training a summarizer on articles and their reference summaries, in bounded memory.

The corpus is read once. Its sentences go to a temporary file, from which the word vectors are
trained. The lexicon's counts cover every article, and the weights are fitted on a uniform sample.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

import numpy as np
from tqdm import tqdm

from dppfast._warnings import warn
from dppfast.core.arrays import Array, Floats
from dppfast.core.distributions import constructors
from dppfast.files.vector_files import import_gensim
from dppfast.text.analysis.embeddings import Encoder, WordVectors
from dppfast.text.analysis.lexicon import Lexicon, count_terms_in, lexicon_counts
from dppfast.text.analysis.passage import Passage
from dppfast.text.analysis.recipes import Analysis
from dppfast.text.corpus.workers import map_with_model
from dppfast.text.decoding.reference import TRAINED_SIZE, term_features
from dppfast.text.learning.oracle import oracle_extract
from dppfast.text.model import Linear, Model, as_matrix
from dppfast.text.splitting.sentences import find_paragraphs, sentence_texts
from dppfast.text.splitting.words import FUNCTION_WORDS, count_words, split_words, stem

Item = TypeVar("Item")

# These are enough for the 50 to 70 weights of each model. The reference model has a row for each
# term, so it needs fewer articles than the quality model, which has one for each sentence.
QUALITY_ARTICLES = 10_000
REFERENCE_ARTICLES = 3_000
_MAX_CANDIDATES = 100
_CHECKED_ARTICLES = 200
# The precision of a normal prior on each weight of the reference model.
_PRIOR_STRENGTH = 10.0


class Example(NamedTuple):
    """A training article's sentences, by document and paragraph, and its reference summary."""

    documents: list[list[list[str]]]
    reference: str


@dataclass
class Trainer:
    """Trains a summarizer's model. `quality` is an unfitted estimator, which is fitted in place.

    With no `embedder`, word vectors are trained. `reuses_vectors` says that the embedder comes
    from a model of the same recipe, so that its vectors are already centred and weighted.
    """

    recipe: str
    embedder: WordVectors | Encoder | None
    reuses_vectors: bool
    quality: Any
    seed: int
    n_jobs: int | None
    verbose: bool

    def train(self, pairs: Iterable[tuple[list[str], str]]) -> Model:
        """Train a model on (documents, reference summary) pairs, which are read once."""
        if self.embedder is None:
            import_gensim()  # fail before the corpus is read
        with TemporaryDirectory(prefix="dppfast-") as folder:
            words = _WordFile(Path(folder, "words"), self.verbose)
            lexicon, examples = self._read(pairs, words)
            embedder = self.embedder or WordVectors.train(words, words.n_words, self.seed)
        if self.recipe == "paper":
            lexicon = Lexicon(lexicon.n_articles)
        elif isinstance(embedder, WordVectors) and not self.reuses_vectors:
            embedder = embedder.weighted(lexicon)
        untrained = Linear([], np.zeros(0), 0.0, np.zeros(0), np.zeros(0))
        model = Model(self.recipe, embedder, lexicon, untrained, None, self.recipe == "default")
        model = replace(model, quality=self._fit_quality(model, examples))
        if self.recipe == "paper":
            return model
        reference = self._fit_reference(model, examples[:REFERENCE_ARTICLES])
        length = np.median([count_words(example.reference) for example in examples])
        return replace(model, reference=reference, reference_length=float(length))

    def _read(
        self, pairs: Iterable[tuple[list[str], str]], words: "_WordFile"
    ) -> tuple[Lexicon, list[Example]]:
        """Read the corpus, and return its lexicon and a shuffled uniform sample of its articles.

        The words of every article are also written to the file `words`, for Word2Vec.
        """
        lexicon, rng, n_unusable = Lexicon(), np.random.default_rng(self.seed), 0
        sample: list[Example] = []
        results = map_with_model(_parse, None, pairs, self.n_jobs)
        with words.path.open("w", encoding="utf-8") as file:
            for parsed in progress(results, "Reading", self.verbose):
                if parsed is None:
                    n_unusable += 1
                    continue
                example, sentences, terms, counts = parsed
                lexicon.add(terms, counts)
                file.write(json.dumps(sentences) + "\n")
                words.n_words += sum(map(len, sentences))
                # Reservoir sampling, in a form that also shuffles the sample.
                place = int(rng.integers(lexicon.n_articles))
                if len(sample) < QUALITY_ARTICLES:
                    sample.append(example)
                    sample[place], sample[-1] = example, sample[place]
                elif place < QUALITY_ARTICLES:
                    sample[place] = example
        problem = "under two sentences, or no word in common with their highlights"
        if not sample:
            raise ValueError(
                f"there is nothing to learn from: all {n_unusable} articles have {problem}"
            )
        if n_unusable:
            count = f"{n_unusable:,} of {n_unusable + lexicon.n_articles:,}"
            warn(f"articles left out: {count}, with {problem}")
        _warn_if_mismatched(sample[:_CHECKED_ARTICLES])
        return lexicon.pruned(), sample

    def _fit_quality(self, model: Model, examples: list[Example]) -> Linear:
        """Fit the model of sentence quality, by the DPP likelihood of the oracle extracts."""
        results = map_with_model(_ground_set, model, examples, self.n_jobs)
        names, features, similarities, extracts = zip(
            *progress(results, "Sentences", self.verbose, len(examples)), strict=True
        )
        self.quality.fit(list(zip(features, similarities, strict=True)), extracts)
        return Linear.trained_on(features, names[0], self.quality.coef_, self.quality.intercept_)

    def _fit_reference(self, model: Model, examples: list[Example]) -> Linear:
        """Fit a Poisson regression that predicts each term's count in the reference summary."""
        from sklearn.linear_model import PoissonRegressor

        results = map_with_model(_term_table, model, examples, self.n_jobs)
        names, features, counts = zip(
            *progress(results, "Terms", self.verbose, len(examples)), strict=True
        )
        y = np.concatenate(counts)
        regression = PoissonRegressor(alpha=_PRIOR_STRENGTH / len(y), solver="newton-cholesky")
        regression.fit(np.concatenate(features, dtype=np.float64), y)
        return Linear.trained_on(features, names[0], regression.coef_, regression.intercept_)


@dataclass
class _WordFile:
    """A temporary file of tokenized sentences, which Word2Vec can read several times."""

    path: Path
    verbose: bool
    n_words: int = 0

    def __iter__(self) -> Iterator[list[str]]:
        with self.path.open(encoding="utf-8") as file:
            for line in progress(file, "Word vectors", self.verbose):
                yield from json.loads(line)


def progress(
    articles: Iterable[Item], label: str, verbose: bool, total: int | None = None
) -> Iterator[Item]:
    """Yield the articles, with a progress bar called `label` on standard error if `verbose`."""
    yield from tqdm(articles, label, total, unit=" articles", leave=False) if verbose else articles


def _warn_if_mismatched(examples: list[Example]) -> None:
    """Warn if the references share hardly more words with their own articles than with others."""

    def terms(text: str) -> set[str]:
        return set(map(stem, split_words(text))) - FUNCTION_WORDS

    articles = [terms(" ".join(chain(*chain(*each.documents)))) for each in examples]
    references = [terms(each.reference) for each in examples]
    own, other = (
        np.mean([len(r & a) / max(len(r), 1) for r, a in zip(references, texts, strict=True)])
        for texts in (articles, [*articles[1:], articles[0]])
    )
    if len(examples) > 1 and own < min(0.5, 1.5 * other + 0.05):
        warn(
            f"The highlights hardly overlap their articles: {own:.0%} of their content words are "
            f"in their own article, and {other:.0%} in another one. Check that both are in the "
            "same order and the same language."
        )


def _parse(
    _: None, pair: tuple[list[str], str]
) -> tuple[Example, list[list[str]], list[str], Floats] | None:
    """Split a (documents, reference) pair into sentences and words. None if it cannot be used.

    The result is the example, each sentence's lower-case words, the terms and their lexicon counts.
    """
    documents, reference = pair
    example = Example(sentence_texts(find_paragraphs(documents)), reference)
    if not any(example.documents):
        return None
    passage = Passage(example.documents)
    counts = lexicon_counts(passage, reference)
    if len(passage) < 2 or not counts[:, 1].any():
        return None
    words = [[word.lower() for word in sentence] for sentence in passage.words]
    return example, words, passage.terms, counts


def _analyse(model: Model, example: Example) -> tuple[Analysis, Array]:
    """Analyse a training article, and return that with the indices of its first 100 candidates.

    The article's own counts are left out of the lexicon, so that its reference cannot leak into its
    features.
    """
    passage = Passage(example.documents)
    own = lexicon_counts(passage, example.reference)
    analysis = Analysis(passage, model.recipe, model.embedder, model.lexicon, own)
    candidates = np.flatnonzero(analysis.is_candidate)
    earliest = np.argsort(passage.positions[candidates], kind="stable")[:_MAX_CANDIDATES]
    return analysis, candidates[earliest]


def _ground_set(model: Model, example: Example) -> tuple[list[str], Array, Floats, list[int]]:
    """One article's data for fitting the quality model.

    These are the feature names, the candidates' features and similarity matrix, and the indices of
    the oracle extract among the candidates.
    """
    analysis, candidates = _analyse(model, example)
    features = analysis.features()
    sentences = [analysis.passage.sentences[number] for number in candidates]
    return (
        list(features),
        as_matrix(features, list(features))[candidates].astype(np.float32),
        analysis.similarity(candidates),
        oracle_extract(sentences, example.reference, TRAINED_SIZE),
    )


def _term_table(model: Model, example: Example) -> tuple[list[str], Array, Floats]:
    """One article's data for fitting the reference model.

    These are the feature names, a row of features for each term, and each term's count in the
    reference summary.
    """
    analysis, candidates = _analyse(model, example)
    quality = np.exp(model.quality(analysis.features())[candidates])
    dpp = constructors.from_kernel(analysis.similarity(candidates), quality)
    probabilities = np.zeros(len(analysis.passage))
    probabilities[candidates] = dpp.inclusion_probabilities(min(TRAINED_SIZE, len(candidates)))
    features = term_features(analysis.passage, analysis.terms, probabilities)
    table = as_matrix(features, list(features)).astype(np.float32)
    return list(features), table, count_terms_in(analysis.passage, example.reference)
