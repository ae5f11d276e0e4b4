"""The prose of a Markdown document, without its code, tables, images and link targets.

Markdown parsers give no offsets for inline elements, so this module finds the markup itself.
"""

import html
import re
from collections.abc import Iterator

from dppfast.text.splitting.html_prose import ENTITY, INLINE_TAGS
from dppfast.text.splitting.prose import PARAGRAPH_BREAK, Piece
from dppfast.validation.limits import within_limit

_MARKUP = re.compile(
    rf"""
    (?P<block>
        \A(?:---|\+\+\+)\r?\n(?=[\w-]++[ ]?[:=]).*?^(?:---|\+\+\+|\.\.\.)\r?$  # front matter
      | ^[ \t>]*+(?P<fence>`{{3,}}+|~{{3,}}+)[^`\n]*+$.*?(?:^[ \t>]*+(?P=fence)[^\n]*+|\Z)
      | ^(?:[^\n|]*+\|[^\n]*+\n)?(?=[^\n|]*+\|)[ |:]*+-[ |:-]*+\r?$  # a table's head...
        (?:\n[^\n|]*+\|[^\n]*+)*+                                # ...and body
      | ^[ ]{{0,3}}[-=*_][-=*_ ]{{2,}}+\r?$                      # rule, or a heading's underline
      | ^[ ]{{0,3}}\[[^\]\[\n]++\]:[^\n]*+                       # link target or footnote
      | <(?P<code_tag>script|style|pre)\b.*?(?:</(?P=code_tag)>|\Z)
    )
    | (?P<indented>(?:(?<=\n\n)|(?<=\n\r\n))(?:(?:[ ]{{4}}|\t)(?![ \t]*+(?:[-*+]|\d++\.)[ ])))
    | (?P<heading>^[ ]{{0,3}}\#{{1,6}}[ \t]++)
    | (?P<dropped>
        ^(?:[ ]{{0,3}}>[ ]?)++(?:\[![A-Z]++\])? | <!--.*?(?:-->|\Z) | \[\^[\w-]++\]
      | (?<=[-*+][ ])\[[ xX]\][ ] | \\(?=\r?\n)
    )
    | (?P<ticks>`++)(?P<code>[^`\n]++)(?P=ticks)
    | <(?P<address>(?:https?|mailto):[^\s<>]++)>
    | </?(?P<tag>[a-zA-Z][a-zA-Z0-9]*+)(?:\s[^<>]*+)?/?>
    | \\(?P<escaped>[!-/:-@\[-`{{-~])
    | (?P<entity>{ENTITY})
    | (?P<link>!?\[)
    | (?P<target>\](?:\((?:[^()\n]|\([^()\n]*+\))*+\)|\[(?!\d++\])[^\]\[\n]*+\])?)
    | (?P<emphasis>\*++|_++|~~)
    | (?P<wrap>(?<=[^\s>])[ ]?\r?\n(?=[ \t>]*+(?!(?:[-*+]|\d++[.)])[ ])[^\s>]))
    | (?P<blank>\n(?=[ \t\r]*+\n))
    """,
    re.MULTILINE | re.DOTALL | re.VERBOSE,
)
_REST_OF_HEADING = re.compile(r"(?:[^\s]++|[ \t]++(?!#*+[ \t]*+\r?$))*+([^\n]*+\n?)", re.MULTILINE)
_LINE_START = re.compile(r"([ \t>]*+)[*_`\[]*+(.?)")
_SHORT_LINE = 50
_INDENTED_LINES = re.compile(r"[^\n]*+(?:\n(?:[ ]{4}|\t)[^\n]*+)*+")
_SENTENCE_END = re.compile(r"[.!?][\"'”’)*_]*\s*$")


def markdown_pieces(source: str) -> list[Piece]:
    """The running text of a document. List markers stay, for the layout to find."""
    pieces = []
    position = 0
    for edit in sorted(_edits(source), key=lambda edit: (edit.start, -edit.end)):
        if edit.start >= position:  # else it lies inside something that is already gone
            pieces += [Piece(position, edit.start, source[position : edit.start]), edit]
            position = edit.end
    return [*pieces, Piece(position, len(source), source[position:])]


def _edits(source: str) -> Iterator[Piece]:
    """Each piece of markup, with what to read in its place."""
    links: list[re.Match[str]] = []
    emphases: dict[str, re.Match[str]] = {}
    for match in within_limit(_MARKUP.finditer(source), "pieces of markup"):
        start, end = match.span()
        kind = match.lastgroup
        if kind == "block":
            yield Piece(start, end, PARAGRAPH_BREAK)
        elif kind == "indented":
            yield from _indented_code(source, start)
        elif kind == "heading":
            rest = next(_REST_OF_HEADING.finditer(source, end))
            yield from (Piece(start, end, PARAGRAPH_BREAK), Piece(*rest.span(1), PARAGRAPH_BREAK))
        elif kind == "dropped":
            yield Piece(start, end, "")
        elif kind in ("code", "address", "escaped"):
            yield from (Piece(start, match.start(kind), ""), Piece(match.end(kind), end, ""))
        elif kind == "tag":
            yield Piece(start, end, "" if match[kind].lower() in INLINE_TAGS else "\n")
        elif kind == "entity":
            yield Piece(start, end, html.unescape(match[0]))
        elif kind == "link":
            links.append(match)
        elif kind == "target" and links:
            opening = links.pop()
            if match[0] != "]":
                is_image = opening[0] == "!["
                yield Piece(opening.start(), start if is_image else opening.end(), "")
                yield Piece(start, end, "")
        elif kind == "emphasis":
            yield from _emphasis(source, match, emphases)
        elif kind == "wrap":
            yield from _wrap(source, start, end)
        elif kind == "blank":
            links.clear()
            emphases.clear()


def _indented_code(source: str, start: int) -> Iterator[Piece]:
    """Indented lines are code, unless they are the first of a paragraph or end as a sentence."""
    end = next(_INDENTED_LINES.finditer(source, start)).end()
    is_whole_paragraph = source[end + 1 : end + 2] in "\r\n"
    if is_whole_paragraph and not _SENTENCE_END.search(source[max(start, end - 8) : end]):
        yield Piece(start, end, PARAGRAPH_BREAK)


def _wrap(source: str, start: int, end: int) -> Iterator[Piece]:
    """A line break is a space, except where a short line may be a headline in plainer text."""
    following = next(_LINE_START.finditer(source, end))
    is_short = start < _SHORT_LINE or "\n" in source[start - _SHORT_LINE : start]
    if following[2].islower() or not is_short:
        yield from (Piece(start, end, " "), Piece(*following.span(1), ""))


def _emphasis(
    source: str, mark: re.Match[str], unclosed: dict[str, re.Match[str]]
) -> Iterator[Piece]:
    """Drop a pair of marks around words, but not those of 2 * 3 or snake_case."""
    before, after = source[mark.start() - 1 : mark.start()], source[mark.end() : mark.end() + 1]
    if mark[0] in unclosed and before.strip() and not after.isalnum():
        yield from (Piece(*unclosed.pop(mark[0]).span(), ""), Piece(*mark.span(), ""))
    elif after.strip() and not before.isalnum():
        unclosed[mark[0]] = mark
