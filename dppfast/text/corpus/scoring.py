"""Evaluating summaries by ROUGE as it is usually reported: F1 with stemming, times 100."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from dppfast._extras import import_extra
from dppfast.core.arrays import Floats
from dppfast.files.corpora import Row
from dppfast.text.corpus.named_model import NamedModel
from dppfast.text.corpus.workers import map_with_model
from dppfast.text.decoding.reference import TRAINED_SIZE
from dppfast.text.splitting.sentences import find_sentences
from dppfast.text.splitting.words import count_words

METRICS = {"rouge1": "ROUGE-1", "rouge2": "ROUGE-2", "rougeLsum": "ROUGE-Lsum"}


# For one article: the `METRICS` of the model's summary and of the lead baseline, the word counts of
# the two, and the baseline's name.
Scores: TypeAlias = tuple[Floats, Floats, list[int], str]


def lead(text: str, n_sentences: int = 3) -> str:
    """The lead baseline: the first `n_sentences` sentences of a text, one on each line."""
    return "\n".join(sentence.text for sentence in find_sentences(text)[:n_sentences])


def lead_of_words(text: str, n_words: int) -> str:
    """The first sentences of a text, one on each line, whose word count is nearest to `n_words`."""
    sentences = [sentence.text for sentence in find_sentences(text)]
    totals = np.cumsum([count_words(sentence) for sentence in sentences] or [0])
    return "\n".join(sentences[: np.abs(totals - n_words).argmin() + 1])


def rouge(summary: str, references: list[str]) -> Floats:
    """ROUGE-1, ROUGE-2 and ROUGE-Lsum F1 from 0 to 100, averaged over the references.

    The summary must have one sentence on each line.
    """
    scores = [_scorer().score(_in_lines(reference), summary) for reference in references]
    f1 = np.array([[score[metric].fmeasure for metric in METRICS] for score in scores])
    return np.asarray(100 * f1.mean(axis=0))


def bootstrap(scores: Floats, n_resamples: int = 2000) -> tuple[Floats, Floats, Floats]:
    """Return the mean over the first axis, and the two ends of its 95% bootstrap interval."""
    rng, n_rows = np.random.default_rng(0), len(scores)
    means = [scores[rng.integers(n_rows, size=n_rows)].mean(axis=0) for _ in range(n_resamples)]
    low, high = np.percentile(means, [2.5, 97.5], axis=0)
    return scores.mean(axis=0), low, high


def score_rows(
    model: NamedModel, rows: Iterable[Row], n_jobs: int | None = None
) -> Iterator[Scores]:
    """Summarize each row, and yield the ROUGE of that and of an equally long lead baseline."""
    _scorer()  # if rouge-score is not installed, fail before any work is done
    return map_with_model(_score_row, model, rows, n_jobs)


def comparison_table(scores: Iterable[Scores]) -> str:
    """Format the mean ROUGE of the model, of the baseline and of their difference as a text table.

    `scores` come from `score_rows`. Each mean has a 95% bootstrap interval.
    """
    ours, baseline, n_words, lead_names = map(np.array, zip(*scores, strict=True))
    table = [[f"{len(ours):,} article{'s' * (len(ours) != 1)}", *METRICS.values()]]
    for name, values, sign in (
        ("dppfast", ours, ""),
        (lead_names[0], baseline, ""),
        ("difference", ours - baseline, "+"),
    ):
        cell = f"{{:{sign}.2f}} [{{:{sign}.2f}}, {{:{sign}.2f}}]"
        table.append([name, *map(cell.format, *bootstrap(values))])
    lines = ["".join([f"{name:<18}", *(f"{cell:<25}" for cell in cells)]) for name, *cells in table]
    lengths = "dppfast {:.0f}, lead {:.0f}".format(*n_words.mean(axis=0))
    footer = f"F1 with stemming, and 95% bootstrap intervals. Mean words: {lengths}"
    return "\n".join([*map(str.rstrip, lines), footer])


def _score_row(model: NamedModel, row: Row) -> Scores:
    """Summarize one row, and score that summary and a lead baseline of the same length."""
    summarizer = model.summarizer
    summary, size = str(summarizer.summarize(row.text)), summarizer.n_sentences
    if size is None or summarizer.max_words or summarizer.ratio:
        name, baseline = "Lead", lead_of_words(row.joined_text(), count_words(summary))
    else:
        size = TRAINED_SIZE if isinstance(size, str) else size
        name, baseline = f"Lead-{size}", lead(row.joined_text(), size)
    n_words = [count_words(summary), count_words(baseline)]
    return rouge(summary, row.references), rouge(baseline, row.references), n_words, name


def _in_lines(reference: str) -> str:
    """Put each sentence of a one-line reference on its own line, as ROUGE-Lsum expects."""
    return reference if "\n" in reference.strip() else lead(reference, len(reference))


@cache
def _scorer() -> Any:
    scorer = import_extra("rouge_score.rouge_scorer", "train")
    return scorer.RougeScorer(list(METRICS), use_stemmer=True)
