import json
import runpy
from pathlib import Path

from tests.text.news import corpus

SCRIPT = Path(__file__).parents[2] / "examples" / "benchmarks" / "summary_quality.py"


def test_the_comparison_cross_validates_any_corpus(tmp_path, capsys):
    rows = [{"article": text, "highlights": key} for text, key in zip(*corpus(12), strict=True)]
    (tmp_path / "rows.jsonl").write_text("\n".join(map(json.dumps, rows)))
    main = runpy.run_path(str(SCRIPT))["main"]
    main([str(tmp_path / "rows.jsonl"), "--folds", "2", "--sentences", "1", "--no-peers"])
    lines = capsys.readouterr().out.splitlines()
    rouge_1 = {
        line.split(" | ")[0]: line.split(" | ")[1].split()[0] for line in lines if " | " in line
    }
    assert float(rouge_1["| Oracle"]) == 100
    assert float(rouge_1["| Lead"]) < 70 < float(rouge_1["| default recipe, map"])
