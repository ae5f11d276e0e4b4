"""Summarizing the files and corpus rows that the command is given, in order and as a stream."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from dppfast.files import records
from dppfast.files.corpora import Corpus
from dppfast.files.reading import TextFile
from dppfast.text import rendering
from dppfast.text.corpus.named_model import NamedModel
from dppfast.text.corpus.workers import map_with_model
from dppfast.text.splitting.formats.prose import Presplit
from dppfast.validation import limits

RENDERERS = {"text": rendering.to_text, "json": rendering.to_json, "html": rendering.to_html}


class Job(NamedTuple):
    """The documents of one summary. `label` names it in the output, and `place` in an error."""

    documents: list[str]
    label: Any
    place: str
    default_format: str = "text"


def read_jobs(
    sources: Sequence[str], corpus: Corpus, on_error: Callable[[Exception], None]
) -> Iterator[Job]:
    """Yield a job for each text file, each text file in a folder, and each row of a corpus file.

    `corpus` only supplies the settings for reading. If a source cannot be read, its exception is
    passed to `on_error`, and the next source is read.
    """
    names = [
        name
        for source in sources
        for name in (not corpus.text_column and records.text_files(source)) or [source]
    ]
    for source in names:
        try:
            file = None if records.is_corpus(source) else TextFile(source, corpus.encoding)
            if file is None or corpus.text_column or records.is_json_lines(file):
                records.check_source(source)
                for row in corpus.rows_of(file or source):
                    documents = [row.text] if isinstance(row.text, str) else row.text
                    yield Job(documents, row.id, row.place, "json")
            else:
                yield Job([file.read()], None if list(sources) == [source] else source, file.name)
        except (OSError, ValueError) as error:
            on_error(error)


def merge_jobs(jobs: Iterable[Job]) -> Iterator[Job]:
    """Yield a single job that holds the documents of all the jobs, or nothing if there are none."""
    documents, length = [], 0
    for job in jobs:
        documents += job.documents
        length += sum(map(len, job.documents))
        limits.check_text_size(length, "the text of all the documents")
    if documents:
        yield Job(documents, None, "the documents")


def run_jobs(
    model: NamedModel,
    jobs: Iterable[Job],
    query: str | None,
    presplit: bool,
    output_format: str | None,
    n_jobs: int | None = None,
) -> Iterator[str | ValueError]:
    """Summarize each job, and yield the summary as text, JSON or HTML, or else its ValueError."""
    return map_with_model(partial(_run, query, presplit, output_format), model, jobs, n_jobs)


def _run(
    query: str | None, presplit: bool, output_format: str | None, model: NamedModel, job: Job
) -> str | ValueError:
    """Summarize and format one job. An error is returned, so that the other jobs still run."""
    summarizer = model.summarizer  # outside `try`, since a failure to load is not the job's
    try:
        documents = list(map(Presplit.of, job.documents)) if presplit else job.documents
        summary = summarizer.summarize(documents, query=query)
    except ValueError as error:
        return ValueError(f"{job.place}: {error}")
    if documents and not summary.all_spans:
        return ValueError(f"{job.place}: it has no sentences to summarize")
    return RENDERERS[output_format or job.default_format](summary, job.label)
