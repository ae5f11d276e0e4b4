"""Reading text from a file or from standard input, which may be gzipped and in any encoding."""

import codecs
import gzip
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain
from typing import IO, cast

from dppfast._warnings import warn
from dppfast.files.encoding import check_is_text, guess_encoding, unicode_encoding
from dppfast.validation import limits

# The reasons that are reported for a row that cannot be read.
TOO_LONG = f"it is longer than the limit of {limits.MAX_ROW_CHARACTERS:,} characters"
BROKEN_BYTES = "it has invalid bytes; --encoding names the file's encoding"

_CHUNK_BYTES = 1 << 18
_SURROGATE = re.compile("[\ud800-\udfff]")
_LINE = re.compile(r"[^\r\n]*+(?:\r?\n|\r)|[^\r\n]++")


class Overlong(str):
    """A placeholder for a line that is longer than the limit on a row.

    It holds a line break, after one quotation mark if the line had an odd number of them. A CSV
    reader can then still tell whether the next line is inside a quoted cell.
    """


class TextFile:
    """A text file that is decoded in chunks and can be read only once. ``-`` is standard input.

    `head` is the first chunk, for recognising the format. Bytes that are invalid in the encoding
    are decoded as lone surrogates, which `has_broken_bytes` detects.
    """

    def __init__(self, path: str, encoding: str | None = None) -> None:
        self.name = "standard input" if path == "-" else path
        chunks = _decoded(_decompressed(path, self.name), self.name, encoding)
        self.head = next(chunks, "").lstrip("\ufeff")
        self._chunks = filter(None, chain([self.head], chunks))

    def read(self) -> str:
        """Return the whole text, with its line ends unchanged and without a byte-order mark.

        Raise ValueError if it is blank or too long. Invalid bytes become U+FFFD, with a warning.
        """
        text = ""
        for chunk in self._chunks:
            text += chunk
            limits.check_text_size(len(text), self.name)
        if not text.strip():
            raise ValueError(f"{self.name} is empty")
        if has_broken_bytes(text):
            warn(f"{self.name} has bytes that are invalid in its encoding; they were read as �")
            return _SURROGATE.sub("�", text)
        return text

    def lines(self) -> Iterator[str]:
        """Yield each line with its line end, or an `Overlong` in place of one that is too long."""
        start, length, n_quotes = "", 0, 0  # of a line that began in an earlier chunk
        for chunk in chain(self._chunks, [""]):
            if chunk and start.endswith("\r"):  # its "\n" may open this chunk
                chunk, start = "\r" + chunk, start[:-1]
            first, *others = _LINE.findall(chunk) or [""]
            length, n_quotes = length + len(first), n_quotes + first.count('"')
            is_overlong = length > limits.MAX_ROW_CHARACTERS
            start = first[-1:] if is_overlong else start + first
            if others or chunk.endswith("\n") or (length and not chunk):
                yield Overlong('"' * (n_quotes % 2) + "\n") if is_overlong else start
                start = others.pop() if others and not chunk.endswith("\n") else ""
                length, n_quotes = len(start), start.count('"')
                yield from others


def has_broken_bytes(text: str) -> bool:
    """Whether text from a `TextFile` has lone surrogates, which stand for undecodable bytes."""
    return not text.isascii() and _SURROGATE.search(text) is not None


class _CountingReader:
    """A binary stream that reads `head` and then `file`, and counts the bytes in `n_bytes`."""

    def __init__(self, head: bytes, file: IO[bytes]) -> None:
        self.head, self.file, self.n_bytes = head, file, 0

    def read(self, size: int) -> bytes:
        data, self.head = self.head[:size], self.head[size:]
        data += self.file.read(size - len(data))
        self.n_bytes += len(data)
        return data


def _decompressed(path: str, name: str) -> Iterator[bytes]:
    """Yield a file's bytes in chunks, decompressed if it is gzipped.

    Raise ValueError, calling the file `name`, for damaged gzip data or a decompression bomb.
    """
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        head = file.read(2)
        reader = _CountingReader(head, file)
        source = cast("IO[bytes]", reader)
        stream = gzip.GzipFile(fileobj=source, mode="rb") if head == b"\x1f\x8b" else source
        n_bytes, size = 0, 0 if path == "-" else os.path.getsize(path)
        try:
            while chunk := stream.read(_CHUNK_BYTES):
                n_bytes += len(chunk)
                # If the file's size is known, extrapolate from the first megabytes to its end.
                ratio = n_bytes / reader.n_bytes
                expected = max(n_bytes, ratio * size if n_bytes > 8 * _CHUNK_BYTES else 0)
                if ratio > limits.MAX_GZIP_RATIO and expected > limits.GZIP_ALLOWANCE:
                    raise ValueError(
                        f"{name} unpacks to over {limits.MAX_GZIP_RATIO} times its size, which is "
                        "too much for ordinary text; unpack it yourself if you trust it"
                    )
                yield chunk
                if len(chunk) < _CHUNK_BYTES and stream is source:
                    return  # a terminal would wait for a second end-of-file
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"{name} is a damaged or incomplete gzip file: {error}") from None


def _decoded(chunks: Iterator[bytes], name: str, encoding: str | None) -> Iterator[str]:
    """Decode chunks of bytes, or raise ValueError if the file called `name` is not text.

    A byte-order mark overrides `encoding`. If there is neither, the encoding is guessed.
    """
    head = next(chunks, b"")
    encoding = unicode_encoding(head) or encoding
    if encoding is None or not codecs.lookup(encoding).name.startswith(("utf-16", "utf-32")):
        check_is_text(head, name)
    chunks = chain([head], chunks)
    if encoding is None:
        # ASCII decodes the same in every candidate encoding, so guess at the first other byte.
        for chunk in chunks:
            if not chunk.isascii():
                chunk += next(chunks, b"")
                encoding, chunks = guess_encoding(chunk, name), chain([chunk], chunks)
                break
            yield chunk.decode("ascii")
    try:
        yield from codecs.iterdecode(chunks, encoding or "ascii", "surrogateescape")
    except UnicodeError:
        raise ValueError(
            f"{name} is not valid {encoding}: it is cut short, or needs another --encoding"
        ) from None
