"""The Python in the README and the manual runs, and their links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run: .*? -->\n)?^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def code_of(page):
    return "\n".join(
        code for skipped, code in BLOCK.findall(page.read_text("utf-8")) if not skipped
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    (tmp_path / "examples").mkdir()
    shutil.copy(ROOT / "examples" / "article.txt", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    code = code_of(page)
    exec(compile(code, page.name, "exec"), {"__name__": "__main__"})


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    links = {
        page: re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text("utf-8")) for page in PAGES
    }
    assert [(p.name, to) for p in PAGES for to in links[p] if not (p.parent / to).exists()] == []
    assert {f"docs/{page.name}" for page in PAGES[1:]} - set(links[PAGES[0]]) == {"docs/index.md"}
