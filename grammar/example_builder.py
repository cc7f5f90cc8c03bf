"""The nodes of examples."""

from dataclasses import replace
from typing import Any

from lark import Token, v_args
from lark.tree import Meta

from . import nodes as n
from .building import Building
from .lexemes import grid_cells, is_ruler
from .source import Problem, Span


@v_args(inline=True, meta=True)
class ExampleBuilder(Building):
    def example(self, meta: Meta, title: n.Text, notes: n.Notes, *steps: n.Example) -> n.Example:
        first, *later = (replace(step, title=title.value) for step in steps)
        return replace(first, span=self._span(meta), notes=notes, later=tuple(later))

    def example_step(self, meta: Meta, *lines: Any) -> n.Example:
        def those(kind: type) -> tuple[Any, ...]:
            return tuple(line for line in lines if isinstance(line, kind))

        for extra in (*those(n.Date)[1:], *those(n.Name)[1:]):
            self.problems.append(Problem(extra.span, "An example has one of these.", "Keep one."))
        as_of, review = (next(iter(those(kind)), None) for kind in (n.Date, n.Name))
        parts = those(n.Argument), as_of, review, those(n.Grid)
        return n.Example(self._span(meta), "", n.Notes(), *parts, *lines[-1])

    def example_set(self, meta: Meta, name: n.Name, value: n.Expression) -> n.Argument:
        return n.Argument(self._span(meta), name, value)

    def as_of(self, meta: Meta, value: n.Node) -> n.Node:
        return value

    example_review = as_of

    def given(self, meta: Meta, table: n.Name | None, rows: Any) -> n.Grid:
        return n.Grid(self._span(meta), table, rows)

    def expect(self, meta: Meta, tolerance: n.Expression | None, rows: Any) -> Any:
        return self.given(meta, None, rows), tolerance

    def expect_error(self, meta: Meta, words: n.Text) -> Any:
        return words, None

    def grid(self, meta: Meta, *lines: Token) -> tuple[tuple[n.Cell, ...], ...]:
        rows: list[tuple[n.Cell, ...]] = []
        for line in lines:
            start = line.start_pos or 0
            spans = [Span(self.source, start + a, start + b) for a, b in grid_cells(line)]
            if rows and len(spans) != len(rows[0]):
                reason = f"This row has {len(spans)} cells, and the header {len(rows[0])}."
                self._complain(line, reason, "Start and end each row with `|`.")
            if not (rows and is_ruler(line)):
                rows.append(tuple(n.Cell(span, span.text) for span in spans))
        return tuple(rows)
