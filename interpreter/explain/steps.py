"""Where a security stood in a step: with its company, in the queue, and against a goal."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..check.plan import Fallback, Step
from ..check.terms import Term
from ..review import units
from ..review.evaluator import Key
from ..review.ledger import Status
from ..review.selection import is_buffer
from ..stdlib.groups import sort_within
from ..stdlib.signatures import Array, Codes, Mask
from ..stdlib.tolerance import greater
from .blanks import Blanks
from .template import DECIDING, Line, Parts, Value
from .wording import group_name, spell

STOPS = {"nearer": "would not bring it nearer", "within": "would go beyond it"}


class Steps:
    """Without `selection per`, each security is its own unit."""

    def __init__(self, blanks: Blanks) -> None:
        self._blanks, self._review, self._evaluator = blanks, blanks.review, blanks.evaluator
        self._ledger, self._unit = blanks.review.ledger, blanks.review.plan.unit
        self._ids, scheduled = blanks.review.ids, blanks.review.request.scheduled
        self._order = (
            scheduled and scheduled.steps and scheduled.order
        ) or blanks.review.plan.order

    @property
    def keys(self) -> list[Key]:
        return [(term.args[0], 0) for term in self._sorted_by.sort_keys()]

    def whole(self, rows: Mask) -> Mask:
        return units.whole(self._units, rows) if self._unit else rows

    def outcome(self, step: Step) -> Array:
        """Its condition is met for a whole unit if it is for one line."""
        return np.where(self._passing(step), 1.0, self._evaluator.column(step.test))

    def findings(self, step: Step) -> Iterator[Line]:
        blanks = self._blanks
        if queue := self._ledger.queues.get(step.name):
            place, length = blanks.extra(queue.places), int(np.nan_to_num(queue.places).max())
            words = f" in a line of {length:,}, with room for {queue.room:,} more"
            yield Line(["number ", Value(place, "number"), words], unless=[(place, None)])
        if coverage := self._ledger.coverages.get(step.name):
            style = "percent" if step.amount else "number"
            before, goal = (Value(blanks.extra(x), style) for x in (coverage.before, coverage.goal))
            whose = f"its {group_name(step.group)}" if step.group else "the index"
            what = f" of {spell(step.amount)}" if step.amount else ""
            parts: Parts = [f"{whose} had ", before, f"{what} before it, and the goal is ", goal]
            yield Line(parts, unless=[(before.column, None)])
        if self._unit:
            meets = self._ledger.reached[step.name] & (self._evaluator.column(step.test) == 1)
            if (carried := self._passing(step) & ~meets).any():
                other = self._id(self._first(np.flatnonzero(meets), self._units), carried)
                words = f", which meets the condition and has the same {group_name(self._unit)}"
                yield Line(["goes with ", other, words], when=blanks.among(carried))

    def lapse(self, step: Step) -> Iterator[Line]:
        members = self.whole(self._evaluator.member) & ~self._review.selected
        failed = members & ~self._passing(step) & (self._evaluator.column(step.test) == 0)
        if is_buffer(step) and failed.any():
            text = "As a member it fell out of this buffer, and no later step took it."
            yield Line([text], DECIDING, [("rule", step.name), *self._blanks.among(failed)])

    def standing(self, step: Step | Fallback) -> Iterator[Line]:
        blanks, keys = self._blanks, self.keys
        yield Line(["Ordered by ", *blanks.listed(keys)], DECIDING)
        if self._unit and isinstance(step, Step):
            rows, values = self._passing(step), self._evaluator.column(self._sorted_by)
            leaders = self._first(self._queue[rows[self._queue]], self._units)
            differs = units.differing(values, np.arange(len(rows)), leaders)
            if (led := rows & (leaders >= 0) & differs).any():
                parts: Parts = ["It stands where ", self._id(leaders, led), " does, the first of "]
                yield Line([*parts, f"its {group_name(self._unit)}"], DECIDING, blanks.among(led))
        queue = self._ledger.queues.get(step.name)
        if queue and (row := queue.last_taken) is not None:
            theirs = [
                f"{spell(term)} {blanks.shown(self._evaluator.column(term)[row], term)}"
                for term, _ in keys
            ]
            yield Line([f"The last taken, {self._ids[row]}, has {', '.join(theirs)}"], DECIDING)
        if isinstance(step, Step) and step.name in self._ledger.coverages:
            yield from self._shares(step)

    def companies(self) -> Iterator[Line]:
        """For the lines that are members only through another."""
        member = self._evaluator.member
        is_read = self._unit and (self._unit, 0) in self._evaluator.values
        if self._unit and is_read and (rows := self.whole(member) & ~member).any():
            other = self._id(self._first(np.flatnonzero(member), self._units), rows)
            words = f" is one and has the same {group_name(self._unit)}."
            parts: Parts = ["The rules count it as a member, since ", other, words]
            yield Line(parts, when=self._blanks.among(rows))

    def _shares(self, step: Step) -> Iterator[Line]:
        """What it would add to a fill to a share, and who ended that fill short of its goal."""
        if not (step.amount and step.total):
            return
        blanks, column = self._blanks, self._evaluator.column
        coverage = self._ledger.coverages[step.name]
        with np.errstate(all="ignore"):
            shares = column(step.amount) / column(step.total)
        queued = ~np.isnan(coverage.before)
        if self._unit:
            counted = self._passing(step) & ~np.isnan(shares)
            theirs = np.bincount(self._units[counted], shares[counted], self._units.max() + 1)
            shares = theirs[self._units].astype(float)
        queued &= self._passing(step)
        own = blanks.percent(np.where(queued, shares, np.nan))
        whose = f"Its {group_name(self._unit)}'s" if self._unit else "Its own"
        yield Line([f"{whose} share is ", own], DECIDING, unless=[(own.column, None)])
        short = queued & greater(coverage.goal, coverage.before)
        for decision in self._ledger.decisions:
            if decision.clause is step and decision.status == Status.CONSTITUENT:
                short &= ~decision.rows
        if not (step.stop and short.any()):
            return
        parts: Parts = [f"The fill ends at the first that {STOPS[step.stop]}"]
        # Under a limit, the first that is not taken may only have been passed over.
        if not self._review.plan.limits:
            groups = column(step.group).astype(np.intp) if step.group else np.zeros(len(short), int)
            last = self._first(self._queue[short[self._queue]], groups)
            share = blanks.percent(np.where(short, shares[last], np.nan))
            parts += [": ", self._id(last, short), ", with ", share]
        yield Line(parts, DECIDING, blanks.among(short))

    def _passing(self, step: Step) -> Mask:
        reached = self._ledger.reached[step.name]
        return self.whole(reached & (self._evaluator.column(step.test) == 1)) & reached

    @cached_property
    def _units(self) -> Codes:
        assert self._unit
        return self._evaluator.column(self._unit).astype(np.intp)

    @property
    def _sorted_by(self) -> Term:
        assert self._order
        return self._order

    @cached_property
    def _queue(self) -> Codes:
        keys = self._evaluator.column(self._sorted_by)
        ties = [self._units.astype(float)] if self._unit else []
        return sort_within([*keys, *ties], ~np.isnan(keys[0]), np.zeros(len(keys[0]), np.intp)).rows

    def _first(self, rows: Codes, groups: Codes) -> Codes:
        """For each security, the first of `rows` that is in its group, or -1."""
        found = np.full(groups.max() + 2, -1)
        known, places = np.unique(groups[rows], return_index=True)
        found[known] = rows[places]
        return np.where(groups < 0, -1, found[groups])

    def _id(self, places: Codes, rows: Mask) -> Value:
        return self._blanks.texts(np.where(rows, places, -1), self._ids)
