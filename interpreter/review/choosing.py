"""Who is in the index after a review, by its kind."""

import numpy as np

from ..check.plan import Plan, ScheduledReview
from ..errors import ReviewError
from ..market.snapshot import Snapshot
from ..stdlib.signatures import Mask
from .evaluator import Evaluator
from .ledger import Count, Ledger, Status
from .missing import MissingData
from .pricing import Passage
from .request import Request
from .selection import Selection


def selects_afresh(request: Request) -> bool:
    scheduled = request.scheduled
    return not scheduled or (scheduled.kind in ("review", "change") and scheduled.steps is None)


def choose(
    plan: Plan, evaluator: Evaluator, ledger: Ledger, request: Request, passage: Passage | None
) -> Mask:
    bars, scheduled = _Bars(evaluator.snapshot, request, passage), request.scheduled
    if scheduled and not selects_afresh(request):
        selected = _from_members(plan, scheduled, evaluator, ledger, bars)
    else:
        universe, eligible = _screen(plan, ledger, bars, np.ones(len(evaluator.ids), bool))
        selection = Selection(plan, plan.order, evaluator, ledger, bars.include(ledger))
        selected = selection.run(plan.steps, universe, eligible)
    if not selected.any():
        raise _nothing_selected(evaluator, ledger)
    return selected


class _Bars:
    """Securities that keep their ranks but are out, or in, whatever those are. Each has why."""

    def __init__(self, snapshot: Snapshot, request: Request, passage: Passage | None) -> None:
        market, self._count = snapshot.market, len(snapshot.ids)
        self.gone = passage.gone if passage else {}
        self._excluded: dict[int, str] = {}
        days = [(passage.ids, request.day)] if passage else []
        days.append((snapshot.ids, request.cutoff))
        for ids, day in days:
            if reasons := market.exclusions(request.overrides, day):
                self._excluded |= {row: reasons[id] for row, id in enumerate(ids) if id in reasons}
        self._included: dict[int, str] = {}
        if reasons := market.inclusions(request.overrides, days[0][1]):
            found = {row: reasons[id] for row, id in enumerate(days[0][0]) if id in reasons}
            self._included = {row: why for row, why in found.items() if row not in self.gone}

    def exclude(self, ledger: Ledger, rows: Mask) -> Mask:
        return ledger.withdraw(self._excluded, "excluded", rows, Status.EXCLUDED)

    def pass_over(self, ledger: Ledger, rows: Mask) -> Mask:
        return ledger.withdraw(self.gone, "gone since the cut-off", rows)

    def include(self, ledger: Ledger) -> Mask:
        places = np.arange(self._count)
        for row, why in self._included.items():
            ledger.decide(places == row, Status.CONSTITUENT, None, why, rule="override")
        if count := len(self._included):
            ledger.funnel.append(Count("included", count, taken=count))
        return np.isin(places, list(self._included))


def _screen(plan: Plan, ledger: Ledger, bars: _Bars, rows: Mask) -> tuple[Mask, Mask]:
    """Those of the rows that can be taken from the universe, and those that are eligible."""
    universe = bars.exclude(ledger, ledger.screen(plan.universe, rows, Status.OUTSIDE_UNIVERSE))
    eligible = bars.pass_over(ledger, ledger.screen(plan.eligibility, universe, Status.INELIGIBLE))
    universe[list(bars.gone)] = False
    return universe, eligible


def _from_members(
    plan: Plan, scheduled: ScheduledReview, evaluator: Evaluator, ledger: Ledger, bars: _Bars
) -> Mask:
    """Members are not screened again. The steps of a change take from them and the eligible."""
    members = evaluator.member
    if scheduled.steps:
        _, others = _screen(plan, ledger, bars, ~members)
        ledger.funnel.append(Count("members", int(members.sum())))
    else:
        ledger.decide(~members, Status.NOT_SELECTED, scheduled, "this review adds no one")
        ledger.decide(members, Status.CONSTITUENT, scheduled, "stays as a member")
        ledger.funnel.append(Count("members", int(members.sum()), int((~members).sum())))
    members = bars.pass_over(ledger, bars.exclude(ledger, members))
    members = ledger.screen(scheduled.failing, members, Status.INELIGIBLE)
    included = bars.include(ledger)
    if not scheduled.steps:
        return members | included
    selection = Selection(plan, scheduled.order or plan.order, evaluator, ledger, included)
    return selection.run(scheduled.steps, members | others, members | others)


def _nothing_selected(evaluator: Evaluator, ledger: Ledger) -> ReviewError:
    """Point at the rule that removed the last securities."""
    last = ledger.decisions[-1].clause
    if last is None:
        return ReviewError.of("No security is selected: the last ones are withdrawn or excluded.")
    decisions = [decision for decision in ledger.decisions if decision.clause is last]
    removed = sum(int(decision.rows.sum()) for decision in decisions)
    reason = f"No security is selected: `{last.name}` removes the last {removed:,}."
    remedy = "Check its threshold, and the units of the data."
    for decision in decisions:
        if decision.lacking:
            example = MissingData(evaluator).describe(decision.lacking, decision.rows)[0]
            remedy = f"Data is missing for {decision.rows.sum():,} of them ({example})."
    return ReviewError.of(reason, remedy, last.span)
