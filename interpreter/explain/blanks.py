"""The blanks in an explanation's lines, and the columns that fill them."""

from typing import Any

import numpy as np
import pyarrow as pa

from ..check.terms import Term
from ..data.texts import Labels, Texts
from ..errors import counted
from ..review.decisions import Decisions, named_values
from ..review.evaluator import Key
from ..stdlib.signatures import Array, Codes, Mask
from .template import Cell, Parts, Value
from .wording import show, spell, style_of


class Blanks:
    """`extras` gathers the columns that the decisions lack, and `styles` has those of all."""

    def __init__(self, decisions: Decisions) -> None:
        self._rows, self.review = decisions.rows, decisions.rows.review
        self.evaluator, self.named = self.review.evaluator, named_values(self.review)
        self.styles = dict.fromkeys(("rule", "reason", "missing"), "text")
        self.extras: dict[str, pa.Array] = {}
        # Many rules rest on the same values, so each is looked into once.
        self._values: dict[Key, Value] = {}
        self._kept: dict[tuple[str, bytes], str] = {}

    def own(self, name: str, style: str = "text", words: Any = None) -> Value:
        self.styles[name] = style
        return Value(column=name, style=style, words=words)

    def extra(self, values: Array | Codes | Mask) -> str:
        """Keep a column that the decisions lack, unless the same is kept already."""
        content = values.dtype.char, values.tobytes()
        if content not in self._kept:
            self._kept[content] = self._keep(self._rows.plain(values), "number")
        return self._kept[content]

    def among(self, rows: Mask) -> list[tuple[str, Cell]]:
        """The condition on which a line shows for just these."""
        return [(self.extra(rows), 1.0)]

    def percent(self, values: Array) -> Value:
        return self.figure(values, "percent")

    def figure(self, values: Array, style: str) -> Value:
        return Value(self.extra(values), style)

    def texts(self, codes: Codes, labels: Labels) -> Value:
        return Value(self._keep(self._rows.texts(Texts(codes, labels)).dictionary_decode(), "text"))

    def value(self, key: Key, style: str | None = None, words: Any = None) -> Value:
        if key in self.named and key not in self._values:
            self._values[key] = self.own(self.named[key], style_of(key[0].type))
        elif key not in self._values:
            self._values[key] = self.unnamed(key[0], self.evaluator.values[key])
        plain = self._values[key]
        return Value(plain.column, style or plain.style, words) if style or words else plain

    def unnamed(self, term: Term, values: Array) -> Value:
        style, column = style_of(term.type), self._rows.shown(term, values)
        return Value(
            self._keep(column.dictionary_decode() if style == "text" else column, style), style
        )

    def shown(self, value: float, term: Term) -> str:
        if term.type.kind in ("text", "date") and not np.isnan(value):
            if term.type.kind == "date":
                return str(np.datetime64(int(value), "D"))
            return str(self.evaluator.vocabulary.decode(np.array([value]))[0])
        return show(
            None if np.isnan(value) else value, style_of(term.type), self.review.plan.currency
        )

    def listed(self, keys: list[Key], inside: str = "") -> Parts:
        parts: Parts = []
        for key in keys:
            term, year = key
            before = f" {counted(year, 'year')} before" if year else ""
            parts += [
                f"{', ' * bool(parts)}{spell(term).removeprefix(inside)}{before} (",
                self.value(key),
                ")",
            ]
        return parts

    def _keep(self, column: pa.Array, style: str) -> str:
        name = f"#{len(self.extras)}"
        self.extras[name], self.styles[name] = column, style
        return name
