"""Conditions that are checked at every close.

One that reads `weight` is asked of the holdings, and any other of every security. Most read only
weights and what a snapshot states once, such as `company`. For those, all else is worked out once,
on the holdings alone, and kept until the snapshot or the holdings change.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..check.expressions import HOLDERS
from ..check.plan import Plan, ScheduledReview
from ..check.terms import Term
from ..data.dates import Day
from ..data.overrides import in_force
from ..errors import listing
from ..market.market import Market
from ..market.snapshot import Snapshot
from ..review.engine import snapshot_for
from ..review.evaluator import Evaluator
from ..review.missing import MissingData
from ..review.request import Request
from ..stdlib.signatures import Array, Codes

UNMOVING_INPUTS = ("number", "ratio", "flag", "date", "text", "identifier", "country")


class Triggers:
    def __init__(self, market: Market) -> None:
        self._market = market
        self._is_steady: dict[Term, bool] = {}
        self._kept: tuple[object, Evaluator] | None = None
        # Each warning, with the days on which it was given.
        self.warned: dict[str, list[Day]] = defaultdict(list)

    def are_steady(self, reviews: list[ScheduledReview]) -> bool:
        """Then the request needs no members, weights or memory."""
        return all(
            r.trigger and "weight" in r.trigger.traits and self._steady(r.trigger) for r in reviews
        )

    @np.errstate(all="ignore")
    def holding(
        self, plan: Plan, reviews: list[ScheduledReview], request: Request, weights: Array
    ) -> list[ScheduledReview]:
        """Those whose conditions hold at the request's cut-off. `weights` are of every security."""
        assert request.cutoff is not None
        evaluator = self._evaluator(
            plan, request, np.flatnonzero(weights), self.are_steady(reviews)
        )
        evaluator.set_weights(theirs := weights[evaluator.snapshot.numbers])
        found = []
        for review in reviews:
            assert review.trigger
            test = evaluator.column(review.trigger)
            if "weight" in review.trigger.traits:
                test = np.where(theirs > 0, test, 0)
            if (test == 1).any():
                found.append(review)
            elif (unknown := np.isnan(test) & (theirs > 0)).any():
                causes = set(MissingData(evaluator).describe(review.trigger, unknown))
                # One that is outside a rank's `among` lacks nothing.
                if lacks := sorted(cause for cause in causes if "gives no value" not in cause):
                    evaluator.snapshot.warn(
                        f"The condition of {review.name} is unknown for some holdings, for want "
                        f"of {listing(lacks)}."
                    )
        for text in evaluator.snapshot.warnings:
            self.warned[text].append(request.cutoff)
        evaluator.snapshot.warnings.clear()
        return found

    def _evaluator(self, plan: Plan, request: Request, held: Codes, steady: bool) -> Evaluator:
        securities, day = self._market.dataset.securities, request.cutoff
        assert day is not None
        key = (
            id(plan),
            securities.date_in_force(day),
            in_force(request.overrides, day),
            held.tobytes(),
        )
        if steady and self._kept and self._kept[0] == key:
            return self._kept[1]
        # The index may hold what the snapshot no longer lists, or does not list yet.
        unlisted = np.setdiff1d(held, securities.numbers[securities.rows_on(day)], True)
        snapshot = snapshot_for(self._market, replace(request, members=None), unlisted.tolist())
        if steady and (theirs := np.isin(snapshot.numbers, held)).any():
            snapshot = Snapshot(snapshot.listing, snapshot.corrections, snapshot.lines.take(theirs))
        self._kept = key, Evaluator(snapshot, plan, request)
        return self._kept[1]

    def _steady(self, term: Term) -> bool:
        if term not in self._is_steady:
            self._is_steady[term] = _is_steady_itself(term) and all(map(self._steady, term.args))
        return self._is_steady[term]


def _is_steady_itself(term: Term) -> bool:
    """Whether, given its parts, it is the same on any day and whoever else exists."""
    match term.op:
        case "input":
            return not term.key.type.annual and term.key.type.name in UNMOVING_INPUTS
        case "context":
            return bool(term.key == "id")
        case "population":
            return bool(term.key == HOLDERS)
        case "call":
            return not term.key[0].takes("market")
    return term.op not in ("money", "previous") and not term.type.money
