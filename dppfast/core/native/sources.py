"""Digests of the source files that a compiled function depends on, which key the compile cache."""

import hashlib
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[3]
# Imports are found by a pattern, since `ast` would slow every start. A test compares the two.
# `dppfast/__init__.py` is not followed: it names every module, and holds nothing that is compiled.
_IMPORT = re.compile(rb"\n *(?:from|import) (dppfast\.[\w.]+)(?: import (\([^)]*\)|.*))?")


@cache
def _read(module: str) -> tuple[bytes, frozenset[str]]:
    """The digest of a module's source, and the names it imports. Both are empty with no file."""
    stem = os.path.join(_ROOT, *module.split("."))
    for path in (f"{stem}.py", os.path.join(stem, "__init__.py")):
        with suppress(FileNotFoundError, NotADirectoryError), open(path, "rb") as file:
            source = file.read()
            names = set()
            for package, members in _IMPORT.findall(b"\n" + source):
                names.add(package)
                names.update(package + b"." + member for member in re.findall(rb"\w+", members))
            return hashlib.sha256(source).digest(), frozenset(name.decode() for name in names)
    return b"", frozenset()


@cache
def sources_of(module: str) -> dict[str, bytes]:
    """Digests of a module and of all our modules that it imports, directly or indirectly."""
    digests, waiting = {}, {module}
    while waiting:
        name = waiting.pop()
        digests[name], imported = _read(name)
        waiting |= imported - digests.keys()
    return {name: digest for name, digest in sorted(digests.items()) if digest}


def stamp_of(module: str) -> bytes | None:
    """The digests of `sources_of`, joined; None if the module's own source cannot be read."""
    sources = sources_of(module)
    return b"".join(sources.values()) if module in sources else None
