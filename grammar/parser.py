"""Parse a rulebook, or one expression."""

import os
import re
import sys
import unicodedata
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import lark
from lark import Lark, Token, Tree, UnexpectedInput

from .builder import Builder
from .layout import Layout, UnevenIndentError
from .nodes import Expression, Module
from .slips import describe
from .source import COMMENT_OR_QUOTED, Problem, Source

MOST_PROBLEMS = 10
TYPOGRAPHY = {
    "\u2013": "-",
    "\u2212": "-",
    "\u00d7": "*",
    "\u2265": ">=",
    "\u2264": "<=",
    "\u2260": "!=",
}
STATEMENT_START = re.compile(r"^[a-z]", re.MULTILINE)


class ParseError(Exception):
    """Text that is not in the language."""

    def __init__(self, problems: list[Problem]) -> None:
        super().__init__("\n\n".join(map(str, problems)))
        self.problems = problems


def parse(source: Source) -> Module:
    """The tree of a whole file. A ParseError lists the first slip in each statement."""
    source = Source(source.name, as_typed(source.text).removesuffix("\n") + "\n")
    problems: list[Problem] = []
    text = source.text
    while len(problems) < MOST_PROBLEMS:
        try:
            tree = _lark().parse(text, start="start")
        except (UnexpectedInput, UnevenIndentError) as error:
            problem = describe(source, error)
            problems.append(problem)
            assert problem.span
            if (rest := _without_statement(text, problem.span.start)) is None:
                break
            text = rest
        else:
            module: Module = _build(source, tree, problems)
            return module
    raise ParseError(problems)


def tokens(text: str) -> list[Token]:
    """Those of a text that is known to parse, with _NL, _INDENT and _DEDENT among them."""
    return _lark().parse_interactive(text, start="start").exhaust_lexer()


def parse_expression(source: Source) -> Expression:
    """The tree of one expression, such as a parameter's value on the command line."""
    try:
        tree = _lark().parse(source.text, start="expr")
    except (UnexpectedInput, UnevenIndentError) as error:
        raise ParseError([describe(source, error)]) from None
    expression: Expression = _build(source, tree, [])
    return expression


def as_typed(text: str) -> str:
    """Undo what systems and word processors do to line ends, quotes, dashes and spaces."""
    text = unicodedata.normalize("NFC", re.sub("\r\n?", "\n", text)).replace("\u00a0", " ")

    def plain(found: re.Match[str]) -> str:
        if found["curly"] is not None:
            return '"' + found["curly"].replace("\\", "\\\\") + '"'
        return TYPOGRAPHY.get(found[0], found[0])

    curly = '[\u201c\u201e](?P<curly>[^\u201c\u201d"\n]*)[\u201c\u201d"]'
    return re.sub(f"{COMMENT_OR_QUOTED.pattern}|{curly}|[{''.join(TYPOGRAPHY)}]", plain, text)


@cache
def _lark() -> Lark:
    grammar = Path(__file__).with_name("rulebook.lark").read_text(encoding="utf-8")
    return Lark(
        grammar,
        parser="lalr",
        postlex=Layout(),
        start=["start", "expr"],
        propagate_positions=True,
        cache=_cache_file(grammar),
    )


def _cache_file(grammar: str) -> str | bool:
    """Building the parser takes longer than all the rest of a check.

    Lark's own choice of place is the shared temporary folder, which is no place for a pickle.
    """
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if not home.is_absolute():
        return False
    try:
        (home / "indexrules").mkdir(0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    # Lark checks the content itself. The name only keeps installs from evicting each other.
    key = zlib.crc32(f"{grammar}{lark.__version__}{sys.version}".encode())
    return str(home / "indexrules" / f"parser-{key:08x}")


def _build(source: Source, tree: Tree[Token], earlier: list[Problem]) -> Any:
    builder = Builder(source)
    node = builder.transform(tree)
    if earlier or builder.problems:
        raise ParseError(earlier + builder.problems)
    return node


def _without_statement(text: str, position: int) -> str | None:
    """Blank the statement at `position`, so that parsing can go on. None if it is the header."""
    starts = [found.start() for found in STATEMENT_START.finditer(text)]
    before = [start for start in starts if start <= position]
    if len(before) < 2:
        return None
    start, end = before[-1], next((start for start in starts if start > position), len(text))
    return text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]
