"""Evaluate an example, in which only the columns that matter are given.

A given column replaces the value of its name, be that an input, a measure or a rule. All other
inputs are unstated. What depends on them gets out of the way: such a rule passes, such a sort key
ties, such a grouping is one group, such a company is its security, and such a basis weights
equally.
"""

import numpy as np
import pandas as pd

from ..check.examples import Column, Example
from ..check.plan import Plan
from ..check.terms import Term
from ..data.dataset import Dataset
from ..data.inputs import annual_column
from ..market.listing import Listing
from ..market.market import Market
from ..market.snapshot import Snapshot
from ..review.evaluator import SET_BY_REVIEW, Evaluator, Key
from ..review.request import Request
from ..stdlib.groups import group_codes
from ..stdlib.signatures import Array, Mask


class ExampleEvaluator(Evaluator):
    """`rules` names every condition of a screen. `assumed` collects those that were let pass.

    `forgotten` are the remembered values that were unstated when they were taken.
    """

    def __init__(
        self, plan: Plan, example: Example, request: Request, rules: set[str], forgotten: set[str]
    ) -> None:
        ids = example.given["id"].values
        tables = {
            name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in example.tables.items()
        }
        dataset = Dataset({"securities": pd.DataFrame({"id": ids}), **tables}, request.cutoff)
        snapshot = Snapshot(Listing(Market.of(dataset, plan), request.cutoff))
        super().__init__(snapshot, plan, request)
        self._order = [ids.index(id) for id in self.ids]
        self._given, self._rules, self._basis = example.given, rules, plan.scheme.basis
        self._forgotten = forgotten
        units = (term for root in plan.terms() for term in root.walk() if term.op == "units")
        self._units = {key for term in units for key in term.args[0].walk(("named", "list"))}
        self._stated: dict[Key, Mask] = {}
        self._unstated: set[Key] = set()
        self.assumed: list[str] = []

    def given(self, column: Column) -> Array:
        """In the order of the ids."""
        values = [column.values[row] for row in self._order]
        if column.type.kind == "text":
            return self.vocabulary.encode_values(np.array(values, object))
        return np.array(values, float)

    def is_unstated(self, term: Term) -> bool:
        if term.traits & SET_BY_REVIEW:
            return False
        self.value(term)
        stated, unstated = self._leaves((term, 0))
        return unstated and not stated

    def lacks(self, *terms: Term | None) -> bool:
        """Whether a part of any is unknown for all, or is one group, for want of a column."""
        waiting = [term for term in terms if term]
        seen = set(waiting)
        while waiting:
            if (term := waiting.pop()).op == "population":
                continue
            if term.traits & SET_BY_REVIEW:
                waiting += [arg for arg in term.args if arg not in seen]
                seen.update(term.args)
            elif term.op in ("groups", "passes"):
                if self.is_unstated(term):
                    return True
            elif np.isnan(self.value(term)).all() and self._leaves((term, 0))[1]:
                return True
        return False

    def column(self, term: Term) -> Array:
        values = super().column(term)
        return self._filled((term, 0), values, 1.0) if term is self._basis else values

    def _compute(self, term: Term, year: int) -> Array:
        key, name = (term, year), term.key.name.text if term.op == "input" else term.key
        if term.op in ("input", "named") and (column := self._given.get(annual_column(name, year))):
            values = self.given(column)
            self._stated[key] = np.isnan(values)
            if term.op == "input" and term.key.fills_blanks:
                return np.where(self._stated.pop(key), self.value(term.args[0], year), values)
            return values if term.per_security else values[:1]
        if term.op == "input" and term.args:
            return self._broadcast(self.value(term.args[0], year))
        if term.op == "input" and term.type.kind == "text" and term in self._units:
            return self._context("id")
        if term.op == "units" and self.lacks(term.args[0]):
            return np.arange(len(self.ids), dtype=float)
        if term.op == "input" or self._lacks_its_table(term) or self._lacks_its_past(term):
            self._unstated.add(key)
            return np.full(len(self.ids) if term.per_security else 1, np.nan)
        if term.op == "groups":
            keys = term.args[0].args if term.args[0].op == "list" else term.args
            columns = [
                self._filled(self._key(k, year), self._broadcast(self.value(k, year)), 0.0)
                for k in keys
            ]
            return group_codes(np.vstack(columns)).astype(float)

        values = super()._compute(term, year)
        if _tables(term) or self._is_of_the_past(term):
            self._stated[key] = np.zeros(len(self.ids), bool)
        if term.op in ("asc", "desc"):
            return self._filled(key, self._broadcast(values[0]), 0.0)[None]
        if term.op == "named" and name in self._rules:
            filled = self._filled(key, self._broadcast(values), 1.0)
            if (filled != values)[filled == 1].any():
                self.assumed.append(name)
            return filled
        return values

    def _lacks_its_table(self, term: Term) -> bool:
        return any(table not in self.snapshot.dataset for table in _tables(term))

    def _lacks_its_past(self, term: Term) -> bool:
        if term.op == "previous":
            return term.key in self._forgotten
        return self._is_of_the_past(term) and self.request.current is None

    def _is_of_the_past(self, term: Term) -> bool:
        if term.op == "previous":
            return term.key in self.request.memory.values
        return (term.op, term.key) == ("context", "current_weight") and bool(self.request.members)

    def _filled(self, key: Key, values: Array, instead: float) -> Array:
        """`instead` where the value rests on nothing given, or is unknown only for want of that."""
        stated, unstated = self._leaves(key)
        if not unstated:
            return values
        if not stated:
            return np.full(len(values), instead)
        return np.where(np.isnan(values) & ~np.logical_or.reduce(stated), instead, values)

    def _leaves(self, key: Key) -> tuple[list[Mask], bool]:
        """The empty cells of each given column beneath it, and whether anything unstated is."""
        seen, waiting = {key}, [key]
        while waiting:
            reads = self.reads.get(waiting.pop(), [])
            fresh = {read for read in reads if read[0].op not in ("population", "passes")} - seen
            seen |= fresh
            waiting += fresh
        stated = [self._stated[leaf] for leaf in seen if leaf in self._stated]
        return stated, not self._unstated.isdisjoint(seen)


def _tables(term: Term) -> tuple[str, ...]:
    return term.key[0].tables if term.op == "call" else ()
