"""Indentation as tokens, between the lexer and the parser."""

from collections.abc import Iterator

from lark import Token
from lark.indenter import DedentError, Indenter
from lark.lark import PostLex

LAYOUT_TOKENS = {"_NL", "_INDENT", "_DEDENT"}

# Each line in these blocks starts with a name of the author's choosing.
BLOCKS_OF_NAMES = {"measures", "universe", "eligibility", "carve_out", "screen", "score", "levels"}


class UnevenIndentError(Exception):
    """A line that is indented like none of the blocks around it."""

    def __init__(self, position: int) -> None:
        self.position = position


class _Indenter(Indenter):
    NL_type = "_NL"
    OPEN_PAREN_types = ["LPAR"]  # noqa: RUF012
    CLOSE_PAREN_types = ["RPAR"]  # noqa: RUF012
    INDENT_type = "_INDENT"
    DEDENT_type = "_DEDENT"
    tab_len = 4


class Layout(PostLex):
    # With NAME always a candidate, `order` is never read as `or` and `der`.
    always_accept = ("_NL", "NAME")

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        indenter = _Indenter()
        block, amending, starts_line, next_line = "", False, True, 0
        try:
            tokens = _without_breaks_after_commas(stream)
            for token in indenter.process(tokens):  # type: ignore[no-untyped-call]
                if token.type == "_NL":
                    next_line = token.end_pos or 0
                elif starts_line and token.type not in LAYOUT_TOKENS:
                    depth = len(indenter.indent_level) - 1
                    amending = amending if depth else token.value == "amendment"
                    depth -= amending
                    if depth <= 0:
                        block = token.value
                    elif depth == 1 and block in BLOCKS_OF_NAMES and _is_word(token):
                        token.type = "NAME"
                starts_line = token.type in LAYOUT_TOKENS
                yield token
        except DedentError:
            raise UnevenIndentError(next_line) from None


def _is_word(token: Token) -> bool:
    return token.replace("_", "").isalpha() and token.islower()


def _without_breaks_after_commas(stream: Iterator[Token]) -> Iterator[Token]:
    previous = ""
    for token in stream:
        if token.type != "_NL" or previous != "COMMA":
            yield token
        previous = token.type
