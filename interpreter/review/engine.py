"""Run one review.

1. Evaluate everything that does not depend on the selection, reporting all trouble with the data.
2. Screen the parent down to the universe, and the universe down to the eligible.
3. Select.
4. Screen the selected down to the invested, weight them, and cap them.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..check.parameters import Override
from ..check.plan import Plan
from ..data.dataset import Dataset
from ..data.market import Market
from ..data.snapshot import Snapshot
from ..errors import ReviewError
from ..stdlib.signatures import Mask
from .evaluator import Evaluator
from .ledger import Ledger, Status
from .missing import MissingData
from .selection import select
from .weighting import Weights, weigh


@dataclass(frozen=True)
class Review:
    """A finished review. Arrays have a row for each of `evaluator.ids`."""

    plan: Plan
    overrides: Mapping[str, Override]
    members: frozenset[str] | None
    evaluator: Evaluator
    ledger: Ledger
    selected: Mask
    weights: Weights


def run_review(
    plan: Plan,
    dataset: Dataset,
    cutoff: float | None,
    members: frozenset[str] | None,
    overrides: Mapping[str, Override],
) -> Review:
    snapshot = Snapshot(dataset, cutoff, plan.currency)
    market = Market(snapshot, plan.calendar)
    evaluator = Evaluator(snapshot, market, members, overrides)
    ledger = Ledger(evaluator)
    if members and not evaluator.member.any():
        snapshot.warn(f"None of the {len(members)} members is in the securities table.")

    # An undefined result is NaN, which the language treats as missing.
    with np.errstate(all="ignore"):
        evaluator.prepare(plan.terms())
        parent = np.ones(len(snapshot.ids), bool)
        universe = ledger.screen(plan.universe, parent, Status.OUTSIDE_UNIVERSE)
        eligible = ledger.screen(plan.eligibility, universe, Status.INELIGIBLE)
        selected = select(plan, evaluator, ledger, universe, eligible)
        if not selected.any():
            raise _nothing_selected(evaluator, ledger)
        evaluator.set(plan.selected, selected.astype(float))
        invested = ledger.screen(plan.invest, selected, Status.UNWEIGHTED)
        weights = weigh(plan, evaluator, ledger, invested)
        for term in plan.reported:
            evaluator.column(term)
    market.warn_of_doubtful_prices()
    return Review(plan, overrides, members, evaluator, ledger, selected, weights)


def _nothing_selected(evaluator: Evaluator, ledger: Ledger) -> ReviewError:
    """Point at the rule that removed the last securities."""
    last = ledger.decisions[-1].clause
    assert last
    decisions = [decision for decision in ledger.decisions if decision.clause is last]
    removed = sum(int(decision.rows.sum()) for decision in decisions)
    reason = f"No security is selected: `{last.name}` removes the last {removed:,}."
    remedy = "Check its threshold, and the units of the data."
    for decision in decisions:
        if decision.lacking:
            example = MissingData(evaluator).describe(decision.lacking, decision.rows)[0]
            remedy = f"Data is missing for {decision.rows.sum():,} of them ({example})."
    return ReviewError.of(reason, remedy, last.span)
