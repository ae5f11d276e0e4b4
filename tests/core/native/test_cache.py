import ast
import errno
import importlib
import sys
from pathlib import Path

import pytest

import dppfast
from dppfast.core.native import sources
from tests.project.test_package import PACKAGE, imports_of, name_of

SOURCES = {
    "toy_constant": "STEP = 1\n",
    "toy_helper": """
from dppfast.core.native.jit import inlined
from dppfast.toy_constant import (
    STEP,
)

@inlined
def step():
    return STEP
""",
    "toy_function": """
from dppfast.core.native.jit import compiled
from dppfast.toy_helper import step

@compiled()
def function(x):
    return x + step()
""",
    "toy_bystander": "",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports a small compiled function from `tmp_path` again, as a new process would."""
    (folder := tmp_path / "dppfast").mkdir()
    for name, source in SOURCES.items():
        (folder / f"{name}.py").write_text(source)
    monkeypatch.setattr(sources, "_ROOT", tmp_path)
    monkeypatch.setattr(dppfast, "__path__", [*dppfast.__path__, str(folder)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        sources._read.cache_clear()
        sources.sources_of.cache_clear()
        for name in SOURCES:
            sys.modules.pop(f"dppfast.{name}", None)
            vars(dppfast).pop(name, None)

    def fresh_function():
        forget()
        return importlib.import_module("dppfast.toy_function").function

    yield fresh_function
    forget()


def run(function, *arguments):
    """The results, and how many variants had to be compiled."""
    return [function(x) for x in arguments], len(function.compiled_form().stats.cache_misses)


def files_of(function):
    return sorted(Path(function.compiled_form().stats.cache_path).glob("toy_function*"))


def test_a_change_two_imports_away_is_seen_and_no_other(start, tmp_path):
    assert run(start(), 1) == ([2], 1)
    (tmp_path / "dppfast" / "toy_bystander.py").write_text("STEP = 7\n")
    assert run(start(), 1) == ([2], 0)
    (tmp_path / "dppfast" / "toy_constant.py").write_text("STEP = 5\n")
    assert run(start(), 1) == ([6], 1)
    assert len(files_of(start())) == 1


def test_a_process_that_outlives_an_upgrade_leaves_no_old_code_for_the_next(start, tmp_path):
    old = start()
    (tmp_path / "dppfast" / "toy_constant.py").write_text("STEP = 5\n")
    assert (old(1), start()(1)) == (2, 6)


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:-99], lambda data: data.replace(b"ELF", b"FLE")[1:]],
)
def test_a_damaged_file_is_replaced(start, damage):
    (function := start())(1)
    (path,) = files_of(function)
    path.write_bytes(damage(path.read_bytes()))
    assert run(start(), 1) == ([2], 1)
    assert run(start(), 1) == ([2], 0)


def test_a_full_disk_costs_only_the_cache(start, monkeypatch):
    def write_half(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert run(function := start(), 1) == ([2], 1)
    assert files_of(function) == []


def test_variants_share_no_file_and_are_never_taken_for_each_other(start):
    first, second = start(), start()
    assert (first(1.0), second(1j)) == (2, 1 + 1j)
    assert run(start(), 1.0, 1j) == ([2, 1 + 1j], 0)
    one, other = files_of(first)
    contents = one.read_bytes(), other.read_bytes()
    other.write_bytes(contents[0])
    one.write_bytes(contents[1])
    assert run(start(), 1.0, 1j) == ([2, 1 + 1j], 2)


def test_the_key_follows_every_import_that_compiled_code_can_reach():
    paths = {name_of(path).removesuffix(".__init__"): path for path in PACKAGE.rglob("*.py")}
    compiling = [name for name, path in paths.items() if "\n@compiled(" in path.read_text("utf-8")]
    assert len(compiling) > 8
    for name in {source for module in compiling for source in sources.sources_of(module)}:
        imported = set(imports_of(paths[name]))
        ours = (imported | {each.rpartition(".")[0] for each in imported}) & set(paths)
        ours -= {"dppfast"} if name == "dppfast._pickles" else set()  # for the version alone
        assert ours <= set(sources.sources_of(name)), name
        nodes = ast.walk(ast.parse(paths[name].read_text("utf-8")))
        assert not any(isinstance(node, ast.ImportFrom) and node.level for node in nodes), name


def test_only_the_native_folder_compiles():
    users = [p.name for p in PACKAGE.rglob("*.py") if "njit" in p.read_text("utf-8")]
    assert sorted(users) == ["compiler.py", "intrinsics.py"]
