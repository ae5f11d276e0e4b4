"""Saving and loading a model as JSON and raw numbers; docs/model-file.md gives the format."""

import os
from typing import Any

import numpy as np

from dppfast.core.arrays import Floats
from dppfast.text.analysis.embeddings import Encoder, WordVectors
from dppfast.text.analysis.lexicon import Lexicon
from dppfast.text.analysis.passage import Passage
from dppfast.text.analysis.recipes import RECIPES, Analysis
from dppfast.text.decoding.reference import term_features
from dppfast.text.learning.archive import read_archive, write_archive
from dppfast.text.model import Linear, Model

_HALF = np.dtype("<f2")
_LARGEST_NUMBER = 1e15
# On another device or in another precision, an encoder's fingerprint moves by less than this.
# The fingerprint of a different encoder is further away.
_SAME_ENCODER_DISTANCE = 0.1


def save_model(path: str | os.PathLike[str], model: Model, parameters: dict[str, Any]) -> None:
    """Write a model and the summarizer's decoding `parameters` to a model file."""
    embedder, vectors = model.embedder, b""
    described: dict[str, Any]
    if isinstance(embedder, WordVectors):
        described = {"dimensions": embedder.vectors.shape[1], "words": embedder.words}
        vectors = embedder.vectors.astype(_HALF).tobytes()
    else:
        described = {"encoder": embedder.name, "fingerprint": embedder.fingerprint().tolist()}
    fields = {
        "recipe": model.recipe,
        "parameters": parameters,
        "n_articles": model.lexicon.n_articles,
        "quality": _describe(model.quality),
        "reference": model.reference and _describe(model.reference),
        "self_contained": model.self_contained,
        "reference_length": model.reference_length,
        "lexicon": model.lexicon.rows,
        "embedder": described,
    }
    write_archive(path, fields, vectors)


def load_model(path: str | os.PathLike[str], encoder: Any = None) -> tuple[Model, dict[str, Any]]:
    """Read a model file, and return the model and the summarizer's decoding parameters.

    `encoder` is needed if the model was trained with a sentence encoder, which is not in the file.
    """
    try:
        fields, vectors = read_archive(path)
        try:
            return _build(fields, vectors, encoder), dict(fields["parameters"])
        except (KeyError, TypeError, AttributeError, OverflowError) as error:
            raise ValueError(f"a field is missing or of the wrong type ({error!r:.80})") from None
    except ValueError as error:
        raise ValueError(f"cannot load {os.fspath(path)}: {error}") from None


def _describe(linear: Linear) -> dict[str, Any]:
    """Convert a linear model to JSON data: its intercept, and each feature's weight and range."""
    rows = np.column_stack([linear.weights, linear.low, linear.high]).tolist()
    return {"intercept": linear.intercept, "features": dict(zip(linear.names, rows, strict=True))}


def _build(fields: dict[str, Any], vectors: bytes, encoder: Any) -> Model:
    """Check a model file's JSON fields and word vectors, and build the model from them."""
    recipe, rows = fields["recipe"], fields["lexicon"]
    if recipe not in RECIPES:
        raise ValueError(f"it has the recipe {recipe!r:.40}; upgrade to a newer dppfast")
    lexicon = Lexicon(int(_numbers(fields["n_articles"], ())), rows)
    counts = _numbers(list(rows.values()) or np.zeros((0, 3)), (len(rows), 3))
    if lexicon.n_articles < counts[:, 0].max(initial=1) or counts.min(initial=0) < 0:
        raise ValueError("its lexicon holds impossible counts")
    embedder = _embedder(fields["embedder"], vectors, encoder)

    # Analyse a sample text, to get the names of the features that this release knows.
    passage = Passage([[["Any sentence will do for this."]]])
    analysis = Analysis(passage, recipe, WordVectors(["any"], np.ones((1, 1))), lexicon)
    quality = _linear(fields["quality"], analysis.features())
    if recipe == "paper":
        return Model(recipe, embedder, lexicon, quality, None)
    self_contained = fields.get("self_contained") is True
    reference = _linear(fields["reference"], term_features(passage, analysis.terms, np.ones(1)))
    length = fields.get("reference_length")
    length = None if length is None else max(float(_numbers(length, ())), 1.0)
    return Model(recipe, embedder, lexicon, quality, reference, self_contained, length)


def _linear(fields: dict[str, Any], known: dict[str, Any]) -> Linear:
    """Build a linear model from its JSON data. Raise if it has a feature that is not in `known`."""
    names = list(fields["features"])
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"it uses the feature {unknown[0]!r:.40}; upgrade to a newer dppfast")
    weights, low, high = _numbers(list(fields["features"].values()), (len(names), 3)).T
    return Linear(names, weights, float(_numbers(fields["intercept"], ())), low, high)


def _embedder(fields: dict[str, Any], data: bytes, given: Any) -> WordVectors | Encoder:
    """Build a model's word vectors from `data`, or check that `given` is its sentence encoder."""
    if "encoder" not in fields:
        if given is not None:
            raise ValueError(
                "it holds its own word vectors; leave out embedder, or call fit with it"
            )
        words, width = list(map(str, fields["words"])), int(_numbers(fields["dimensions"], ()))
        vectors = np.frombuffer(data, _HALF, len(data) // _HALF.itemsize)
        if not 0 < len(vectors) == len(words) * width or not np.isfinite(vectors).all():
            raise ValueError("its word vectors do not match its words")
        return WordVectors(words, vectors.reshape(len(words), width))

    needs = f"it was trained with the embedder {fields['encoder']!s:.200}"
    if not hasattr(given, "encode") or isinstance(given, str):
        raise ValueError(f"{needs}; load that, and call DPPSummarizer.load(path, embedder=...)")
    encoder = Encoder(given)
    ours = encoder.fingerprint()
    theirs = _numbers(fields["fingerprint"], (len(fields["fingerprint"]),))
    if ours.shape != theirs.shape or np.linalg.norm(ours - theirs) > _SAME_ENCODER_DISTANCE:
        raise ValueError(
            f"{needs}, and this {encoder.name} gives other vectors; it needs a new fit"
        )
    return encoder


def _numbers(values: Any, shape: tuple[int, ...]) -> Floats:
    """Convert JSON values to a float array. Raise unless they are finite numbers of this shape."""
    array = np.array(values, dtype=object)
    if array.shape != shape or not set(map(type, array.flat)) <= {int, float}:
        raise TypeError(f"expected numbers of shape {shape}")
    numbers = array.astype(np.float64)
    if not (np.abs(numbers) < _LARGEST_NUMBER).all():
        raise ValueError("it holds a number that is infinite, NaN or absurdly large")
    return numbers
