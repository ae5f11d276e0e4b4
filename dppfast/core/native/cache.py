"""The compile cache. It never returns code compiled from older source files, and never raises.

Numba's own cache watches only the file of a function, although helpers and constants from other
files are compiled into it. It also keeps one index for all the signatures of a function, which two
processes that write at the same time can corrupt.
"""

import hashlib
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_DIGEST_BYTES = hashlib.sha256().digest_size


class CheckedCache(FunctionCache):
    """Numba's disk cache, with a checksum. After any failure, the function is compiled again."""

    def __init__(self, function: Any, stamp: bytes) -> None:
        super().__init__(function)
        stamp = numba.__version__.encode() + stamp
        self._cache_file = _SignatureFiles(Path(self.cache_path, self._impl.filename_base), stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load the compiled code for these argument types, or return None if that fails."""
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store the compiled code for these argument types, and ignore any failure."""
        with suppress(Exception):
            super().save_overload(signature, compiled)


class _SignatureFiles:
    """One file for each signature of a function, with a checksum of its content and sources."""

    def __init__(self, stem: Path, stamp: bytes) -> None:
        self._stem, self._stamp = stem, stamp

    def load(self, key: Any) -> Any:
        stored = self._path(key).read_bytes()
        content = stored[_DIGEST_BYTES:]
        if stored[:_DIGEST_BYTES] != self._checksum(content):
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None

    def save(self, key: Any, code: Any) -> None:
        content, path = dumps((key, code)), self._path(key)
        temporary = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
        try:
            temporary.write_bytes(self._checksum(content) + content)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._stamp + content).digest()

    def _path(self, key: Any) -> Path:
        """The file for this key. Its name ignores the sources, so that new code replaces old."""
        name = hashlib.sha256(repr(key[:2]).encode()).hexdigest()[:16]
        return Path(f"{self._stem}.{name}.nbc")
