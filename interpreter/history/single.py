"""One review by itself, on the index as events have carried it there."""

from dataclasses import replace

import numpy as np

from ..check.plan import Plan
from ..data.dataset import Dataset, all_faults
from ..data.dates import Day
from ..data.members import Membership
from ..market.market import Market
from ..review.engine import Review, run_review
from ..review.request import Request
from .index import Index
from .levels import prepare_calculation, require_prices
from .membership import members_on, under_new_ids
from .portfolio import Portfolio
from .spin_offs import SpinOffs


def review_on(plan: Plan, dataset: Dataset, request: Request, earlier: Membership | None) -> Review:
    """`earlier` is the index on that day or an earlier one, and None makes it a first review."""
    warnings: list[str] = []

    def carried(market: Market) -> Request:
        if not earlier:
            return request
        members, current = earlier.ids, earlier.weights
        if (day := request.cutoff) is not None:
            spin_offs = SpinOffs(market, plan.levels, warnings, plan, request)
            members = members_on(day, earlier, spin_offs, request.overrides)
            current = current and _weights_on(day, plan, spin_offs, request, earlier)
        return replace(request, members=members, current=current, members_origin=earlier.origin)

    def again(dataset: Dataset) -> None:
        run_review(plan, market := Market.of(dataset, plan), carried(market))

    with all_faults(dataset, again):
        ready = carried(market := Market.of(dataset, plan))
    review = run_review(plan, market, ready)
    review.evaluator.snapshot.warnings.update(dict.fromkeys(warnings))
    return review


def _weights_on(
    day: Day, plan: Plan, spin_offs: SpinOffs, request: Request, earlier: Membership
) -> dict[str, float]:
    market, since, weights = spin_offs.market, earlier.day, earlier.weights or {}
    securities = market.dataset.securities
    drifts = since is not None and since < day and "prices" in market.dataset
    current: dict[str, float] = {}
    for old, new in under_new_ids(market, weights, since if drifts and since else day).items():
        current[new] = current.get(new, 0.0) + weights[old]
    numbers, amounts = securities.number(current), np.array(list(current.values()))
    vector = np.bincount(numbers[numbers >= 0], amounts[numbers >= 0], len(securities.ids))
    if since is None or not drifts or not vector.any():
        return current

    require_prices(market.dataset)
    days = np.union1d(market.business_days.between(since, day), np.array([since, day]))
    calculation = prepare_calculation(spin_offs, plan.currency, days, [])
    portfolio = Portfolio.bought(calculation, since, vector.astype(float))
    list(Index(plan, calculation, request, (), [], portfolio=portfolio).advance(day))
    return portfolio.weights_by_id()
