"""One review by itself, on the index as events have carried it there."""

from dataclasses import replace

import numpy as np

from ..check.plan import Plan
from ..data.dataset import Dataset, all_faults
from ..data.dates import DAY, Day, to_date
from ..data.members import Membership
from ..errors import CheckError
from ..market.market import Market
from ..review.engine import Review, run_review
from ..review.request import Request, needs_weights
from .index import Index
from .levels import prepare_calculation, require_prices
from .membership import members_on, under_new_ids
from .portfolio import Portfolio
from .schedule import NO_DAYS, Dates, called_for, find_review, occasions
from .spin_offs import SpinOffs

# No review takes effect longer than this after its cut-off.
LONGEST_WAIT = 550 * DAY


def review_on(
    plan: Plan,
    dataset: Dataset,
    request: Request,
    earlier: Membership | None,
    name: str | None = None,
) -> Review:
    """The full review, or that of this `name`, by the rules that govern it.

    `earlier` is the index on that day or an earlier one, and None makes it a first review.
    """
    warnings: list[str] = []

    def carried(market: Market) -> tuple[Plan, Market, Request]:
        version, ready = _placed(plan, market, request, name)
        if ready.kind != "review" and earlier is None:
            raise CheckError.of(
                f"The review `{name}` needs members.", "Give --members or members=."
            )
        if not earlier:
            return version, market, ready
        index = earlier if needs_weights(plan, ready.kind) else replace(earlier, weights=None)
        if (day := request.cutoff) is not None:
            index = carried_to(
                day, plan, SpinOffs(market, plan.levels, warnings, plan, request), request, index
            )
        ready = replace(ready, members=index.ids, current=index.weights, memory=index.memory)
        return version, market, replace(ready, members_origin=earlier.origin)

    def again(dataset: Dataset) -> None:
        run_review(*carried(Market.of(dataset, plan)))

    with all_faults(dataset, again):
        ready = carried(Market.of(dataset, plan))
    review = run_review(*ready)
    review.evaluator.snapshot.warnings.update(dict.fromkeys(warnings))
    return review


def _placed(plan: Plan, market: Market, request: Request, name: str | None) -> tuple[Plan, Request]:
    """Where it matters, find the review in the schedule by its cut-off, and so its other dates."""
    day, dates = request.cutoff, None
    if day is not None and (plan.earlier or plan.reads_the_schedule):
        dates = _with_cutoff(plan, market, day, name)
    on = dates.effective if dates else day
    version = plan.on(None if on is None else to_date(on))
    if not dates:
        return version, replace(request, scheduled=find_review(version, name) if name else None)
    scheduled = next((r for r in version.schedule if r.name == dates.review.name), dates.review)
    known = {"pricing": dates.pricing, "effective": dates.effective}
    return version, replace(request, scheduled=scheduled, dates=known)


def _with_cutoff(plan: Plan, market: Market, day: Day, name: str | None) -> Dates | None:
    securities = market.dataset.securities
    found = occasions(
        plan, day, day + LONGEST_WAIT, securities.dates if securities.dated else NO_DAYS
    )
    for review in plan.on(to_date(day)).schedule:
        if name == review.label and review.due in ("deletion", "condition"):
            found.append(called_for(review, day, market.business_days))
    ours = [dates for dates in found if dates.cutoff == day]
    named = [dates for dates in ours if dates.review.label == name]
    of_kind = [dates for dates in ours if dates.review.kind == (name or "review")]
    return min(named or of_kind, key=lambda dates: dates.turn, default=None)


def carried_to(
    day: Day, plan: Plan, spin_offs: SpinOffs, request: Request, earlier: Membership
) -> Membership:
    """The members on a later day, with any weights as prices and events have moved them."""
    market, since = spin_offs.market, earlier.day
    members = members_on(day, earlier, spin_offs, request.overrides)
    later = replace(earlier, ids=members, day=day)
    if not (weights := earlier.weights):
        return later
    securities = market.dataset.securities
    drifts = since is not None and since < day and "prices" in market.dataset
    current: dict[str, float] = {}
    for old, new in under_new_ids(market, weights, since if drifts and since else day).items():
        current[new] = current.get(new, 0.0) + weights[old]
    numbers, amounts = securities.number(current), np.array(list(current.values()))
    vector = np.bincount(numbers[numbers >= 0], amounts[numbers >= 0], len(securities.ids))
    if since is None or not drifts or not vector.any():
        return replace(later, weights=current)

    require_prices(market.dataset)
    days = np.union1d(market.business_days.between(since, day), np.array([since, day]))
    calculation = prepare_calculation(spin_offs, plan.currency, days, [])
    portfolio = Portfolio.bought(calculation, since, vector.astype(float))
    index = Index(plan, calculation, request, None, [], earlier, portfolio)
    list(index.advance(day))
    return replace(later, weights=portfolio.weights_by_id(), memory=index.memory)
