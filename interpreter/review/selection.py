"""Take securities step by step, and fall back if there are too few.

Under `selection per`, a unit such as a company passes if any of its candidates does, stands in the
queue where the first of them does, and counts as one. Otherwise each security is its own unit.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..check.plan import ROUNDS, SIZE, Fallback, Plan, Step
from ..check.terms import Term
from ..stdlib.groups import sort_within
from ..stdlib.signatures import Codes, Mask
from . import units
from .evaluator import Evaluator
from .ledger import Count, Ledger, Queue, Round, Status
from .room import Room


class Selection:
    """`included` are taken before any step."""

    def __init__(
        self, plan: Plan, order: Term | None, evaluator: Evaluator, ledger: Ledger, included: Mask
    ) -> None:
        self._unit, self._order, self._evaluator, self._ledger = plan.unit, order, evaluator, ledger
        count = len(evaluator.ids)
        self._taken, self._units = included.copy(), np.arange(count)
        self._unknown_unit = np.zeros(count, bool)
        if plan.unit:
            found = evaluator.column(plan.unit).astype(np.intp)
            self._unknown_unit = found < 0
            self._units = np.where(found < 0, found.max() + np.cumsum(found < 0), found)
        # Those that some step has turned down, and those that one would have taken but could not.
        self._considered = np.zeros(count, bool)
        self._qualified = np.zeros(count, bool)
        # Members that have fallen out of a buffer.
        self._lapsed = np.zeros(count, bool)
        # A security whose first key is missing ends the queue, and only a `keep` takes it.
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
        if order:
            keys = evaluator.column(order)
            self._placed = ~np.isnan(keys[0])
            ties = [self._units.astype(float)] if plan.unit else []
            self._queue = sort_within([*keys, *ties], self._placed, np.zeros(count, np.intp)).rows
        self._queue = np.append(self._queue, np.flatnonzero(~self._placed))

    def run(self, steps: Sequence[Step | Fallback], universe: Mask, eligible: Mask) -> Mask:
        ledger = self._ledger
        if not steps:
            passed = eligible & ~self._taken
            ledger.decide(passed, Status.CONSTITUENT, None, "passed every rule", rule="eligibility")
            return eligible | self._taken
        if self._unit:
            lacking = eligible & self._unknown_unit & ~self._taken
            ledger.decide(
                lacking, Status.NOT_SELECTED, steps[0], "missing data", self._unit.args[0]
            )
            universe, eligible = universe & ~self._unknown_unit, eligible & ~self._unknown_unit
            others = self._whole(self._taken, eligible & ~self._taken)
            reason = "another of its group is included by override"
            ledger.decide(others, Status.CONSTITUENT, None, reason, rule="override")
            self._taken |= others
        for step in steps:
            before = int(self._taken.sum())
            if isinstance(step, Step):
                self._take_step(step, eligible)
            else:
                self._fall_back(step, universe, eligible)
            after = int(self._taken.sum())
            ledger.funnel.append(Count(step.name, after, taken=after - before))
        return self._taken

    @property
    def _size(self) -> int:
        return len(self._leading(np.flatnonzero(self._taken)))

    def _whole(self, rows: Mask, within: Mask) -> Mask:
        return (units.whole(self._units, rows) if self._unit else rows) & within

    def _leading(self, rows: Codes) -> Codes:
        """The first of each unit, in the order given."""
        if not self._unit:
            return rows
        return rows[np.sort(np.unique(self._units[rows], return_index=True)[1])]

    def _leaders(self, waiting: Codes) -> Codes:
        """For each row, the one that stands for its unit among those waiting, or else itself."""
        found = np.full(len(self._units), -1)
        found[self._units[waiting]] = waiting
        return np.where(found[self._units] < 0, np.arange(len(found)), found[self._units])

    def _take_step(self, step: Step, eligible: Mask) -> None:
        test, candidates = self._evaluator.column(step.test), eligible & ~self._taken
        passing = self._whole(candidates & (test == 1), candidates)

        # The last step that was open to a security explains why it is out, unless a buffer has.
        members = self._whole(self._evaluator.member, candidates)
        open_to = step.for_members is None or members == step.for_members
        if is_buffer(step):
            self._lapsed &= ~members
            lapsing = members & ~passing
        else:
            lapsing = np.zeros(len(test), bool)
        explained = candidates & ~passing & ~self._qualified & (open_to | ~self._considered)
        self._pass_over(explained & (test == 0), step, "failed")
        self._pass_over(explained & np.isnan(test), step, "missing data", step.test)
        self._ledger.reached[step.name] = candidates & open_to
        self._considered |= candidates
        self._qualified |= passing
        self._lapsed |= lapsing

        if step.size or self._limits:
            placed = self._whole(passing & self._placed, passing) if step.size else passing
            self._pass_over(passing & ~placed, step, "missing data", self._order)
            fill = self._fill_groups if step.amount or step.group else self._fill
            passing = fill(step, placed)
        self._taken |= passing
        self._ledger.decide(passing, Status.CONSTITUENT, step, "taken")

    def _pass_over(self, rows: Mask, step: Step, reason: str, lacking: Term | None = None) -> None:
        self._ledger.decide(rows & ~self._lapsed, Status.NOT_SELECTED, step, reason, lacking)

    def _fill(self, step: Step, passing: Mask) -> Mask:
        size = np.inf
        if step.size:
            size = self._evaluator.single(step.size, SIZE, "The size", step.span)
        best, barred = self._best(passing, size, decide_barred=True)
        self._pass_over(passing & ~barred & ~best, step, f"ranked too low for the {size:g} places")
        if step.size:
            waiting = self._waiting(passing & ~barred)
            places, room = np.full(len(passing), np.nan), max(0, int(size) - self._size)
            places[waiting] = np.arange(1, len(waiting) + 1)
            places = np.where(passing, places[self._leaders(waiting)], np.nan)
            last = int(waiting[room - 1]) if 0 < room <= len(waiting) else None
            self._ledger.queues[step.name] = Queue(places, room, last)
        return best

    def _fill_groups(self, step: Step, passing: Mask) -> Mask:
        room = Room(step, self._evaluator, self._units, self._taken, passing)
        for term, lacking in room.lacking:
            self._pass_over(lacking & passing, step, "missing data", term)
            passing = passing & ~lacking
        best, barred = self._best(passing, np.inf, decide_barred=True, room=room)
        whose = "its group's" if step.group else "the"
        reason = f"ranked too low for {whose} {'share' if step.amount else 'places'}"
        self._pass_over(passing & ~barred & ~best, step, reason)
        self._ledger.coverages[step.name] = room.coverage(self._leaders(self._waiting(passing)))
        return best

    def _fall_back(self, fallback: Fallback, universe: Mask, eligible: Mask) -> None:
        """One try at the first limits, then one after each round of relaxing them."""
        evaluator, span = self._evaluator, fallback.span
        size = evaluator.single(fallback.size, SIZE, "The size", span)
        rounds = 0
        if fallback.rounds:
            rounds = int(evaluator.single(fallback.rounds, ROUNDS, "The number of rounds", span))
        for number in range(rounds + 1):
            if self._size >= size:
                return
            limits = [evaluator.value(r.next if number else r.first) for r in fallback.relaxed]
            for relaxed, limit in zip(fallback.relaxed, limits, strict=True):
                evaluator.set(relaxed.limit, limit)
            others = universe & ~self._whole(self._taken, universe)
            passing = others & (evaluator.column(fallback.test) == 1)
            passing = self._whole(passing, passing | eligible)
            best, _ = self._best(self._whole(passing & self._placed, passing), size)
            self._taken |= best
            reason = f"taken in round {number} of relaxing" if number else "taken by the fallback"
            self._ledger.decide(best, Status.CONSTITUENT, fallback, reason)
            if best.any():
                reached = self._ledger.reached
                reached[fallback.name] = best | reached.get(fallback.name, False)
                self._ledger.rounds.append(Round(fallback, best, tuple(x[0] for x in limits)))
        if self._size < size:
            after = f" after {rounds} rounds" if rounds else ""
            what = "groups" if self._unit else "securities"
            evaluator.snapshot.warn(
                f"{fallback.name} stopped{after} with {self._size} of {size:g} {what}."
            )

    def _waiting(self, rows: Mask) -> Codes:
        return self._leading(self._queue[rows[self._queue]])

    def _best(
        self, rows: Mask, size: float, decide_barred: bool = False, room: Room | None = None
    ) -> tuple[Mask, Mask]:
        """The first of `rows` in the order, up to `size` in all, and those that a limit bars."""
        best, waiting = np.zeros(len(rows), bool), self._waiting(rows)
        places = int(min(max(0, size - self._size), len(rows)))
        if not (self._limits or room):
            best[waiting[:places]] = True
            return self._whole(best, rows), np.zeros(len(rows), bool)
        taken = self._leading(np.append(self._waiting(self._taken), np.flatnonzero(self._taken)))
        counts = [Counter(groups[np.unique(taken)].tolist()) for _, _, groups in self._limits]
        by_limit = np.full(len(rows), -1)
        for row in waiting.tolist():
            if not places:
                break
            if room and not room.is_open(row):
                continue
            full = (
                g[row] < 0 or n[g[row]] >= most
                for (_, most, g), n in zip(self._limits, counts, strict=True)
            )
            by_limit[row] = next((place for place, is_full in enumerate(full) if is_full), -1)
            if by_limit[row] < 0 and (not room or room.take(row)):
                best[row], places = True, places - 1
                for (_, _, groups), count in zip(self._limits, counts, strict=True):
                    count[groups[row]] += 1
        for place, (limit, most, groups) in enumerate(self._limits if decide_barred else ()):
            these, out = by_limit == place, Status.NOT_SELECTED
            full_groups = self._whole(these & (groups >= 0), rows)
            self._ledger.decide(full_groups, out, limit, f"its group has its {most:g} already")
            unknown = self._whole(these & (groups < 0), rows)
            self._ledger.decide(unknown, out, limit, "missing data", limit.group)
        return self._whole(best, rows), self._whole(by_limit >= 0, rows)


def is_buffer(step: Step) -> bool:
    """Whether it is only for members, or has a `members:` line."""
    if step.for_members or step.test.op != "if":
        return bool(step.for_members)
    return any(t.op == "context" and t.key == "member" for t in step.test.args[0].walk(("any",)))
