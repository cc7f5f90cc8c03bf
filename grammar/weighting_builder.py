"""The nodes of the weighting."""

from typing import Any

from lark import v_args
from lark.tree import Meta

from . import nodes as n
from .building import Building
from .source import Span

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

    def least_variance(self, meta: Meta, covariance: n.Expression, notes: n.Notes) -> n.Scheme:
        return self.most_score(meta, None, None, None, covariance, notes)

    def least_tracking_error(self, meta: Meta, *parts: Any) -> n.Scheme:
        return self.most_score(meta, None, None, *parts)

    def most_score(self, meta: Meta, *parts: Any) -> n.Scheme:
        (score, aversion, against, covariance, notes), span = parts, self._span(meta)
        name = n.Name(span, n.SCHEME)
        return n.Scheme(span, name, notes, score, covariance, True, against, aversion)

    def against(self, meta: Meta, basis: n.Expression, among: Any) -> n.Against:
        return n.Against(self._span(meta), basis, among)

    def bound(self, meta: Meta, kind: Any, name: n.Name, limit: Any, *rest: Any) -> n.Bound:
        return self._bound_of(meta, kind, name, limit, None, *rest)

    def band(self, meta: Meta, *parts: Any) -> n.Bound:
        return self._bound_of(meta, "band", *parts)

    def _bound_of(self, meta: Meta, kind: Any, *parts: Any) -> n.Bound:
        name, limit, centre, subject, grouping, where, notes = parts
        combined, above, group = grouping or (False, None, None)
        scope, (on, of) = (combined, above, group, where), subject or (None, None)
        return n.Bound(self._span(meta), name, notes, kind, limit, centre, *scope, on, of)

    def on_mean(self, meta: Meta, measure: n.Expression) -> Any:
        return "weighted mean", measure

    def on_tracking_error(self, meta: Meta, against: n.Against) -> Any:
        return "tracking error", against

    def on_figure(self, meta: Meta, figure: str) -> Any:
        return figure, None

    def recourse(self, meta: Meta, notes: n.Notes, *lines: Any) -> n.Recourse:
        span = self._span(meta)
        start = span.start + span.text.index("infeasible")
        name = n.Name(Span(self.source, start, start + len("infeasible")), "infeasible")
        loosenings = tuple(line for line in lines if isinstance(line, n.Loosening))
        return n.Recourse(span, name, notes, loosenings, lines[-1] is True)

    def loosening(self, meta: Meta, bounds: Any, in_turn: Any, *parts: Any) -> n.Loosening:
        return n.Loosening(self._span(meta), bounds, bool(in_turn), *parts)

    def dropping(self, meta: Meta, bounds: tuple[n.Name, ...]) -> n.Loosening:
        return n.Loosening(self._span(meta), bounds)

    def bound_names(self, meta: Meta, *names: n.Name) -> tuple[n.Name, ...]:
        return tuple(n.Name(name.span, f"weighting.{name.text}") for name in names)

    def in_turn(self, meta: Meta) -> bool:
        return True

    keeping = in_turn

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
