"""Telling HTML and Markdown from plain text, by content, since a string has no file name."""

import re
from itertools import islice

from dppfast.text.splitting.html_prose import html_pieces
from dppfast.text.splitting.markdown_prose import markdown_pieces
from dppfast.text.splitting.prose import Piece, Prose

_PAGE = re.compile(
    r"\s*+(?:<(?:\?xml|!--)[^>]*+>\s*+)*+<(?:!doctype\s+html|html|head|body)\b", re.IGNORECASE
)
_STARTS_WITH_TAG = re.compile(r"\s*+<[a-z!]", re.IGNORECASE)
_BLOCK_TAG = re.compile(r"<(?:/p|/div|/li|/h[1-6]|/article|p|br ?/?)>", re.IGNORECASE)
_MARKDOWN = re.compile(
    r"^(?:\#{1,6}[ ]\S | ``` | ~~~ | >[ ]\S | (?:={3,}+|-{3,}+)\r?$ | \|?[ :]*+-{3,}+[ :]*+\|)"
    r"| \]\((?:https?:|[\w./\#-]++\))"
    r"| (?<![\w*])\*\*\w[^*\n]*+\*\*(?![\w*])",
    re.MULTILINE | re.VERBOSE,
)


def extract_prose(source: str) -> Prose:
    """What a reader of `source` would read: all of a plain text, and the prose of a marked one."""
    skipped = len(source) - len(source.lstrip("\ufeff"))
    pieces = _pieces(source[skipped:])
    if skipped:
        pieces = [Piece(start + skipped, end + skipped, text) for start, end, text in pieces]
    return Prose(pieces)


def _pieces(source: str) -> list[Piece]:
    if _PAGE.match(source):
        return html_pieces(source)
    if _MARKDOWN.search(with_newlines := re.sub(r"\r(?!\n)", "\n", source)):
        return markdown_pieces(with_newlines)
    # A plain text may well mention a tag or two.
    tags_needed = 1 if _STARTS_WITH_TAG.match(source) else 4
    if len(list(islice(_BLOCK_TAG.finditer(source), tags_needed))) == tags_needed:
        return html_pieces(source)
    return [Piece(0, len(source), source)]
