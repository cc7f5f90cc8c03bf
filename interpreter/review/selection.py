"""Take securities step by step, and fall back if there are too few."""

from collections import Counter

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
        ledger.funnel.append(Count(step.name, selection.size, taken=selection.size - before))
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
        self._limits = [
            (
                limit,
                evaluator.single(limit.size, SIZE, "A limit", limit.span),
                evaluator.column(limit.group),
            )
            for limit in plan.limits
        ]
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

        size = np.inf
        if step.size:
            size = self.evaluator.single(step.size, SIZE, "The size", step.span)
        if step.size or self._limits:
            decide(passing & ~self._placed, out, step, "missing data", self.order)
            best, barred = self._best(passing, size, decide_barred=True)
            waiting = self._queue[(passing & ~barred)[self._queue]]
            passing &= self._placed & ~barred
            decide(passing & ~best, out, step, f"ranked too low for the {size:g} places")
            if step.size:
                places, room = np.full(len(passing), np.nan), max(0, int(size) - self.size)
                places[waiting] = np.arange(1, len(waiting) + 1)
                last = int(waiting[room - 1]) if 0 < room <= len(waiting) else None
                self.ledger.queues[step.name] = Queue(places, room, last)
            passing = best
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
            best, _ = self._best(passing, size)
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

    def _best(self, rows: Mask, size: float, decide_barred: bool = False) -> tuple[Mask, Mask]:
        """The first of `rows` in the order, up to `size` in all, and those that a limit bars."""
        best, barred = np.zeros((2, len(rows)), bool)
        waiting = self._queue[rows[self._queue]]
        room = int(min(max(0, size - self.size), len(rows)))
        if not self._limits:
            best[waiting[:room]] = True
            return best, barred
        counts = [Counter(groups[self.taken].tolist()) for _, _, groups in self._limits]
        by_limit = np.full(len(rows), -1)
        for row in waiting.tolist():
            if not room:
                break
            full = (
                g[row] < 0 or n[g[row]] >= most
                for (_, most, g), n in zip(self._limits, counts, strict=True)
            )
            by_limit[row] = next((place for place, is_full in enumerate(full) if is_full), -1)
            if by_limit[row] < 0:
                best[row], room = True, room - 1
                for (_, _, groups), count in zip(self._limits, counts, strict=True):
                    count[groups[row]] += 1
        for place, (limit, most, groups) in enumerate(self._limits if decide_barred else ()):
            these, out = by_limit == place, Status.NOT_SELECTED
            self.ledger.decide(
                these & (groups >= 0), out, limit, f"its group has its {most:g} already"
            )
            self.ledger.decide(these & (groups < 0), out, limit, "missing data", limit.group)
        return best, by_limit >= 0
