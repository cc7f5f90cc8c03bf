"""Run one review.

1. Evaluate everything that does not depend on the selection, reporting all trouble with the data.
2. Select. A full review screens the parent down to the eligible, and takes them step by step. A
   lesser one starts from the members.
3. Screen the selected down to the invested.
4. Weight and cap them, at the closes of the pricing date.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..check.parameters import ParamValue
from ..check.plan import Plan, ScheduledReview
from ..data.dataset import Dataset, all_faults
from ..data.overrides import Override, exclusions, in_force
from ..data.snapshot import Snapshot
from ..errors import DataError, ReviewError, listing
from ..grammar import Problem
from ..stdlib.signatures import Mask
from .doubts import warn_of_doubtful_inputs
from .evaluator import Evaluator
from .ledger import Count, Ledger, Status
from .missing import MissingData
from .selection import select
from .weighting import Weights, weigh


@dataclass(frozen=True)
class Request:
    """All that a review depends on, besides the rulebook and the data."""

    cutoff: float | None = None
    # None at a first review.
    members: frozenset[str] | None = None
    params: Mapping[str, ParamValue] = field(default_factory=dict)
    # None is a full review.
    scheduled: ScheduledReview | None = None
    # The day of the closes that set the weights, if it is later than the cut-off.
    pricing: float | None = None
    # The members' weights, which a `recap` or a `remove` starts from.
    current: Mapping[str, float] | None = None
    # Securities that cannot be selected, and those that have gone between the two dates, with why.
    withdrawn: Mapping[str, str] = field(default_factory=dict)
    gone_by_pricing: Mapping[str, str] = field(default_factory=dict)
    overrides: Sequence[Override] = ()
    # The table that the members were read from, if any.
    members_origin: str | None = None

    @property
    def kind(self) -> str:
        return self.scheduled.kind if self.scheduled else "review"


@dataclass(frozen=True)
class Review:
    """A finished review. Arrays have a row for each of `evaluator.ids`."""

    plan: Plan
    request: Request
    evaluator: Evaluator
    ledger: Ledger
    selected: Mask
    weights: Weights


def make_evaluator(plan: Plan, dataset: Dataset, request: Request) -> Evaluator:
    stay = request.scheduled is not None and request.scheduled.leavers_stay
    snapshot = Snapshot(dataset, request.cutoff, plan.currency, (stay and request.members) or ())
    snapshot.corrections = [o for o in in_force(request.overrides, request.cutoff) if o.field]
    return Evaluator(snapshot, plan, request.members, request.params)


def run_review(plan: Plan, dataset: Dataset, request: Request) -> Review:
    def work(dataset: Dataset) -> Review:
        return conduct(plan, make_evaluator(plan, dataset, request), request)

    with all_faults(dataset, work):
        review = work(dataset)
    for note in dataset.notes:
        review.evaluator.snapshot.warn(note)
    return review


# An undefined result is NaN, which the language treats as missing.
@np.errstate(all="ignore")
def conduct(plan: Plan, evaluator: Evaluator, request: Request) -> Review:
    ledger, kind, dataset = Ledger(evaluator), request.kind, evaluator.snapshot.dataset
    if request.members and not evaluator.member.any():
        _doubt_members(evaluator.snapshot, request)

    if request.members and len(request.members) > evaluator.member.sum():
        dataset.doubt_spellings(request.members_origin or "The members", sorted(request.members))
    named = {override.id for override in in_force(request.overrides, request.cutoff)}
    if named and (unknown := sorted(named.difference(evaluator.ids))):
        evaluator.snapshot.warn(
            f"Overrides name securities that are not there: {listing(unknown)}."
        )

    # Without weights to start from, the scheme has to give them.
    by_scheme = kind in ("review", "reweight") or request.current is None
    if by_scheme and kind in ("recap", "remove"):
        evaluator.snapshot.warn("The members came without weights, so they are weighted afresh.")
    failing = request.scheduled.failing if request.scheduled else ()
    terms = plan.terms("reweight" if by_scheme and kind != "review" else kind)
    evaluator.prepare([*(rule.test for rule in failing), *terms])

    selected = (_select if kind == "review" else _keep_members)(plan, evaluator, ledger, request)
    excluded = exclusions(request.overrides, request.pricing or request.cutoff)
    selected = ledger.withdraw(excluded, "excluded since the cut-off", selected, Status.EXCLUDED)
    selected = ledger.withdraw(request.gone_by_pricing, "gone since the cut-off", selected)
    if not selected.any():
        raise _nothing_selected(evaluator, ledger)
    evaluator.set(plan.selected, selected.astype(float))
    invested = ledger.screen(plan.invest if by_scheme else (), selected, Status.UNWEIGHTED)
    for term in plan.reported if kind == "review" else ():
        evaluator.column(term)

    current = None
    if not by_scheme and request.current is not None:
        current = np.array([request.current.get(id, 0.0) for id in evaluator.ids.tolist()])
    later = request.pricing is not None and request.pricing != request.cutoff
    pricer = evaluator.priced_on(request.pricing) if later and request.pricing else evaluator
    weights = weigh(plan, pricer, ledger, invested, current, limited=by_scheme or kind == "recap")
    if plan.carve_out and by_scheme:
        inside = ledger.screen(plan.carve_out, weights.final > 0, Status.CARVED_OUT)
        weights = weigh(plan, pricer, ledger, inside, weights.final, limited=True)
    evaluator.market.warn_of_doubtful_prices()
    warn_of_doubtful_inputs(evaluator, full_review=kind == "review")
    return Review(plan, request, evaluator, ledger, selected, weights)


def _doubt_members(snapshot: Snapshot, request: Request) -> None:
    """A file with no known id is the wrong file. A caller's own list may be meant."""
    reason = f"None of the {len(request.members or ())} members is in the securities table."
    if not request.members_origin:
        return snapshot.warn(reason)
    theirs, ours = listing(sorted(request.members or ()), 3), listing(snapshot.ids.tolist(), 3)
    problem = Problem(
        None, f"{request.members_origin}: {reason}", f"It has {theirs}, and the table {ours}."
    )
    if snapshot.dataset.sink is None:
        raise DataError(problem)
    return snapshot.dataset.sink.append(problem)


def _select(plan: Plan, evaluator: Evaluator, ledger: Ledger, request: Request) -> Mask:
    parent = np.ones(len(evaluator.ids), bool)
    universe = ledger.screen(plan.universe, parent, Status.OUTSIDE_UNIVERSE)
    universe = _available(ledger, request, universe)
    eligible = ledger.screen(plan.eligibility, universe, Status.INELIGIBLE)
    return select(plan, evaluator, ledger, universe, eligible)


def _keep_members(plan: Plan, evaluator: Evaluator, ledger: Ledger, request: Request) -> Mask:
    scheduled, members = request.scheduled, evaluator.member
    assert scheduled
    ledger.decide(~members, Status.NOT_SELECTED, scheduled, "this review adds no one")
    ledger.decide(members, Status.CONSTITUENT, scheduled, "stays as a member")
    ledger.funnel.append(Count("members", int(members.sum()), int((~members).sum())))
    members = _available(ledger, request, members)
    return ledger.screen(scheduled.failing, members, Status.INELIGIBLE)


def _available(ledger: Ledger, request: Request, rows: Mask) -> Mask:
    excluded = exclusions(request.overrides, request.cutoff)
    rows = ledger.withdraw(excluded, "excluded", rows, Status.EXCLUDED)
    return ledger.withdraw(request.withdrawn, "withdrawn", rows)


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
