"""The compile cache: it never serves a kernel of other sources, and never causes a failure.

Numba's own watches only a kernel's file, though helpers and constants from other files are compiled
in. It also shares one index among a kernel's variants, which two processes can leave crossed.
"""

import hashlib
import os
import pickle
import re
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_ROOT = Path(__file__).parents[3]
# Parsing the files properly would slow every start. A test holds this pattern to the parser.
# The top of the package is left out: it names every module, and holds nothing that is compiled.
_IMPORT = re.compile(rb"\n *(?:from|import) (dppfast\.[\w.]+)(?: import (\([^)]*\)|.*))?")
_DIGEST_BYTES = hashlib.sha256().digest_size


@cache
def _read(module: str) -> tuple[bytes, frozenset[str]]:
    """A digest of one of our modules and the names that it imports; nothing for any other name."""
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
    """Digests of all that a module's kernels can reach: it, and what it imports at any remove."""
    digests, waiting = {}, {module}
    while waiting:
        name = waiting.pop()
        digests[name], imported = _read(name)
        waiting |= imported - digests.keys()
    return {name: digest for name, digest in sorted(digests.items()) if digest}


class KernelCache(FunctionCache):
    """Kept where Numba would keep it. Whatever goes wrong, the kernel is just compiled again."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # Read now: by the first call, an upgrade may have put other files under this process.
        sources = sources_of(function.__module__)
        if function.__module__ not in sources:
            raise FileNotFoundError(f"The source of {function.__module__} is not at hand.")
        stamp = b"".join([numba.__version__.encode(), *sources.values()])
        self._cache_file = _Variants(Path(self.cache_path, self._impl.filename_base), stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled variant, or None."""
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep a compiled variant, if that can be done."""
        with suppress(Exception):
            super().save_overload(signature, compiled)


class _Variants:
    """A file for each variant of a kernel, sealed by a digest of its content and of the sources."""

    def __init__(self, stem: Path, stamp: bytes) -> None:
        self._stem, self._stamp = stem, stamp

    def load(self, key: Any) -> Any:
        sealed = self._path(key).read_bytes()
        content = sealed[_DIGEST_BYTES:]
        if sealed[:_DIGEST_BYTES] != self._seal(content):
            return None
        saved_key, variant = pickle.loads(content)
        return variant if saved_key == key else None

    def save(self, key: Any, variant: Any) -> None:
        content, path = dumps((key, variant)), self._path(key)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
        try:
            draft.write_bytes(self._seal(content) + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._stem.parent.glob(f"{self._stem.name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self._stamp + content).digest()

    def _path(self, key: Any) -> Path:
        """Named by argument types and processor alone, so that new code replaces old."""
        name = hashlib.sha256(repr(key[:2]).encode()).hexdigest()[:16]
        return Path(f"{self._stem}.{name}.nbc")
