"""Run one review.

1. Take the market at the cut-off, and see what has become of its securities by pricing.
2. Evaluate everything that does not depend on the selection, reporting all trouble with the data.
3. Select. A full review screens the parent down to the eligible, and takes them step by step. A
   lesser one starts from the members. Both pass over those that have gone by pricing.
4. Screen the selected down to the invested.
5. Weight and cap them, with the sizes of the pricing date.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..check.plan import Plan, ScheduledReview
from ..data.dataset import Dataset, all_faults
from ..data.dates import Day
from ..data.overrides import Override, in_force
from ..data.texts import Labels
from ..errors import ReviewError
from ..market.listing import Listing, origins
from ..market.market import Market
from ..market.snapshot import Snapshot
from ..stdlib.signatures import Mask
from .evaluator import Evaluator
from .input_checks import check_names, warn_of_doubtful_inputs
from .ledger import Count, Ledger, Status
from .missing import MissingData
from .pricing import Passage, Pricer
from .request import Request
from .selection import select
from .weighting import Weights, weigh


@dataclass(frozen=True)
class Review:
    """A finished review. Arrays have a row for each security of the cut-off.

    `evaluator` has the values of the cut-off, and `pricer` any that were taken afresh later.
    `ids` are those of the pricing date.
    """

    plan: Plan
    request: Request
    evaluator: Evaluator
    pricer: Pricer | None
    ids: Labels
    ledger: Ledger
    selected: Mask
    weights: Weights


def run_review(plan: Plan, market: Market, request: Request) -> Review:
    def work(dataset: Dataset) -> Review:
        theirs = market.over(dataset)
        snapshot = snapshot_for(theirs, request, _staying(theirs, request))
        passage, members = None, request.members
        if request.pricing is not None and request.pricing != request.cutoff:
            passage = Passage(snapshot, request.pricing)
            members = members and _at_cutoff(members, snapshot, request.pricing)
        return conduct(plan, Evaluator(snapshot, plan, members, request.params), request, passage)

    with all_faults(market.dataset, work):
        review = work(market.dataset)
    for note in market.dataset.notes:
        review.evaluator.snapshot.warn(note)
    return review


def snapshot_for(market: Market, request: Request, others: Collection[int] = ()) -> Snapshot:
    """The market at the cut-off, with `others` too though its snapshot lacks them."""
    cutoff, day = request.cutoff, request.day
    rows = [] if cutoff is None or day is None else origins(market, others, cutoff, day)
    return Snapshot(Listing(market, cutoff, others=rows), _corrections(request, cutoff))


def _corrections(request: Request, day: Day | None) -> list[Override]:
    return [override for override in in_force(request.overrides, day) if override.field]


def _staying(market: Market, request: Request) -> list[int]:
    """The members that a lesser review keeps, though the cut-off's snapshot lacks them."""
    securities, scheduled, day = market.dataset.securities, request.scheduled, request.day
    if not (scheduled and request.kind != "review" and securities.dated) or day is None:
        return []
    numbers = securities.number(request.members or ())
    listed = securities.numbers[securities.rows_on(request.cutoff or day)]
    # A security that has taken a withdrawn id since is not the one that the cut-off has.
    reused = [t.number for t in market.lives.returns(day) if t.back > (request.cutoff or day)]
    absent = numbers[(numbers >= 0) & (~np.isin(numbers, listed) | np.isin(numbers, reused))]
    if scheduled.leavers_stay or not len(absent):
        return list(absent.tolist())
    # One that is newer than a snapshot has not left the parent.
    latest, date = Listing(market, day).lines.numbers, securities.date_in_force(day)
    return [
        number
        for number in absent.tolist()
        if number in latest
        or any(not t.renames and t.day > date for t in market.lives.entries(number, day))
    ]


def _at_cutoff(members: frozenset[str], snapshot: Snapshot, day: Day) -> frozenset[str]:
    """With the ids that they had at the cut-off, in place of any new ones."""
    ids, cutoff = snapshot.dataset.securities.ids, snapshot.require_day()
    fates = snapshot.market.lives.fates(
        snapshot.numbers, np.maximum(snapshot.lines.since, cutoff), day
    )
    heirs = {snapshot.ids[row]: ids[fate.number] for row, fate in fates.items() if fate.renames}
    return members.difference(heirs).union(old for old, new in heirs.items() if new in members)


