"""The extractive summarizer, as an estimator and as a function."""

import os
from collections.abc import Iterable, Iterator, Sized
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError

from dppfast._pickles import RecordsRelease
from dppfast.core.rng import RandomStateLike, draw_seed
from dppfast.quality import LogLinearQuality
from dppfast.text.analysis.embeddings import as_embedder
from dppfast.text.analysis.recipes import RECIPES
from dppfast.text.corpus.workers import map_with_model
from dppfast.text.decoding.decoder import DECODERS
from dppfast.text.decoding.shortlist import Request
from dppfast.text.extraction import extract
from dppfast.text.inputs import Text, as_articles, as_documents, as_pairs, as_python
from dppfast.text.learning.model_file import load_model, save_model
from dppfast.text.learning.oracle import rouge_1
from dppfast.text.learning.training import Trainer, progress
from dppfast.text.model import Model
from dppfast.text.summary import Summary
from dppfast.validation.parameters import as_amount, as_count, check_choice, check_n_jobs

# The parameters that a model file stores, in the order of the first fields of `Request`.
_SAVED = ("n_sentences", "max_words", "decoder", "n_samples", "random_state", "ratio")
_LEARNERS = {
    "default": LogLinearQuality(alpha=1e-2, likelihood="k-dpp"),
    "paper": LogLinearQuality(solver="sgd", tol=1e-3),
}


