"""The shape of the package: which way imports point, and what importing costs."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dppfast

PACKAGE = Path(dppfast.__file__).parent
# The parts that each part may import besides itself and `_extras`. Other files are "estimators".
MAY_IMPORT = {
    "core": set(),
    "estimators": {"core"},
    "fermions": {"core"},
    "dppy": {"core"},
    "text": {"estimators", "core"},
    "cli": {"text", "estimators"},
    "__main__": {"cli"},
}
NEVER_IMPORTS = {"core": {"sklearn", "gensim", "nltk"}, "dppy": {"dppy"}}


def part_of(module):
    name = [*module.split("."), "estimators"][1]
    return name if name in MAY_IMPORT else "estimators"


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    wrong = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        part = part_of(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
        banned = NEVER_IMPORTS.get(part, set()) | (set() if part == "text" else {"gensim", "nltk"})
        for module in imports_of(path):
            is_ours = module.startswith("dppfast.") and not module.startswith("dppfast._extras")
            if module.split(".")[0] in banned or (
                is_ours and part_of(module) not in MAY_IMPORT[part] | {part}
            ):
                wrong.append((path.name, module))
    assert wrong == []


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, dppfast; print(*{'numpy', 'numba', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_a_draw_works_where_no_cache_can_be_written(tmp_path):
    # Even root cannot make a folder where a file stands.
    shutil.copytree(PACKAGE, tmp_path / "dppfast", ignore=shutil.ignore_patterns("__pycache__"))
    for marker in list(tmp_path.rglob("__init__.py")):
        (blocker := marker.with_name("__pycache__")).touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocker))
    code = "import dppfast, numpy; print(dppfast.sample_projection(numpy.eye(3)[:, 1:2]))"
    output = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | homes
    )
    assert output.strip() == b"[1]"
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_missing_extra_is_one_line(monkeypatch):
    from dppfast._extras import import_extra

    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"^matplotlib is not installed;.*\[plot\].*$"):
        import_extra("matplotlib", "plot")
