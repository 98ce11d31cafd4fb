"""The manual's pages as data: their code blocks, links and anchors."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt
from markdown_it.token import Token

DOCS = Path(__file__).parents[1]
ROOT = DOCS.parent
_PARSER = MarkdownIt("commonmark").enable("table")


class Block(NamedTuple):
    """A fenced block. One that opens with ``title="NAME"`` is a file for the reader to save."""

    language: str
    file: str | None
    text: str
    lines: slice  # of the page, with the fences
    section: str


def blocks(markdown: str) -> Iterator[Block]:
    """The fenced blocks of a page, in order."""
    section, tokens = "", _PARSER.parse(markdown)
    for place, token in enumerate(tokens):
        if token.type == "heading_open":
            section = tokens[place + 1].content
        elif token.type == "fence":
            language, _, rest = token.info.partition(" ")
            title = re.fullmatch('title="(.+)"', rest)
            yield Block(language, title and title[1], token.content, slice(*token.map), section)


def run_python(block: Block, page: Path, names: dict[str, object]) -> None:
    """Run a block among ``names``. A traceback gives the line of the page."""
    exec(compile("\n" * (block.lines.start + 1) + block.text, page, "exec"), names)


def links(markdown: str) -> Iterator[str]:
    """The target of each link and picture, those written in HTML included."""
    for token in _with_children(_PARSER.parse(markdown)):
        if token.type in ("link_open", "image"):
            yield str(token.attrs.get("href", token.attrs.get("src")))
        elif token.type in ("html_block", "html_inline"):
            yield from re.findall('(?:src|href)="([^"]*)"', token.content)


def anchor(heading: str) -> str:
    """The anchor that GitHub gives a heading."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def anchors(markdown: str) -> Iterator[str]:
    """The anchor of each heading. One that is repeated gets a number."""
    tokens, seen = _PARSER.parse(markdown), Counter[str]()
    for place, token in enumerate(tokens):
        if token.type == "heading_open":
            name = anchor("".join(part.content for part in tokens[place + 1].children or ()))
            yield f"{name}-{seen[name]}" if seen[name] else name
            seen[name] += 1


def _with_children(tokens: list[Token]) -> Iterator[Token]:
    for token in tokens:
        yield token
        yield from token.children or ()
