"""Take securities step by step, and fall back if there are too few."""

import numpy as np

from ..check.plan import ROUNDS, SIZE, Fallback, Plan, Step
from ..stdlib.groups import sort_within
from ..stdlib.signatures import Codes, Mask
from .evaluator import Evaluator
from .ledger import Count, Ledger, Queue, Round, Status


def select(
    plan: Plan, evaluator: Evaluator, ledger: Ledger, universe: Mask, eligible: Mask
) -> Mask:
    if not plan.steps:
        ledger.decide(eligible, Status.CONSTITUENT, None, "passed every rule")
        return eligible
    selection = _Selection(plan, evaluator, ledger)
    for step in plan.steps:
        before = selection.size
        if isinstance(step, Step):
            selection.take_step(step, eligible)
        else:
            selection.fall_back(step, universe)
        ledger.funnel.append(Count(step.name, selection.size, added=selection.size - before))
    return selection.taken


class _Selection:
    def __init__(self, plan: Plan, evaluator: Evaluator, ledger: Ledger) -> None:
        self.order, self.evaluator, self.ledger = plan.order, evaluator, ledger
        count = len(evaluator.ids)
        self.taken = np.zeros(count, bool)
        # Those that some step has turned down, and those that one would have taken but could not.
        self._considered = np.zeros(count, bool)
        self._qualified = np.zeros(count, bool)
        # A security whose first key is missing has no place in the queue.
        self._placed = np.zeros(count, bool)
        self._queue: Codes = np.empty(0, np.intp)
        if plan.order:
            keys = evaluator.column(plan.order)
            self._placed = ~np.isnan(keys[0])
            self._queue = sort_within(keys, self._placed, np.zeros(count, np.intp)).rows

    @property
    def size(self) -> int:
        return int(self.taken.sum())

    def take_step(self, step: Step, eligible: Mask) -> None:
        decide, out = self.ledger.decide, Status.NOT_SELECTED
        test = self.evaluator.column(step.test)
        candidates = eligible & ~self.taken
        passing = candidates & (test == 1)

        # The last step that was open to a security explains why it is out.
        open_to = step.for_members is None or self.evaluator.member == step.for_members
        explained = candidates & ~self._qualified & (open_to | ~self._considered)
        decide(explained & (test == 0), out, step, "failed")
        decide(explained & np.isnan(test), out, step, "missing data", step.test)
        self.ledger.reached[step.name] = candidates & open_to
        self._considered |= candidates
        self._qualified |= passing

        if step.size:
            size = self.evaluator.single(step.size, SIZE, "The size", step.span)
            decide(passing & self._placed, out, step, f"ranked too low for the {size:g} places")
            decide(passing & ~self._placed, out, step, "missing data", self.order)
            waiting = self._queue[passing[self._queue]]
            places, room = np.full(len(passing), np.nan), max(0, int(size) - self.size)
            places[waiting] = np.arange(1, len(waiting) + 1)
            last = int(waiting[room - 1]) if 0 < room <= len(waiting) else None
            self.ledger.queues[step.name] = Queue(places, room, last)
            passing = self._best(passing, size)
        self.taken |= passing
        decide(passing, Status.CONSTITUENT, step, "taken")

    def fall_back(self, fallback: Fallback, universe: Mask) -> None:
        """One try at the first limits, then one after each round of relaxing them."""
        evaluator, span = self.evaluator, fallback.span
        size = evaluator.single(fallback.size, SIZE, "The size", span)
        rounds = 0
        if fallback.rounds:
            rounds = int(evaluator.single(fallback.rounds, ROUNDS, "The number of rounds", span))
        for number in range(rounds + 1):
            if self.size >= size:
                return
            limits = [evaluator.value(r.next if number else r.first) for r in fallback.relaxed]
            for relaxed, limit in zip(fallback.relaxed, limits, strict=True):
                evaluator.set(relaxed.limit, limit)
            passing = universe & ~self.taken & (evaluator.column(fallback.test) == 1)
            best = self._best(passing, size)
            self.taken |= best
            reason = f"taken in round {number} of relaxing" if number else "taken by the fallback"
            self.ledger.decide(best, Status.CONSTITUENT, fallback, reason)
            if best.any():
                reached = self.ledger.reached
                reached[fallback.name] = best | reached.get(fallback.name, False)
                self.ledger.rounds.append(Round(fallback, best, tuple(x[0] for x in limits)))
        if self.size < size:
            after = f" after {rounds} rounds" if rounds else ""
            evaluator.snapshot.warn(
                f"{fallback.name} stopped{after} with {self.size} of {size:g} securities."
            )

    def _best(self, rows: Mask, size: float) -> Mask:
        """The first of `rows` in the order, as many as bring the selection up to `size`."""
        best = np.zeros(len(rows), bool)
        best[self._queue[rows[self._queue]][: max(0, int(size) - self.size)]] = True
        return best
