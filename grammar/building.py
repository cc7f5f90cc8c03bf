"""What the builders of all parts of the tree have in common."""

from typing import Any

from lark import Token, Transformer_NonRecursive
from lark.tree import Meta

from . import nodes as n
from .source import COMMENT_OR_QUOTED, Problem, Source, Span


class Building(Transformer_NonRecursive[Token, Any]):
    """Lists in `problems` the literals that are well spelt but wrong."""

    def __init__(self, source: Source) -> None:
        super().__init__(visit_tokens=False)
        self.source = source
        self.problems: list[Problem] = []
        self.comments = tuple(
            Span(source, *found.span())
            for found in COMMENT_OR_QUOTED.finditer(source.text)
            if found[1]
        )
        self._comment_starts = {comment.end: comment.start for comment in self.comments}

    def only(self, children: list[Any]) -> Any:
        return children[0]

    def _span(self, meta: Meta) -> Span:
        """The span of a rule, without the blank lines and comments that its last break took."""
        end = meta.end_pos
        while end in self._comment_starts or self.source.text[end - 1] in " \t\n":
            end = self._comment_starts.get(end, end - 1)
        return Span(self.source, meta.start_pos, end)

    def _keyword(self, meta: Meta, word: str) -> n.Name:
        return n.Name(Span(self.source, meta.start_pos, meta.start_pos + len(word)), word)

    def _complain(self, token: Token, reason: str, remedy: str) -> None:
        span = Span(self.source, token.start_pos or 0, token.end_pos or 0)
        self.problems.append(Problem(span, reason, remedy))
