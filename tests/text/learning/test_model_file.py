import copy
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

import dppfast.text
from dppfast import DPPSummarizer
from dppfast.text.analysis.recipes import RECIPES
from dppfast.text.learning import archive
from dppfast.text.splitting.words import split_words
from tests.text.news import ARTICLE, trained

FIXTURES = Path(__file__).with_name("fixtures")


@pytest.fixture
def path(tmp_path):
    trained().save(tmp_path / "model")
    return tmp_path / "model"


def rezip(path, change):
    """Edit the JSON as a person with a ZIP tool would."""
    with zipfile.ZipFile(path) as file:
        members = {name: file.read(name) for name in file.namelist()}
    members["model.json"] = json.dumps(json.loads(members["model.json"]) | change)
    with zipfile.ZipFile(path, "w") as file:
        for name, data in members.items():
            file.writestr(name, data)


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_model_comes_back_as_it_was(tmp_path, recipe):
    saved = copy.copy(trained(recipe))
    saved.set_params(n_sentences=np.int64(2), max_words=70, decoder="sample", random_state=5)
    saved.save(tmp_path / "model")
    loaded = DPPSummarizer.load(tmp_path / "model")
    assert loaded.get_params() == saved.get_params() | {
        "embedder": None
    }  # the file has its vectors
    before, after = saved.summarize(ARTICLE), loaded.summarize(ARTICLE)
    assert before == after
    np.testing.assert_array_equal(before.probabilities, after.probabilities)


@pytest.mark.parametrize("name", ["format-1", "release-0.2.0", "release-0.3.0"])  # from 0.1.0 on
@pytest.mark.parametrize("recipe", RECIPES)
def test_a_released_model_file_opens_and_means_what_it_did(name, recipe):
    """The files in fixtures/ are a promise to users: never write them again."""
    expected = json.loads((FIXTURES / f"{name}.json").read_text(encoding="utf-8"))
    summarizer = DPPSummarizer.load(FIXTURES / f"{name}-{recipe}.dppfast")
    # Files of 0.1.0 and 0.2.0 have neither of these.
    assert summarizer.ratio == expected[recipe].get("ratio")
    assert summarizer.reference_length_ == expected[recipe].get("reference_length")
    summary = summarizer.summarize(expected["text"])
    assert summary.sentences == expected[recipe]["sentences"]
    assert summary.probabilities == pytest.approx(expected[recipe]["probabilities"], abs=1e-5)


def test_the_shipped_models_are_small_and_hold_single_words_only():
    paths = list(Path(dppfast.text.__file__).with_name("models").iterdir())
    assert len(paths) == len(RECIPES)
    assert sum(path.stat().st_size for path in paths) < 5e6
    for path in paths:
        fields, _ = archive.read_archive(path)
        for words in (list(fields["lexicon"]), fields["embedder"]["words"]):
            assert words == sorted(words)
            assert all(split_words(word) == [word] for word in words)


def test_truncation_and_changed_bytes_never_give_another_model(path):
    data, expected = path.read_bytes(), archive.read_archive(path)
    for length in (0, 1, 30, len(data) // 2, len(data) - 1):
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match=r"cannot load .*(truncated|not a dppfast model)"):
            DPPSummarizer.load(path)
    n_refused = 0
    for place in [*range(60), *range(60, len(data), 997), *range(len(data) - 300, len(data))]:
        path.write_bytes(data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :])
        try:
            assert archive.read_archive(path) == expected  # a date, say
        except ValueError:
            n_refused += 1
    assert n_refused > 150


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 2}, "format 2.*newer"), ({"n_articles": 31}, "altered"), ({"kind": 1}, "not a")],
)
def test_an_edited_or_newer_file_is_refused(path, change, message):
    rezip(path, change)
    with pytest.raises(ValueError, match=message):
        DPPSummarizer.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"recipe": "future"}, "newer"),
        ({"quality": {"intercept": 0, "features": {"future": [1, 0, 1]}}}, "'future'.*newer"),
        ({"quality": {"intercept": 1e300, "features": {"names": [1, 0, 1]}}}, "absurdly large"),
        ({"reference_length": "long"}, "wrong type"),
        ({"reference": None}, "wrong type"),
        ({"lexicon": {"a": [3, "1", 1]}}, "wrong type"),
        ({"lexicon": {"a": [3, -9, 1]}}, "impossible"),
        ({"embedder": {"dimensions": 3, "words": ["a"]}}, "do not match"),
        ({"parameters": {"decoder": "beam"}}, "cannot load.*decoder"),
    ],
)
def test_a_file_with_a_right_checksum_is_still_checked(path, change, message):
    fields, vectors = archive.read_archive(path)
    archive.write_archive(path, fields | change, vectors)
    with pytest.raises(ValueError, match=message):
        DPPSummarizer.load(path)


def test_a_pickle_is_not_opened(path):
    path.write_bytes(pickle.dumps(trained()))
    with pytest.raises(ValueError, match="not a dppfast model"):
        DPPSummarizer.load(path)


def test_the_unpacked_size_is_limited(path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 1000)
    for use in (DPPSummarizer.load, trained().save):
        with pytest.raises(ValueError, match="limits are 1,000"):
            use(path)


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_a_failed_save_leaves_the_old_file_and_nothing_else(path, monkeypatch, error):
    def fail(_):
        raise error

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(error):
        trained("paper").save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_an_unwritable_place_is_noticed(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        archive.check_writable(tmp_path / "absent" / "model")
    with pytest.raises(IsADirectoryError):
        archive.check_writable(tmp_path)
    archive.check_writable(tmp_path / "model")
    assert not list(tmp_path.iterdir())


def test_only_new_models_are_self_contained(path):
    assert DPPSummarizer.load(path)._model.self_contained
    assert not DPPSummarizer.load(FIXTURES / "format-1-default.dppfast")._model.self_contained
