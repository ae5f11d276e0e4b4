import gzip
import io
import json
import os
import re
import runpy
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from dppfast import DPPSampler, DPPSummarizer, select, summarize
from dppfast.cli import main
from dppfast.files import tables
from dppfast.text.corpus.scoring import lead
from tests.cluster import client  # noqa: F401

ROOT = Path(__file__).parents[2]
ARTICLE = (ROOT / "examples" / "article.txt").read_text(encoding="utf-8")
PARAGRAPHS = ARTICLE.split("\n\n")[1:-1]
ROWS = [
    {"id": f"a{n}", "article": "\n\n".join(PARAGRAPHS[n : n + 3]), "highlights": PARAGRAPHS[n][:90]}
    for n in range(10)
]
X = np.random.default_rng(0).normal(size=(30, 4))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a folder of inputs, and give its status, output and lines of errors."""
    monkeypatch.chdir(tmp_path)
    Path("article.txt").write_text(ARTICLE, encoding="utf-8")
    Path("corpus.jsonl").write_text("".join(json.dumps(row) + "\n" for row in ROWS))
    np.save("x.npy", X)

    def run(command, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        status = main(command.split())
        out, err = capsys.readouterr()
        return status, out, err.splitlines()

    return run


def spoil_row_three():
    lines = Path("corpus.jsonl").read_text().splitlines()
    Path("corpus.jsonl").write_text("\n".join([*lines[:2], '{"article": "cut', *lines[3:]]))


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("", {}),
        ("-n 2 --seed 5", {"n_sentences": 2, "random_state": 5}),
        ("-n free", {"n_sentences": None}),
        ("--ratio 0.2", {"ratio": 0.2}),
        ("--presplit", {"presplit": True}),
        ("--max-words 40 --query oyster", {"max_words": 40, "query": "oyster"}),
        ("--model paper", {"recipe": "paper"}),
    ],
)
def test_summarize_gives_what_the_library_does(run, options, arguments):
    expected = (0, f"{summarize(ARTICLE, **arguments)}\n", [])
    assert run(f"summarize article.txt {options}") == expected
    assert run(f"summarize {options}", stdin=ARTICLE.encode("utf-16")) == expected


def test_the_example_is_summarized_from_its_story(run):
    sentences = run("summarize article.txt")[1].splitlines()
    assert len(sentences) == 3
    assert all(sentence in "".join(PARAGRAPHS) for sentence in sentences)


def test_json_spans_point_into_the_file(run):
    page = "<html><nav>Home</nav>\r\n" + "".join(f"<p>{p}</p>\r\n" for p in PARAGRAPHS)
    Path("page.html").write_bytes(page.encode("utf-8-sig"))
    result = json.loads(run("summarize page.html --format json")[1])
    assert [page[start:end] for _, start, end in result["spans"]] == result["sentences"]
    assert [result["all_spans"][index] for index in result["indices"]] == result["spans"]
    assert result["ranking"] == summarize(page).ranking
    assert len(result["probabilities"]) == len(result["all_spans"])


def test_several_files_apart_and_together(run):
    Path("other.txt").write_text(other := "The lighthouse was painted red on Friday morning.")
    status, out, errors = run("summarize article.txt gone.txt other.txt")
    assert out == f"==> article.txt <==\n{summarize(ARTICLE)}\n\n==> other.txt <==\n{other}\n\n"
    assert (status, errors) == (1, ["dppfast: gone.txt: No such file or directory"])
    assert (
        run("summarize --together article.txt other.txt")[1] == f"{summarize([ARTICLE, other])}\n"
    )
    page = run("summarize article.txt other.txt --format html")[1]
    assert (page.count("<!DOCTYPE"), page.count("<mark"), page.count("</html>")) == (1, 4, 1)


def test_a_folder_has_one_document_in_each_file(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "datasets", None)
    texts = {
        "a.md": f"# Mill\n\n{PARAGRAPHS[0]}",
        "b.TXT": ARTICLE,
        "old/c.html": f"<p>{PARAGRAPHS[2]}",
    }
    for name, text in (texts | {".git/d.txt": "Hidden.", "e.png": "No text."}).items():
        Path("notes", name).parent.mkdir(exist_ok=True, parents=True)
        Path("notes", name).write_text(text, encoding="utf-8")
    expected = [
        f"==> {Path('notes', name)} <==\n{summarize(text)}\n\n" for name, text in texts.items()
    ]
    assert run("summarize notes/") == (0, "".join(expected), [])
    assert run("summarize notes/old") == (0, expected[2], [])
    assert run("summarize notes --together")[1] == f"{summarize(list(texts.values()))}\n"
    Path("notes/costs.csv").write_text("a,b")
    _, out, (note,) = run("summarize notes/")
    assert (out, "costs.csv" in note) == ("".join(expected), True)


@pytest.mark.parametrize("name", ["test.jsonl", "test.txt"])
def test_a_data_set_folder_is_still_a_corpus(run, name):
    Path("set").mkdir()
    Path("set/README.md").write_text("The card of a data set.")
    Path("set", name).write_text(Path("corpus.jsonl").read_text())
    assert len([json.loads(line) for line in run("summarize set")[1].splitlines()]) == len(ROWS)


def test_empty_cells_can_get_empty_summaries(run):
    Path("a.csv").write_text('id,text\n1,\n2,"The mill reopened."\n3, \n')
    assert run("summarize a.csv")[0] == 1
    status, out, (note,) = run("summarize a.csv --keep-empty")
    assert [json.loads(line)["sentences"] for line in out.splitlines()] == [
        [],
        ["The mill reopened."],
        [],
    ]
    assert (status, note[-3:]) == (0, ": 2")


def test_a_length_on_the_command_line_replaces_the_saved_one(run):
    DPPSummarizer.pretrained(ratio=0.5).save("half")
    DPPSummarizer.pretrained(n_sentences=2).save("two")
    half = f"{summarize(ARTICLE, ratio=0.5)}\n"
    assert run("summarize article.txt --model half")[1] == half
    assert run("summarize article.txt --model two --ratio 0.5")[1] == half
    assert run("summarize article.txt --model half -n 2")[1] == f"{summarize(ARTICLE, 2)}\n"


@pytest.mark.parametrize(
    ("options", "name", "size"),
    [
        ("", "Lead-3", 3),
        ("-n 6", "Lead-6", 6),
        ("--max-words 130", "Lead", None),
        ("--ratio 0.2", "Lead", None),
    ],
)
def test_evaluate_compares_with_a_lead_of_the_same_length(run, options, name, size):
    Path("one.jsonl").write_text(json.dumps({"article": ARTICLE, "highlights": PARAGRAPHS[0]}))
    _, _, baseline, _, footer = run(f"evaluate one.jsonl {options}")[1].splitlines()
    ours, theirs = map(int, re.findall(r"\d+", footer)[-2:])
    assert baseline.split()[0] == name
    assert theirs == len(lead(ARTICLE, size).split()) if size else abs(ours - theirs) < 15


def test_train_says_how_long_the_references_were(run):
    errors = run("train corpus.jsonl --out model --embedder pretrained")[2]
    median = np.median([len(row["highlights"].split()) for row in ROWS])
    assert f"median length of the summaries is {median:.0f} words" in errors[0]


def test_a_wrong_option_points_to_the_help_of_its_command(run):
    _, _, (error,) = run("summarize article.txt --ratio 0.2 -n 2")
    assert error.count("--help") == 1
    assert error.endswith("see `dppfast summarize --help`")


def test_no_arguments_give_the_help_once(run):
    status, out, errors = run("")
    assert (status, out) == (2, "")
    assert sum(line.startswith("usage: dppfast") for line in errors) == 1


@pytest.mark.parametrize(
    ("stream", "command", "status", "message"),
    [
        ("stdout", "summarize article.txt", 1, "standard output is closed"),
        ("stdout", "sample x.npy -k 2", 1, "standard output is closed"),
        ("stdout", "train corpus.jsonl --out m --embedder pretrained", 0, "wrote m"),
        ("stdin", "summarize", 1, "standard input is empty"),
        ("stderr", "summarize gone.txt", 1, ""),
    ],
)
def test_a_closed_stream_gives_no_traceback(
    run, monkeypatch, capsys, stream, command, status, message
):
    with monkeypatch.context() as patch:
        patch.setattr(sys, stream, None)  # as Python sets it
        assert main(command.split()) == status
        getattr(sys, stream).close()
    out, err = capsys.readouterr()
    assert (out, message in err) == ("", True)


@pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")
@pytest.mark.parametrize(
    "command", ["summarize - --jobs 2", "train - --out m --embedder pretrained --jobs 2"]
)
def test_sigterm_leaves_no_worker_and_no_temporary_folder(run, tmp_path, command):
    (scratch := tmp_path / "scratch").mkdir()
    Path("long.jsonl").write_text(Path("corpus.jsonl").read_text() * 2_000)
    with Path("long.jsonl").open() as corpus:
        child = subprocess.Popen(
            [sys.executable, "-m", "dppfast", *command.split()],
            stdin=corpus,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": str(ROOT), "TMPDIR": str(scratch)},
        )
    while child.poll() is None and not list(scratch.glob("dppfast-*/model")):
        time.sleep(0.05)
    time.sleep(0.5)
    child.terminate()
    # Every worker holds the pipe open, so this returns only when they have all ended.
    errors = child.communicate(timeout=60)[1]
    assert (child.returncode, errors, list(scratch.iterdir())) == (143, b"", [])
    assert not Path("m").exists()


def test_control_characters_do_not_reach_the_terminal(run):
    assert (
        run("summarize", b"The screen \x1b[2J went dark.")[1] == "The screen \\x1b[2J went dark.\n"
    )
    assert run("summarize \x1b[2J")[2] == ["dppfast: \\x1b[2J: No such file or directory"]


@pytest.mark.parametrize("where", ["", "--jobs 2", "--scheduler"])
def test_a_corpus_streams_in_order_past_a_bad_row(run, request, where):
    if where == "--scheduler":
        where += " " + request.getfixturevalue("client").scheduler.address
    spoil_row_three()
    status, out, (error,) = run(f"summarize corpus.jsonl {where}")
    assert status == 1
    assert error.startswith("dppfast: corpus.jsonl, row 3: it is not valid JSON")
    assert [(line["id"], line["sentences"]) for line in map(json.loads, out.splitlines())] == [
        (row["id"], summarize(row["article"]).sentences) for row in ROWS if row["id"] != "a2"
    ]


def test_a_piped_corpus_is_recognised(run):
    piped = gzip.compress(Path("corpus.jsonl").read_bytes())
    assert run("summarize -", piped) == run("summarize corpus.jsonl")


def test_an_unreachable_scheduler_gives_one_line(run):
    dask = pytest.importorskip("dask")
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, out, (error,) = run(f"summarize corpus.jsonl --scheduler {address}")
    assert (status, out) == (1, "")
    assert f"no Dask scheduler answers at {address}" in error


def test_train_then_evaluate(run, request):
    pytest.importorskip("rouge_score")
    spoil_row_three()
    status, out, errors = run("train corpus.jsonl --out model --recipe paper --embedder pretrained")
    assert (status, out) == (0, "")
    assert errors[-2:] == ["dppfast: skipped 1 empty or broken row", "dppfast: wrote model"]
    model = DPPSummarizer.load("model")
    assert model.recipe == "paper"
    assert run("summarize article.txt --model model")[1] == f"{model.summarize(ARTICLE)}\n"

    serial = run("evaluate corpus.jsonl --model model --limit 5")
    assert serial[1].split()[:5] == ["5", "articles", "ROUGE-1", "ROUGE-2", "ROUGE-Lsum"]
    cluster = f"--scheduler {request.getfixturevalue('client').scheduler.address}"
    assert (
        run(f"train corpus.jsonl --out again --recipe paper --embedder pretrained {cluster}")[0]
        == 0
    )
    assert run(f"evaluate corpus.jsonl --model again --limit 5 {cluster}") == serial


@pytest.mark.parametrize("out", ["nowhere/model", ".", "corpus.jsonl"])
def test_a_bad_place_for_the_model_is_noticed_before_training(run, monkeypatch, out):
    monkeypatch.setattr(DPPSummarizer, "fit", lambda *_: pytest.fail("training began"))
    status, _, (error,) = run(f"train corpus.jsonl --out {out}")
    assert status == 1
    assert out in error


def test_ctrl_c_is_quiet_and_leaves_the_old_model(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(DPPSummarizer, "fit", interrupt)
    Path("model").write_text("old")
    before = sorted(os.listdir())
    assert run("train corpus.jsonl --out model") == (130, "", [])
    assert (Path("model").read_text(), sorted(os.listdir())) == ("old", before)


def test_sample_gives_what_the_library_does(run, monkeypatch):
    np.savetxt("x.csv", X, delimiter=";", header="a;b;c;d", comments="")
    draws = DPPSampler(6, kernel="cosine", ridge=0.1, random_state=1).fit(X).sample(2)
    expected = "".join(" ".join(map(str, draw)) + "\n" for draw in draws)
    for name in ("x.npy", "x.csv"):
        command = f"sample {name} -k 6 --kernel cosine --ridge 0.1 --n-samples 2 --seed 1"
        assert run(command) == (0, expected, [])
    assert run("sample x.npy -k 3 --greedy")[1].split() == list(map(str, select(X, 3)))
    monkeypatch.setattr(tables, "MEMORY_MAP_BYTES", 0)
    assert len(set(run("sample x.npy -k 4")[1].split())) == 4


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("--kernel rbf --method farthest", {"kernel": "rbf", "method": "farthest"}),
        ("--kernel tanimoto --greedy", {"kernel": "tanimoto"}),
        ("--kernel tanimoto --method farthest", {"kernel": "tanimoto", "method": "farthest"}),
        ("--min-gain 0.5", {"min_gain": 0.5}),
        ("--kernel precomputed --no-check-input", {"kernel": "precomputed", "check_input": False}),
    ],
)
def test_sample_offers_the_options_of_select(run, options, arguments):
    rows = np.random.default_rng(0).random((30, 12)) < 0.4
    if "precomputed" in options:
        rows = np.diag(np.arange(30.0))
        rows[0, 1] = 9  # not symmetric, in a row that is never picked
    np.save("rows.npy", rows)
    picks = select(rows, 14, **arguments)
    assert (len(picks) < 14) == ("min_gain" in arguments)
    assert run(f"sample rows.npy -k 14 {options}") == (0, " ".join(map(str, picks)) + "\n", [])


@pytest.mark.parametrize("labels", [["e\u0301", "y=z", ""], ["7", "8", "9"]])
def test_sample_keeps_quotas_by_a_column(run, labels):
    groups = [labels[row % 3] for row in range(len(X))]
    lines = (",".join([*map(str, row), group]) for row, group in zip(X, groups, strict=True))
    Path("x.csv").write_text("\n".join(["a,b,c,d,shop", *lines]), encoding="utf-8")
    command = "sample x.csv -k 5 --kernel rbf --gamma median --groups shop --quotas 2"
    quotas = dict(zip(labels, [2, 1, 2], strict=True))
    picks = select(X, 5, kernel="rbf", gamma="median", groups=groups, quotas=quotas)
    assert run(f"{command} --quotas {labels[1]}=1") == (0, " ".join(map(str, picks)) + "\n", [])
    for mistake, reason in ((f"{labels[0]}=0", "allow only 4"), ("q=1", "'q', which no row has")):
        status, _, (error,) = run(f"{command} --quotas {mistake}")
        assert status == 1
        assert reason in error


@pytest.mark.parametrize(
    ("quotas", "status"), [("1", 1), ("=1", 1), ("x=1", 1), ("3 --quotas x=1", 1), ("2", 0)]
)
def test_an_empty_label_column_is_named(run, quotas, status):
    Path("x.csv").write_text("a,b,shop\n1.5,2,\n3,1.2, \n0.2,7\n")
    actual, out, (line,) = run(f"sample x.csv -k 2 --groups shop --quotas {quotas}")
    assert (actual, len(out.split())) == (status, 0 if status else 2)
    assert "the column 'shop' of --groups is empty in every row" in line


@pytest.mark.parametrize("kernel", ["rbf", "neighbors"])
def test_running_out_of_memory_names_the_option_that_helps(run, monkeypatch, kernel):
    monkeypatch.setattr("dppfast.core.memory._memory", lambda: 2**26)
    np.save("many.npy", np.random.default_rng(0).normal(size=(20_000, 8)))
    status, out, (error,) = run(f"sample many.npy -k 2000 --kernel {kernel} --greedy")
    assert (status, out) == (1, "")
    assert "--method farthest" in error
    assert not re.search("=|window|call select", error)


@pytest.mark.parametrize(
    ("options", "wording"),
    [
        ("-k 31", "-k 31 is more than"),
        ("-k 5", "--ridge 1e-3"),
        ("-k 2 --kernel precomputed", "--kernel linear"),
        ("-k 2 --kernel rbf --gamma 1000", "note: With --gamma 1e+03, --kernel rbf"),
    ],
)
def test_sample_speaks_of_options_and_not_of_python_arguments(run, options, wording):
    (line,) = run(f"sample x.npy {options}")[2]
    assert wording in line
    assert "=" not in line


@pytest.mark.parametrize(
    "command", ["summarize", "train --out m --embedder pretrained", "evaluate", "sample -k 1"]
)
@pytest.mark.parametrize(
    ("content", "reason"),
    [(None, "No such file"), (b"", "is empty"), (b"%PDF-1.7", "not plain text")],
)
def test_a_missing_empty_or_binary_file_gets_one_line(run, command, content, reason):
    if content is not None:
        Path("input").write_bytes(content)
    status, out, (error,) = run(f"{command} input")
    assert (status, out) == (1, "")
    assert error.startswith("dppfast: input")
    assert reason in error


@pytest.mark.parametrize(
    ("command", "status", "reason"),
    [
        ("summarize article.txt --ratio 20", 2, "not a fraction"),
        ("summarize article.txt --ratio 0.2 -n 3", 2, "not allowed with"),
        ("summarize article.txt -n 0", 2, "whole number of at least 1 or 'free'"),
        ("summarize article.txt --encoding rot13", 2, "not an encoding"),
        ("summarize article.txt --model article.txt", 1, "article.txt"),
        ("summarize corpus.jsonl --text-column nope", 1, "no column 'nope'"),
        ("sample x.npy -k 5", 1, "ridge"),
        ("sample x.npy -k 2 --gamma wide", 2, "scale or median"),
        ("sample x.npy -k 2 --quotas 1", 2, "go together"),
        ("sample x.npy -k 2 --groups 1 --quotas 1", 1, "not of a .npy file"),
        ("sample x.npy -k 2 --groups 1 --quotas 1 --n-samples 2", 2, "leave out --n-samples"),
        ("sample x.npy -k 2 --method farthest --n-samples 2", 2, "leave out --n-samples"),
        ("sample x.npy -k 2 --greedy --n-samples 2", 2, "not allowed with"),
    ],
)
def test_a_mistake_gets_one_line(run, command, status, reason):
    actual, out, (error,) = run(command)
    assert (actual, out) == (status, "")
    assert reason in error


@pytest.mark.parametrize(
    ("module", "command", "extra"),
    [
        ("rouge_score.rouge_scorer", "evaluate corpus.jsonl", "train"),
        ("datasets", "evaluate .", "train"),
        ("gensim", "train corpus.jsonl --out m", "gensim"),
        ("pyarrow.parquet", "summarize a.parquet", "train"),
        ("distributed", "summarize corpus.jsonl --scheduler tcp://127.0.0.1:1", "dask"),
    ],
)
def test_a_missing_extra_gets_one_line(run, monkeypatch, module, command, extra):
    from dppfast.text.corpus import scoring

    scoring._scorer.cache_clear()
    monkeypatch.setitem(sys.modules, module, None)
    Path("a.parquet").touch()
    status, _, (error,) = run(command)
    assert status == 1
    assert f"pip install '.[{extra}]'" in error


def test_a_closed_pipe_ends_quietly(run):
    command = [sys.executable, "-m", "dppfast", "sample", "x.npy", "-k", "2"]
    reader, writer = os.pipe()
    os.close(reader)
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=environment)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_the_corpus_benchmark_runs(run, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "examples" / "benchmarks")
    benchmark = runpy.run_path(str(ROOT / "examples" / "benchmarks" / "corpora.py"))
    benchmark["compare"](["corpus.jsonl"], 16, ["jobs"])
    assert "| 16 articles, two workers, jobs |" in capsys.readouterr().out


def test_starting_a_command_imports_no_slow_library():
    code = (
        "import sys, dppfast.cli, dppfast.text.corpus.jobs;"
        "print(*{'nltk', 'numba', 'scipy', 'sklearn'} & set(sys.modules))"
    )
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, env=environment)
    assert (done.returncode, done.stdout.strip()) == (0, b"")
