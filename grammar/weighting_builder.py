"""The nodes of the weighting."""

from typing import Any

from lark import v_args
from lark.tree import Meta

from . import nodes as n
from .building import Building

# Whether they are combined, the threshold, and the groups.
Grouping = tuple[bool, n.Expression | None, n.Expression | None]


@v_args(inline=True, meta=True)
class WeightingBuilder(Building):
    def weighting(self, meta: Meta, notes: n.Notes, *lines: Any) -> n.Weighting:
        return n.Weighting(self._span(meta), self._keyword(meta, "weighting"), notes, lines)

    def equal(self, meta: Meta, notes: n.Notes) -> n.Scheme:
        return self.risk_budgets(meta, None, None, notes)

    def proportional(self, meta: Meta, basis: n.Expression, notes: n.Notes) -> n.Scheme:
        return self.risk_budgets(meta, basis, None, notes)

    def equal_risk(self, meta: Meta, covariance: n.Expression, notes: n.Notes) -> n.Scheme:
        return self.risk_budgets(meta, None, covariance, notes)

    def risk_budgets(self, meta: Meta, basis: Any, covariance: Any, notes: n.Notes) -> n.Scheme:
        span = self._span(meta)
        return n.Scheme(span, n.Name(span, n.SCHEME), notes, basis, covariance)

    def bound(self, meta: Meta, kind: Any, name: n.Name, limit: Any, *rest: Any) -> n.Bound:
        return self._bound_of(meta, kind, name, limit, None, *rest)

    def band(self, meta: Meta, *parts: Any) -> n.Bound:
        return self._bound_of(meta, "band", *parts)

    def _bound_of(self, meta: Meta, kind: Any, *parts: Any) -> n.Bound:
        name, limit, centre, grouping, where, notes = parts
        combined, above, group = grouping or (False, None, None)
        span = self._span(meta)
        return n.Bound(span, name, notes, kind, limit, centre, combined, above, group, where)

    def grouping(self, meta: Meta, group: n.Expression) -> Grouping:
        return False, None, group

    def combined(self, meta: Meta, above: Any, group: Any) -> Grouping:
        return True, above, group

    def trim(self, meta: Meta, name: n.Name, limit: n.Expression, notes: n.Notes) -> n.Bound:
        return n.Bound(self._span(meta), name, notes, "trim", limit)

    def stage(self, meta: Meta, name: n.Name, test: Any, notes: n.Notes, *lines: Any) -> n.Stage:
        condition, rounds = test or (None, None)
        return n.Stage(self._span(meta), name, notes, condition, rounds, lines)

    def short_stage(self, meta: Meta, name: n.Name, test: Any, line: n.Named) -> n.Stage:
        return self.stage(meta, name, test, line.notes, line)

    def stage_test(self, meta: Meta, condition: n.Expression, rounds: Any = None) -> Any:
        return condition, rounds
