import csv
import gzip
import io
import json
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from dppfast.files.corpora import Corpus
from dppfast.validation import limits

COLUMNS = ("id", "article", "highlights")
ROWS = [
    ("a", 'The café opened; "at last", they said.\n\nIt was full.', "Café opens.\nIt is full."),
    ("b", "Rain fell,\tall day.", "Rain."),
]


def as_json_lines(rows=ROWS, columns=COLUMNS):
    return "".join(json.dumps(dict(zip(columns, row, strict=True))) + "\n" for row in rows)


def as_csv(rows=ROWS, columns=COLUMNS, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([columns, *rows])
    return text.getvalue()


def read(*sources, **settings):
    problems = []
    corpus = Corpus(list(map(str, sources)), True, on_bad_row=problems.append, **settings)
    return [(row.id, row.text, *row.references) for row in corpus], problems


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


SAVED = {
    "plain.jsonl": as_json_lines(),
    "blank-lines.jsonl": "\n" + as_json_lines().replace("}\n", "}\r\n\r\n"),
    "packed.JSONL.gz": gzip.compress(as_json_lines().encode()),
    "unnamed": as_json_lines(columns=("ID", "Text", "Summary")),
    "array.json": json.dumps([dict(zip(COLUMNS, row, strict=True)) for row in ROWS], indent=1),
    "plain.csv": as_csv(),
    "excel.csv": ("sep=;\r\n" + as_csv(delimiter=";")).encode("utf-8-sig"),
    "unicode.txt": as_csv(delimiter="\t").encode("utf-16"),
    "titled.csv": "Articles,,\n,,\n\n" + as_csv(columns=("Id", " ARTICLE ", "Abstract")) + ",,\n",
    "joined.csv": as_csv(ROWS[:1]) + as_csv(ROWS[1:]),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_are_read_as_people_save_them(tmp_path, name):
    assert read(write(tmp_path, name, SAVED[name])) == (ROWS, [])


def test_flags_name_other_columns(tmp_path):
    path = write(tmp_path, "a.csv", as_csv(columns=("Nr", "Bericht", "Kurz")))
    with pytest.raises(ValueError, match=r"no text column .*'Bericht'.*--text-column"):
        read(path)
    assert read(path, id_column="nr", text_column="bericht", summary_column="Kurz") == (ROWS, [])


def test_lists_are_lines_unless_the_column_says_documents(tmp_path):
    rows = [(1, ["A.", "B."], ["C.", "D."])]
    lines = write(tmp_path, "a.jsonl", as_json_lines(rows))
    several = write(tmp_path, "b.jsonl", as_json_lines(rows, ("id", "documents", "references")))
    assert read(lines, several)[0] == [(1, "A.\nB.", "C.\nD."), (1, ["A.", "B."], "C.", "D.")]


def test_story_files(tmp_path):
    write(
        tmp_path, "b.story", "Rain fell.\r\n\r\n@highlight\r\n\r\nRain\r\n\r\n@highlight\r\n\r\nWet"
    )
    write(tmp_path, "c.story", "No highlights here.")
    rows, (problem,) = read(tmp_path)
    assert rows == [("b", "Rain fell.\r\n\r\n", "Rain\nWet")]
    assert problem.endswith("c.story: its 'highlights' is empty")


def test_each_bad_json_row_is_reported_and_the_rest_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROW_CHARACTERS", 300_000)
    bad = {
        '{"article": "cut': "not valid JSON",
        "[1]": "not a JSON object",
        '{"article": 3}': "'article' is not text",
        '{"article": null}': "'article' is empty",
        '{"article": "No summary."}': "no summary column",
        "[" * 100_000: "not valid JSON",
        "x" * 600_000: "longer than the limit",
    }
    text = as_json_lines(ROWS[:1]) + "\n".join(bad) + "\n" + as_json_lines(ROWS[1:])
    rows, problems = read(write(tmp_path, "a.jsonl", text))
    assert rows == ROWS
    for number, (problem, reason) in enumerate(zip(problems, bad.values(), strict=True), 2):
        assert f"row {number}: " in problem
        assert reason in problem


def test_each_bad_csv_row_is_reported_with_its_line(tmp_path):
    text = 'id,text,summary\n1,Yes, no,Both\n2,Short\n3,"Quoted" badly,x\n4,Fine.,Good.\n5,"Open\n6'
    rows, problems = read(write(tmp_path, "a.csv", text))
    assert rows == [("4", "Fine.", "Good.")]
    assert [problem.partition(", ")[2] for problem in problems] == [
        "row 1 (line 2): its number of cells is 4, and the header's is 3",
        "row 2 (line 3): its number of cells is 2, and the header's is 3",
        "row 3 (line 4): its quotation marks do not pair up",
        "row 5 (line 6): its quotation marks do not pair up, up to line 7",
    ]


@pytest.mark.parametrize(
    "cell", ["a,b,c\n" * 100_000, "x" * 600_000 + "\na,b,c\n"], ids=["tall", "wide"]
)
def test_no_part_of_an_overlong_csv_cell_becomes_a_row(tmp_path, monkeypatch, cell):
    monkeypatch.setattr(limits, "MAX_ROW_CHARACTERS", 300_000)
    rows, (problem,) = read(write(tmp_path, "a.csv", as_csv([ROWS[0], (2, cell, ""), ROWS[1]])))
    assert rows == ROWS
    assert "row 2 (line 6): it is longer than the limit" in problem


def test_tab_separated_text_keeps_its_quotation_marks(tmp_path):
    text = 'id\ttext\tsummary\n1\t"Go," he said.\tHe "spoke".\n2\t"Never closed.\tOpen.\n'
    rows = [("1", '"Go," he said.', 'He "spoke".'), ("2", '"Never closed.', "Open.")]
    assert read(write(tmp_path, "a.tsv", text)) == (rows, [])


@pytest.mark.parametrize("name", ["gone.jsonl", "data/gone.csv", "gone", "./a/b", "here/gone"])
def test_a_mistyped_path_is_not_taken_for_a_hub_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "here").mkdir()
    with pytest.raises(FileNotFoundError):
        Corpus([name])


def test_limit_is_a_seeded_uniform_sample_in_order(tmp_path):
    path = write(tmp_path, "a.jsonl", as_json_lines([(n, "Text.", "Sum.") for n in range(5)]))
    samples = [tuple(row[0] for row in read(path, limit=2, seed=seed)[0]) for seed in range(400)]
    counts = Counter(samples)
    assert set(counts) == {(a, b) for b in range(5) for a in range(b)}
    assert chisquare(list(counts.values())).pvalue > 0.001
    assert tuple(row[0] for row in read(path, limit=2, seed=7)[0]) == samples[7]


def test_parquet_and_a_folder_laid_out_as_on_the_hub(tmp_path, monkeypatch):
    datasets = pytest.importorskip("datasets")
    monkeypatch.setattr(datasets.config, "HF_HUB_OFFLINE", True)
    monkeypatch.setattr(datasets.config, "HF_DATASETS_CACHE", tmp_path / "cache")
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "abisee" / "cnn_dailymail"
    card = "---\nconfigs:\n"
    for config, splits in (("1.0.0", (ROWS, ROWS)), ("3.0.0", (ROWS[:1], ROWS[1:]))):
        (folder / config).mkdir(parents=True)
        card += f"- config_name: {config}\n  data_files:\n"
        for split, rows in zip(("train", "test"), splits, strict=True):
            table = datasets.Dataset.from_list([dict(zip(COLUMNS, r, strict=True)) for r in rows])
            table.to_parquet(folder / config / f"{split}-00000-of-00001.parquet")
            card += f"  - split: {split}\n    path: {config}/{split}-*\n"
    write(folder, "README.md", card + "---\n")

    assert read("abisee/cnn_dailymail", split="train") == (ROWS[:1], [])
    assert read("abisee/cnn_dailymail", split="test") == (ROWS[1:], [])
    assert read("abisee/cnn_dailymail", config="1.0.0") == (ROWS, [])
    assert read(folder / "1.0.0" / "test-00000-of-00001.parquet") == (ROWS, [])
    with pytest.raises(ValueError, match="split 'dev'"):
        read("abisee/cnn_dailymail", split="dev")
    with pytest.raises(ValueError, match="not a readable Parquet file"):
        read(write(tmp_path, "cut.parquet", b"PAR1\x15"))


CELLS = st.text('ab ,;\t"\n\ré|').map("a{}".format)


@given(st.lists(st.tuples(CELLS, CELLS, CELLS), min_size=1, max_size=4), st.sampled_from(",;\t|"))
def test_any_table_comes_back_as_written(tmp_path_factory, rows, delimiter):
    path = write(tmp_path_factory.getbasetemp(), "any.csv", as_csv(rows, delimiter=delimiter))
    assert read(path) == (rows, [])


@given(st.sampled_from(["", "text,summary\n", as_json_lines()]), st.text('{}[]":,\n\\ ab1'))
def test_any_text_gives_rows_or_a_message_that_names_the_file(tmp_path_factory, start, text):
    path = write(tmp_path_factory.getbasetemp(), "any", start + text)
    try:
        rows, problems = read(path)
    except ValueError as error:
        rows, problems = [], [str(error)]
    assert rows or problems
    assert all(problem.startswith(str(path)) for problem in problems)
