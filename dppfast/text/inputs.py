"""Checking the texts and corpora that the summarizer is given."""

from collections.abc import Iterable, Iterator, Sequence
from io import IOBase
from itertools import zip_longest
from typing import Any, TypeAlias

from dppfast.validation.limits import check_text_size, within_limit

Text: TypeAlias = str | Sequence[str]


def as_documents(text: Any, name: str = "text") -> list[str]:
    """One string or several, as a list."""
    is_several = isinstance(text, Iterable) and not isinstance(text, (str, bytes, dict, IOBase))
    documents: list[str] = list(within_limit(text, "documents")) if is_several else [text]
    for document in documents:
        if not isinstance(document, str):
            raise TypeError(
                f"{name} must be a string, or a list of strings to summarize together; got "
                f"{type(document).__name__}. Read a file, or decode bytes, first."
            )
    check_text_size(sum(map(len, documents)))
    return [str(document) for document in documents]


def check_corpus(values: object, name: str) -> None:
    """Refuse what can be iterated over but is no series of texts."""
    if isinstance(values, (str, bytes, dict)) or not isinstance(values, Iterable):
        raise TypeError(
            f"{name} must be a list or another iterable of texts; got {type(values).__name__}. "
            "Put a single one in a list."
        )
    if hasattr(values, "columns"):
        raise TypeError(f"{name} is a table; pass the column that holds the text.")


def as_pairs(
    articles: Iterable[Text], highlights: Iterable[str]
) -> Iterator[tuple[list[str], str]]:
    """Each article's documents with its summary, checked as they stream past."""
    check_corpus(articles, "articles")
    check_corpus(highlights, "highlights")
    missing, number = object(), -1
    for number, (text, summary) in enumerate(zip_longest(articles, highlights, fillvalue=missing)):
        if text is missing or summary is missing:
            raise ValueError(
                "articles and highlights must have the same length; "
                f"{'articles' if text is missing else 'highlights'} ended after {number:,}."
            )
        lines = as_documents(summary, f"highlights[{number}]")
        yield as_documents(text, f"articles[{number}]"), "\n".join(lines)
    if number < 0:
        raise ValueError("articles is empty; at least one is needed.")
