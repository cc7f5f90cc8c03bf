"""Lines that say what the bounds, and then each stage, did to a weight."""

import copy
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..check.plan import Bound, Stage
from ..check.terms import Term
from ..review.engine import Review
from ..review.evaluator import Evaluator
from ..review.weighting import Pass, Weights
from ..stdlib.signatures import Array, Mask
from .blanks import Blanks
from .template import BRIEF, FULL, Line, Parts, Value
from .wording import group_name, show, spell


def spare_weigher(review: Review) -> Evaluator:
    """One that can be given weights again, and leave the review's own values as they are."""
    spare = copy.copy(review.pricer or review.evaluator)
    spare.values, spare.reads = dict(spare.values), dict(spare.reads)
    return spare


class Passes:
    """The lines are for `rows`. Unless `by_scheme`, no stage followed its `proportional to`."""

    def __init__(self, blanks: Blanks, weights: Weights, rows: Mask, by_scheme: bool) -> None:
        self._blanks, self._passes, self._rows = blanks, weights.passes, rows
        self._plan, self._by_scheme = blanks.review.plan, by_scheme

    def lines(self, before: str = "Before any limit") -> Iterator[Line]:
        first = self._passes[0]
        if first.limits and any(rows.any() for rows in first.held_down.values()):
            yield from self._bounds([first], [f"{before} it was ", self._percent(first.start), "."])
        weights = first.end
        for stage in self._plan.stages:
            if rounds := [made for made in self._passes if made.stage is stage]:
                yield from self._stage(stage, weights, rounds)
                weights = rounds[-1].end
            else:
                yield self._line([f"Stage {stage.name} did not act."], level=FULL)

    def _stage(self, stage: Stage, before: Array, rounds: list[Pass]) -> Iterator[Line]:
        rows, last = self._rows & (before > 0), rounds[-1]
        cited = f" [{stage.notes.citation}]" if stage.notes.citation else ""
        count = f", in {len(rounds):,} round{'s' * (len(rounds) > 1)}" if stage.rounds else ""
        parts: Parts = [f"Stage {stage.name}{cited} took it from ", self._percent(before)]
        yield self._line([*parts, " to ", self._percent(last.end), f"{count}."], rows)
        if stage.test:
            yield self._line([f"  {self._cause(stage.test, before)}"], rows)
        if self._by_scheme and stage.scheme:
            weights = rounds[-2].end if rounds[1:] else before
            lead = "  In the last round, by " if rounds[1:] else "  By "
            parts = [lead, *self._scheme(stage.scheme.basis, weights), " it got "]
            yield self._line([*parts, self._percent(last.start), "."], rows & (weights > 0))
        for line in self._bounds(rounds, []):
            yield Line(["  ", *line.parts], when=line.when)

    @np.errstate(all="ignore")
    def _cause(self, test: Term, weights: Array) -> str:
        """With the figures of the largest for which it held."""
        weigher = self._weigher(weights)
        row = int(np.argmax(np.where(weigher.column(test) == 1, weights, -1)))
        figures = [
            f"{spell(term)} was {self._blanks.shown(weigher.column(term)[row], term)}"
            for term in _figures(weigher, test)
        ]
        whom = f" for {self._blanks.review.ids[row]}" if test.per_security else ""
        return (
            f"It acted since `{spell(test)}` held{whom}{': ' * bool(figures)}{', '.join(figures)}."
        )

    @np.errstate(all="ignore")
    def _scheme(self, basis: Term | None, weights: Array) -> Parts:
        if not basis:
            return ["`equal`"]
        blanks, weigher = self._blanks, self._weigher(weights)
        values = weigher.column(basis)
        total = blanks.shown(math.fsum(values[weights > 0]), basis)
        parts: Parts = [f"`proportional to {spell(basis)}` (", blanks.unnamed(basis, values)]
        parts += [f" of {total} in all"]
        for term in (term for term in _figures(weigher, basis) if term is not basis):
            parts += [f", {spell(term)} ", blanks.unnamed(term, weigher.column(term))]
        return [*parts, ")"]

    def _bounds(self, rounds: Sequence[Pass], before: Parts) -> Iterator[Line]:
        """Each that held it, with its figure. Or else those that held others, and so moved it."""
        free, binding = self._rows & (rounds[-1].start > 0), []
        for bound in self._plan.every_bound:
            # Of several rounds, the last in which it held a security counts.
            places = np.full(len(free), -1)
            for place, made in enumerate(rounds):
                if bound.name in made.held_down:
                    places[made.held_down[bound.name]] = place
            binding += [bound.name] * bool((places >= 0).any())
            free &= places < 0
            for place in np.unique(places[self._rows & (places >= 0)]).tolist():
                when = f" in round {place + 1}" if rounds[1:] else ""
                rows = self._rows & (places == place)
                parts: Parts = [f"Held by {bound.name}{when}. ", *before, " " * bool(before)]
                yield self._line([*parts, *self._figure(bound, rounds[place], rows)], rows)
        if binding:
            others = f"{' ' * bool(before)}Others are held by {', '.join(binding)}."
            yield self._line([*before, others], free)

    def _figure(self, bound: Bound, made: Pass, rows: Mask) -> Parts:
        cap = made.limits[bound.name]
        if cap.threshold is not None:
            limit, above = show(cap.limits[0], "percent"), show(cap.threshold, "percent")
            return [f"The limit is {limit} for all above {above} together."]
        groups = np.full(len(rows), -1)
        groups[made.start > 0] = cap.groups

        def theirs(by_group: Array) -> Parts:
            return [self._blanks.percent(np.where(rows, by_group[groups], np.nan))]

        parts: Parts = [f"The {'target' if bound.kind == 'target' else 'limit'} is "]
        parts += theirs(cap.limits)
        if bound.kind == "band":
            parts = ["The band is from ", *theirs(cap.lower), " to ", *parts[1:]]
        had = cap.totals(made.start[made.start > 0])
        if bound.combined and bound.where:
            whom = f"All where `{spell(bound.where)}` had {show(had[0], 'percent')}. "
            return [whom, *parts, " for them together."]
        if bound.group and (cap.groups >= 0).sum() > cap.count:
            whom = f"Its {group_name(bound.group)} had "
            return [whom, *theirs(had), ". ", *parts, " for its group."]
        return [*parts, "."]

    def _weigher(self, weights: Array) -> Evaluator:
        weigher = spare_weigher(self._blanks.review)
        weigher.set_weights(weights)
        return weigher

    def _percent(self, weights: Array) -> Value:
        return self._blanks.percent(np.where(self._rows, weights, np.nan))

    def _line(self, parts: Parts, rows: Mask | None = None, level: int = BRIEF) -> Line:
        return Line(parts, level, self._blanks.among(self._rows if rows is None else rows))


def _figures(weigher: Evaluator, term: Term) -> list[Term]:
    """The numbers that were read with the weights to work it out. It has been evaluated."""
    if term.op in ("constant", "money"):
        return []
    is_number, weighs = term.type.kind == "number", "weight" in term.traits
    if term.op in ("call", "weight") or not weighs or (is_number and term.op == "named"):
        return [term] * is_number
    reads = (x for read, _ in weigher.reads[term, 0] for x in _figures(weigher, read))
    return list(dict.fromkeys(reads))
