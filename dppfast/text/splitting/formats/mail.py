"""The body of a saved e-mail. The standard library finds it; decoding it here keeps its offsets."""

import codecs
import re
from binascii import a2b_base64
from collections.abc import Iterator
from email import message_from_string
from email.message import Message
from email.policy import Compat32

from dppfast.text.splitting.formats.prose import PARAGRAPH_BREAK, Piece
from dppfast.validation.limits import check_count, within_limit

_HEADERS = re.compile(r"(?:From [^\n]*+\n)?(?:[\w-]++:[^\n]*+\n(?:[ \t]++\S[^\n]*+\n)*+)++\r?\n")
# A memo has "From:" and "Subject:" too, but no address, and no header that only programs write.
_SIGN_OF_MAIL = re.compile(
    r"^(?:From:[^\n@]*+@|MIME-Version:|Message-ID:|Content-Type: ?(?:text|multipart)/)",
    re.IGNORECASE | re.MULTILINE,
)
_QUOTED_PRINTABLE = re.compile(r"=[ \t]*+\r?\n|=(?P<byte>[0-9A-Fa-f]{2})|[^=]++|=")
_BASE64_GROUP = re.compile(r"(?:[A-Za-z0-9+/]\s*+){2,4}")
_MULTIPART = re.compile(r":\s*+(?:multipart|message)/", re.IGNORECASE)
_SIGNATURE = re.compile(r"^-- \r?$", re.MULTILINE)
# The parser's time grows with the square of a header's length, and with the depth of the parts.
_LONGEST_HEADER, _MOST_MULTIPARTS = 2_000, 50


class _ShortHeaders(Compat32):
    def header_fetch_parse(self, name: str, value: str) -> str:
        return value[:_LONGEST_HEADER]


def is_mail(source: str) -> bool:
    """Whether a text opens with the headers of an e-mail."""
    headers = _HEADERS.match(source)
    return bool(headers and _SIGN_OF_MAIL.search(headers[0]))


def mail_body(source: str) -> tuple[list[Piece], bool]:
    """The message without its attachments and signature, and whether it is HTML."""
    check_count(re.finditer(r"\n|\r(?!\n)", source), "lines")
    if len(_MULTIPART.findall(source)) > _MOST_MULTIPARTS:
        raise ValueError(
            f"the e-mail has more than the limit of {_MOST_MULTIPARTS} parts that hold others; "
            "save one message at a time"
        )
    message = message_from_string(source, policy=_ShortHeaders())
    for kind in ("text/plain", "text/html"):
        pieces: list[Piece] = []
        position = headers.end() if (headers := _HEADERS.match(source)) else 0
        for part in message.walk():
            if part.get_content_type() == kind and part.get_content_disposition() != "attachment":
                payload = str(vars(part)["_payload"])  # `get_payload` would alter stray bytes
                # With the line break before it, a body is not found inside a header.
                start = source.find("\n" + payload, position - 1) + 1
                if payload.strip() and start:
                    position = start + len(payload)
                    pieces += _decoded(part, source, start, position)
                    pieces.append(Piece(position, position, PARAGRAPH_BREAK))
        if pieces:
            return (pieces, True) if kind == "text/html" else (_unsigned(pieces), False)
    return [], False


def _decoded(part: Message, source: str, start: int, end: int) -> Iterator[Piece]:
    transfer = str(part.get("Content-Transfer-Encoding", "")).strip().lower()
    decode = _decoder(part.get_content_charset("utf-8")).decode
    if transfer == "base64":
        for group in within_limit(_BASE64_GROUP.finditer(source, start, end), "encoded pieces"):
            text = decode(a2b_base64(group[0].encode("ascii", "ignore") + b"=="))
            yield Piece(group.start(), group.start() + min(len(text), len(group[0])), text)
    elif transfer == "quoted-printable":
        for run in within_limit(_QUOTED_PRINTABLE.finditer(source, start, end), "encoded pieces"):
            if run[0].startswith("=") and run[0].endswith("\n"):
                continue
            if run["byte"]:
                text = decode(bytes.fromhex(run["byte"]))
                yield Piece(start, run.end(), text)
            else:
                text = decode(run[0].encode()) if run[0].isascii() else run[0]
                # Before it comes the mark for any bytes that made no character.
                yield Piece(start, run.start(), text[: -len(run[0])])
                yield Piece(*run.span(), text[-len(run[0]) :])
            start = run.end() if text else start
    else:
        yield Piece(start, end, source[start:end])


def _decoder(charset: str) -> codecs.IncrementalDecoder:
    """For UTF-8 where the charset is unknown, or does not extend ASCII as those of e-mail do."""
    try:
        is_usable = b"a \xff".decode(charset, "replace").startswith("a ")
    except (LookupError, ValueError):
        is_usable = False
    return codecs.getincrementaldecoder(charset if is_usable else "utf-8")("replace")


def _unsigned(pieces: list[Piece]) -> list[Piece]:
    signature = _SIGNATURE.search("".join(piece.text for piece in pieces))
    if not signature or not signature.start():
        return pieces
    kept: list[Piece] = []
    left = signature.start()
    for start, end, text in pieces:
        if len(text) >= left:
            return [*kept, Piece(start, min(end, start + left), text[:left])]
        kept.append(Piece(start, end, text))
        left -= len(text)
    return kept
