"""How much more a `fill` can take, in each of its groups."""

import numpy as np

from ..check.plan import SIZE, Step
from ..errors import ReviewError, listing
from ..stdlib.signatures import FRACTION, Array, Codes, Mask
from ..stdlib.tolerance import equal, greater
from .evaluator import Evaluator
from .ledger import Coverage
from .missing import MissingData
from .units import differing, heads


class Room:
    """For a step that fills by group or to a share. A unit counts at the row that leads it.

    `taken` are the rows that are selected already, and `passing` those that may join them.
    """

    def __init__(
        self, step: Step, evaluator: Evaluator, units: Codes, taken: Mask, passing: Mask
    ) -> None:
        assert step.size
        self._step, self._evaluator, count = step, evaluator, len(units)
        self._groups = np.zeros(count, np.intp)
        if step.group:
            self._groups = evaluator.column(step.group).astype(np.intp)
        amounts = np.ones(count)
        if step.amount and step.total:
            amounts = evaluator.column(step.amount) / evaluator.column(step.total)
            self._refuse((taken | passing) & (amounts < 0), "What follows `of` is negative")
        self._goals = self._read_goals(passing)
        # What each lacks, by the term that is unknown for it.
        lacks = [(step.group, self._groups < 0), (step.amount, np.isnan(amounts))]
        lacks += [(step.size, np.isnan(self._goals))]
        self.lacking = [(term, passing & rows) for term, rows in lacks if term]
        counted = taken & (self._groups >= 0)
        if step.amount and (unknown := counted & np.isnan(amounts)).any():
            cause = MissingData(evaluator).describe(step.amount, unknown)[0] or "no total"
            self._refuse(unknown, f"The share that is selected cannot be known ({cause})")

        self._amounts: Array
        if step.amount:
            theirs = passing & ~np.isnan(amounts)
            self._amounts = np.bincount(units[theirs], amounts[theirs], count)[units].astype(float)
        else:
            self._amounts, leading = amounts, np.zeros(count, bool)
            leading[heads(units, counted)] = True
            counted &= leading
        self._filled = np.bincount(self._groups[counted], amounts[counted], count).astype(float)
        self._closed: set[int] = set()
        self._before = np.full(count, np.nan)

    def is_open(self, row: int) -> bool:
        group = self._groups[row]
        self._before[row] = self._filled[group]
        if not (group in self._closed or greater(self._goals[row], self._filled[group])):
            self._closed.add(group)
        return group not in self._closed

    def take(self, row: int) -> bool:
        """The first that does not fit is the last that its group tries."""
        group, amount, goal = self._groups[row], self._amounts[row], self._goals[row]
        filled, fits = self._filled[group], True
        if self._step.stop == "nearer":
            fits = bool(amount > 0 and greater(goal, filled + amount / 2))
        elif self._step.stop == "within":
            fits = not greater(filled + amount, goal)
        if fits:
            self._filled[group] += amount
        else:
            self._closed.add(group)
        return fits

    def coverage(self, leaders: Codes) -> Coverage:
        """`leaders` has for each row the one that stood in the queue for it."""
        before = self._before[leaders]
        return Coverage(before, np.where(np.isnan(before), np.nan, self._goals[leaders]))

    def _read_goals(self, passing: Mask) -> Array:
        step, evaluator = self._step, self._evaluator
        assert step.size
        kind, purpose = (FRACTION, "The share") if step.amount else (SIZE, "The size")
        if not step.size.per_security:
            return np.full(len(passing), evaluator.single(step.size, kind, purpose, step.span))
        goals = evaluator.column(step.size)
        known = passing & ~np.isnan(goals)
        wrong = (goals < 0) | (greater(goals, 1.0) if step.amount else ~equal(goals, goals.round()))
        self._refuse(known & wrong, f"{purpose} is not {kind.wanted}")
        differs = known & differing(goals, self._groups, heads(self._groups, known))
        self._refuse(differs, f"{purpose} differs from that of others in the same group")
        return goals

    def _refuse(self, rows: Mask, reason: str) -> None:
        if rows.any():
            ids = listing(self._evaluator.ids[rows].tolist())
            raise ReviewError.of(f"{reason}: {ids}.", span=self._step.span)