class DPPSummarizer(RecordsRelease, BaseEstimator):
    """Summarize a text by a few of its own sentences, drawn from a learned DPP.

    Use `pretrained` for the model that ships with dppfast, or `fit` on your own articles.

    Parameters
    ----------
    n_sentences : int, "auto" or None, default="auto"
        "auto" is three, unless `ratio` or `max_words` sets the length. None lets the DPP choose,
        and aims at the length of the summaries that the model was trained on.
    ratio : float, default=None
        The length as a fraction of the text's sentences, above 0 and at most 1. It is rounded, to
        at least one sentence. It cannot be combined with a count for `n_sentences`.
    max_words : int, default=None
        The most words that a summary may have. Words are left unused if only short, poor sentences
        would fit. If no sentence fits, the best one is cut after that many words.
    recipe : {"default", "paper"}, default="default"
        The features, similarity and MBR utility. "paper" is the published method, and is weaker.
    embedder : "pretrained", object or path, default=None
        The source of sentence vectors for `fit`. None trains Word2Vec on the articles, which needs
        gensim. "pretrained" reuses the shipped English word vectors, which suits a small corpus
        and needs no gensim. Also accepted: gensim ``KeyedVectors``, a gensim model, the path of a
        word2vec or GloVe file, or any object whose ``encode`` maps a list of sentences to a matrix.
    quality : LogLinearQuality, default=None
        Cloned by `fit` to learn the quality of sentences. None takes the recipe's own.
    decoder : {"mbr", "map", "sample"}, default="mbr"
        "mbr" keeps the best of many draws by minimum Bayes risk (MBR). "map" approximates the most
        likely subset greedily. "sample" is a single draw.
    n_samples : int, default=400
        The number of draws for "mbr". A summary of over 50 sentences gets fewer.
    n_jobs : int, default=None
        Workers for `fit`, `predict` and `score`, through joblib. Results do not depend on it.
    random_state : int, RandomState, Generator or None, default=0
        Seeds training and the draws. Every article of a call is drawn with the same seed.
    verbose : bool, default=False
        Show progress bars on standard error.

    Attributes
    ----------
    quality_ : LogLinearQuality
        The learned weights, as ``coef_`` and ``intercept_``.
    feature_names_ : list of str
        The name of each weight's feature.
    n_articles_ : int
        The number of articles learned from.
    reference_length_ : float or None
        The median number of words in their summaries. It is None for the paper's recipe, and for
        a model of release 0.1.0 or 0.2.0.

    Examples
    --------
    >>> from dppfast import DPPSummarizer
    >>> summarizer = DPPSummarizer.pretrained(n_sentences=1)
    >>> summarizer.predict(["Floods closed the coast road on Sunday. Oh dear!"])
    ['Floods closed the coast road on Sunday.']
    """

    # Pickles of 0.1.0 and 0.2.0 lack these.
    ratio: float | None = None
    reference_length_: float | None = None

    def __init__(
        self,
        n_sentences: int | str | None = "auto",
        *,
        ratio: float | None = None,
        max_words: int | None = None,
        recipe: str = "default",
        embedder: Any = None,
        quality: LogLinearQuality | None = None,
        decoder: str = "mbr",
        n_samples: int = 400,
        n_jobs: int | None = None,
        random_state: RandomStateLike = 0,
        verbose: bool = False,
    ) -> None:
        self.n_sentences = n_sentences
        self.ratio = ratio
        self.max_words = max_words
        self.recipe = recipe
        self.embedder = embedder
        self.quality = quality
        self.decoder = decoder
        self.n_samples = n_samples
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, articles: Iterable[Text], highlights: Iterable[str]) -> Self:
        """Learn word vectors and the quality of sentences. The corpus is read once, as a stream.

        Parameters
        ----------
        articles : iterable of str, or of lists of str
            The texts; a list is several documents with one summary.
        highlights : iterable of str
            A reference summary of each, which need not use the article's own sentences. A warning
            counts the pairs that are too short or too different to learn from.

        Returns
        -------
        self : DPPSummarizer
            The fitted summarizer.
        """
        seed = self._request().seed
        check_choice(self.recipe, "recipe", RECIPES)
        if self.quality is not None and not isinstance(self.quality, LogLinearQuality):
            raise TypeError(f"quality must be a LogLinearQuality or None; got {self.quality!r}.")
        quality = clone(self.quality or _LEARNERS[self.recipe])
        if quality.random_state is None:
            quality.set_params(random_state=seed)
        # If a file named "pretrained" exists, it is read as word vectors, as in earlier releases.
        is_named = isinstance(self.embedder, str) and self.embedder == "pretrained"
        reuses = is_named and not os.path.isfile("pretrained")
        embedder = _pretrained_model(self.recipe).embedder if reuses else None
        if self.embedder is not None and not reuses:
            embedder = as_embedder(self.embedder)
        trainer = Trainer(self.recipe, embedder, reuses, quality, seed, self.n_jobs, self.verbose)
        return self._set_model(trainer.train(as_pairs(articles, highlights)), quality)

    def summarize(self, text: Text, *, query: str | None = None, presplit: bool = False) -> Summary:
        """Summarize one text.

        Parameters
        ----------
        text : str or list of str
            Plain text, Markdown, HTML, an e-mail or subtitles; a list is several documents to
            summarize together.
        query : str, default=None
            A question or some keywords. Sentences that match it are favoured.
        presplit : bool, default=False
            Whether `text` is one document that is already split into sentences: a list of them,
            or a string with one on each line. `Summary.indices` then index that list.

        Returns
        -------
        summary : Summary
            The chosen sentences, their positions, and every sentence's inclusion probability.
        """
        query = as_python(query)
        if query is not None and not isinstance(query, str):
            raise TypeError(f"query must be a string or None; got {type(query).__name__}.")
        model, request = self._fitted(), self._request()._replace(query=query)
        return extract(model, as_documents(text, presplit=presplit), request)

    def predict(self, articles: Iterable[Text], *, presplit: bool = False) -> list[str]:
        """Summarize each article on its own.

        Parameters
        ----------
        articles : iterable of str, or of lists of str
            The texts. A missing one (None or NaN) gets an empty summary, and one warning counts
            those.
        presplit : bool, default=False
            Whether each text is already split into sentences, as in `summarize`.

        Returns
        -------
        summaries : list of str
            One for each article, with one sentence on each line.
        """
        return list(self._map(_predict, as_articles(articles, "articles", presplit), articles))

    def score(self, articles: Iterable[Text], highlights: Iterable[str]) -> float:
        """Compute the mean ROUGE-1 F1 of the summaries, with stemming.

        Parameters
        ----------
        articles, highlights : iterable
            As in `fit`.

        Returns
        -------
        score : float
            Between 0 and 1.
        """
        return float(np.mean(list(self._map(_score, as_pairs(articles, highlights), articles))))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model and the decoding parameters to one file, atomically and with no pickle.

        Parameters
        ----------
        path : str or path
            Where to write. Word vectors are saved too. Of an embedder with ``encode``, only the
            name is saved.
        """
        model, request = self._fitted(), self._request()
        parameters = dict(zip(_SAVED, request, strict=False))
        if self.random_state is None:
            parameters["random_state"] = None
        save_model(path, model, parameters)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, embedder: Any = None) -> Self:
        """Read a file that `save` or ``dppfast train`` wrote. No code in it is ever run.

        Parameters
        ----------
        path : str or path
            The model file.
        embedder : object, default=None
            If the model was trained with an object that has ``encode``, pass the same encoder.

        Returns
        -------
        summarizer : DPPSummarizer
            Fitted, with the decoding parameters that were saved.
        """
        model, saved = load_model(path, embedder)
        parameters = {name: saved[name] for name in _SAVED if name in saved}
        summarizer = cls(recipe=model.recipe, embedder=embedder, **parameters)
        try:
            summarizer._request()
        except ValueError as error:
            raise ValueError(f"cannot load {os.fspath(path)}: {error}") from None
        return summarizer._set_model(model)

    @classmethod
    def pretrained(cls, **params: Any) -> Self:
        """Load the summarizer that ships with dppfast, which was trained on English news.

        Parameters
        ----------
        **params
            `recipe` and the decoding parameters, as the constructor takes them.

        Returns
        -------
        summarizer : DPPSummarizer
            Fitted.
        """
        summarizer = cls(**params)
        for name in ("embedder", "quality"):
            if params.get(name) is not None:
                raise ValueError(
                    f"The pretrained model has its own {name}, and a different one needs fit: call "
                    f"DPPSummarizer({name}=...).fit(articles, highlights)."
                )
        check_choice(summarizer.recipe, "recipe", RECIPES)
        return summarizer._set_model(_pretrained_model(summarizer.recipe))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.string = tags.target_tags.required = True
        return tags

    def _set_model(self, model: Model, quality: LogLinearQuality | None = None) -> Self:
        """Store a trained model, set the fitted attributes from it, and return self.

        `quality` is the fitted estimator of sentence quality. If None, it is built from the model.
        """
        if quality is None:
            quality = clone(_LEARNERS[model.recipe])
            quality.coef_ = model.quality.weights.copy()
            quality.intercept_ = model.quality.intercept
            quality.n_features_in_ = len(quality.coef_)
        self._model, self.quality_ = model, quality
        self._fitted_with = self.recipe, self.embedder
        self.feature_names_, self.n_articles_ = list(model.quality.names), model.lexicon.n_articles
        self.reference_length_ = model.reference_length
        return self

    def _fitted(self) -> Model:
        """Return the trained model. Raise if there is none, or `recipe` or `embedder` changed."""
        if not hasattr(self, "_model"):
            raise NotFittedError(
                "This DPPSummarizer is not fitted yet. Call fit, or get a trained one from "
                "DPPSummarizer.pretrained() or DPPSummarizer.load(path). Those return a new object."
            )
        if (self.recipe, self.embedder) != self._fitted_with:
            raise ValueError(
                "The recipe or the embedder has changed since this summarizer was trained; call "
                "fit again, or for another recipe use DPPSummarizer.pretrained(recipe=...)."
            )
        return self._model

    def _request(self) -> Request:
        """Check the decoding parameters, and return them with an integer seed as a `Request`."""
        n_sentences, max_words, ratio = self.n_sentences, self.max_words, self.ratio
        if isinstance(n_sentences, str) and n_sentences != "auto":
            raise ValueError(
                f"n_sentences must be a count, 'auto' or None; got {n_sentences!r:.60}. Pass a "
                "question as query=..., and several documents as one list."
            )
        if isinstance(n_sentences, (float, np.floating)) and 0 < n_sentences < 1:
            raise ValueError(f"n_sentences is a count; for a fraction, pass ratio={n_sentences}.")
        if n_sentences is not None and not isinstance(n_sentences, str):
            n_sentences = as_count(n_sentences, "n_sentences", 1)
        if ratio is not None and (ratio := as_amount(ratio, "ratio", positive=True)) > 1:
            raise ValueError(
                f"ratio must be at most 1, such as 0.2 for a fifth; got {self.ratio!r}."
            )
        if ratio is not None and isinstance(n_sentences, int):
            raise ValueError(
                f"ratio={ratio} and n_sentences={n_sentences} both set the length; leave out "
                "ratio, or set n_sentences='auto'."
            )
        if max_words is not None:
            max_words = min(as_count(max_words, "max_words", 1), np.iinfo(np.int64).max)
        check_choice(self.decoder, "decoder", DECODERS)
        check_n_jobs(self.n_jobs)
        n_samples = as_count(self.n_samples, "n_samples", 1)
        return Request(
            n_sentences, max_words, self.decoder, n_samples, draw_seed(self.random_state), ratio
        )

    def _map(self, function: Any, items: Iterable[Any], articles: object) -> Iterator[Any]:
        """Yield ``function((model, request), item)`` for each item, in parallel if `n_jobs` is set.

        `articles` only gives the length of the progress bar.
        """
        results = map_with_model(function, (self._fitted(), self._request()), items, self.n_jobs)
        total = len(articles) if isinstance(articles, Sized) else None
        return progress(results, "Summarizing", self.verbose, total)


def summarize(
    text: Text,
    n_sentences: int | str | None = "auto",
    *,
    query: str | None = None,
    presplit: bool = False,
    **params: Any,
) -> Summary:
    """Summarize a text with the model that ships with dppfast.

    Parameters
    ----------
    text : str or list of str
        Plain text, Markdown, HTML, an e-mail or subtitles; a list is several documents to
        summarize together.
    n_sentences : int, "auto" or None, default="auto"
        "auto" is three, unless `ratio` or `max_words` sets the length. None lets the DPP choose.
    query : str, default=None
        A question or some keywords. Sentences that match it are favoured.
    presplit : bool, default=False
        Whether `text` is one document that is already split into sentences: a list of them, or a
        string with one on each line. `Summary.indices` then index that list.
    **params
        `ratio`, `max_words`, `recipe`, `decoder`, `n_samples` and `random_state`, as in
        `DPPSummarizer`.

    Returns
    -------
    summary : Summary
        The chosen sentences, their positions, and every sentence's inclusion probability.

    Examples
    --------
    >>> from dppfast import summarize
    >>> print(summarize("Floods closed the coast road on Sunday. Oh dear!", 1))
    Floods closed the coast road on Sunday.
    """
    if isinstance(text, int) and isinstance(n_sentences, str) and n_sentences != "auto":
        raise TypeError(f"The text comes first: call summarize(text, {text}).")
    summarizer = DPPSummarizer.pretrained(n_sentences=n_sentences, **params)
    return summarizer.summarize(text, query=query, presplit=presplit)


@cache
def _pretrained_model(recipe: str) -> Model:
    return load_model(Path(__file__).with_name("models") / f"{recipe}.dppfast")[0]


def _predict(setup: tuple[Model, Request], documents: list[str]) -> str:
    model, request = setup
    return str(extract(model, documents, request))


def _score(setup: tuple[Model, Request], pair: tuple[list[str], str]) -> float:
    return rouge_1(_predict(setup, pair[0]), pair[1])