# An undefined result is NaN, which the language treats as missing.
@np.errstate(all="ignore")
def conduct(
    plan: Plan, evaluator: Evaluator, request: Request, passage: Passage | None = None
) -> Review:
    ledger, kind, snapshot = Ledger(evaluator), request.kind, evaluator.snapshot
    ids = passage.ids if passage else evaluator.ids
    if not len(ids):
        raise ReviewError.of("No security is selected: all are withdrawn.")
    check_names(evaluator, request)

    # Without weights to start from, the scheme has to give them.
    by_scheme = kind in ("review", "reweight") or request.current is None
    if by_scheme and kind in ("recap", "remove"):
        snapshot.warn("The members came without weights, so they are weighted afresh.")
    failing = request.scheduled.failing if request.scheduled else ()
    terms = plan.terms("reweight" if by_scheme and kind != "review" else kind)
    evaluator.prepare([*(rule.test for rule in failing), *terms])

    bars = _Bars(snapshot, request, passage)
    if request.scheduled and kind != "review":
        selected = _keep_members(request.scheduled, evaluator, ledger, bars)
    else:
        selected = _select(plan, evaluator, ledger, bars)
    if not selected.any():
        raise _nothing_selected(evaluator, ledger)
    evaluator.set(plan.selected, selected.astype(float))
    invested = ledger.screen(plan.invest if by_scheme else (), selected, Status.UNWEIGHTED)
    for term in plan.reported if kind == "review" else ():
        evaluator.column(term)

    pricer, current = None, None
    if not by_scheme and request.current is not None:
        current = np.array([request.current.get(id, 0.0) for id in ids.tolist()])
    if passage and (by_scheme or kind == "recap"):
        for term in plan.terms("reweight" if by_scheme else kind):
            evaluator.column(term)
        pricer = Pricer(evaluator, passage, _corrections(request, request.day))
    weigher, limited = pricer or evaluator, by_scheme or kind == "recap"
    weights = weigh(plan, weigher, ledger, invested, current, limited)
    if plan.carve_out and by_scheme:
        inside = ledger.screen(plan.carve_out, weights.final > 0, Status.CARVED_OUT)
        weights = weigh(plan, weigher, ledger, inside, weights.final, limited=True)
    if pricer:
        pricer.pass_on_warnings()
    evaluator.market.warn_of_doubtful_prices()
    warn_of_doubtful_inputs(evaluator, kind == "review", has_levels=request.pricing is not None)
    return Review(plan, request, evaluator, pricer, ids, ledger, selected, weights)


class _Bars:
    """Securities that keep their ranks but cannot be selected, by their rows, each with why."""

    def __init__(self, snapshot: Snapshot, request: Request, passage: Passage | None) -> None:
        self.gone = passage.gone if passage else {}
        self.excluded: dict[int, str] = {}
        later = [(passage.ids, request.day)] if passage else []
        for ids, day in [*later, (snapshot.ids, request.cutoff)]:
            if reasons := snapshot.market.exclusions(request.overrides, day):
                self.excluded |= {row: reasons[id] for row, id in enumerate(ids) if id in reasons}

    def exclude(self, ledger: Ledger, rows: Mask) -> Mask:
        return ledger.withdraw(self.excluded, "excluded", rows, Status.EXCLUDED)

    def pass_over(self, ledger: Ledger, rows: Mask) -> Mask:
        return ledger.withdraw(self.gone, "gone since the cut-off", rows)


def _select(plan: Plan, evaluator: Evaluator, ledger: Ledger, bars: _Bars) -> Mask:
    parent = np.ones(len(evaluator.ids), bool)
    universe = bars.exclude(ledger, ledger.screen(plan.universe, parent, Status.OUTSIDE_UNIVERSE))
    eligible = bars.pass_over(ledger, ledger.screen(plan.eligibility, universe, Status.INELIGIBLE))
    universe[list(bars.gone)] = False
    return select(plan, evaluator, ledger, universe, eligible)


def _keep_members(
    scheduled: ScheduledReview, evaluator: Evaluator, ledger: Ledger, bars: _Bars
) -> Mask:
    members = evaluator.member
    ledger.decide(~members, Status.NOT_SELECTED, scheduled, "this review adds no one")
    ledger.decide(members, Status.CONSTITUENT, scheduled, "stays as a member")
    ledger.funnel.append(Count("members", int(members.sum()), int((~members).sum())))
    members = bars.pass_over(ledger, bars.exclude(ledger, members))
    return ledger.screen(scheduled.failing, members, Status.INELIGIBLE)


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
