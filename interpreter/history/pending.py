"""A review between its pricing and the close at which it takes effect."""

from dataclasses import dataclass

import numpy as np

from ..data.dates import to_date
from ..data.members import Membership
from ..errors import DataError, listing
from ..review.engine import Review
from ..stdlib.signatures import Array
from . import state
from .portfolio import Calculation, Portfolio
from .schedule import Dates


@dataclass
class Pending:
    """`portfolio` has its index shares, which go through prices and events like holdings."""

    dates: Dates
    review: Review
    members: Membership
    portfolio: Portfolio

    @classmethod
    def of(cls, dates: Dates, review: Review, calculation: Calculation) -> "Pending":
        held = review.weights.final > 0
        weights = np.zeros(len(calculation.quotes.ids))
        numbers = calculation.quotes.dataset.securities.number(review.ids[held])
        weights[numbers] = review.weights.final[held]
        members = Membership(frozenset(review.ids[review.selected].tolist()), day=dates.pricing)
        return cls(dates, review, members, Portfolio.bought(calculation, dates.pricing, weights))

    @property
    def keeps_shares(self) -> bool:
        """It starts from the holdings, and changes nothing but who is among them."""
        touched = any(rows.any() for rows in self.review.weights.held_down.values())
        return self.review.request.from_current and not touched

    @property
    def entrants(self) -> frozenset[str]:
        """Those that a lesser review adds, under their ids of its pricing date."""
        review = self.review
        return frozenset(review.ids[review.selected & ~review.evaluator.member].tolist())

    def weights(self) -> Array:
        """Those to take up now. A bankrupt stock is not bought at a close from before it failed."""
        weights = self.portfolio.weights()
        if weights[failed := self.portfolio.unsaleable()].any():
            weights[failed] = 0
            if not weights.any():
                raise DataError.of(f"All that it selects are bankrupt by {self.portfolio.day}.")
            weights /= weights.sum()
        return weights

    def broken_caps(self, now: Array) -> list[str]:
        """Warnings of the caps that fail for a stock's leaving, and not just as prices drift."""
        review, market = self.review, self.review.evaluator.snapshot.market
        limits = review.weights.passes[-1].limits
        caps = [b.name for b in review.plan.bounds if b.name in limits and b.kind != "floor"]
        if not caps:
            return []
        held, day = review.weights.final > 0, self.portfolio.day
        ids, weights = review.ids[held], review.weights.final[held]
        numbers = market.dataset.securities.number(ids)
        fates = market.lives.fates(numbers, self.dates.pricing, day)
        numbers[list(fates)] = [fate.number for fate in fates.values()]
        if not (left := now[numbers] == 0).any():
            return []
        for place, fate in fates.items():
            if left[place] and (merger := fate.withdrawal) and merger.successor >= 0:
                buyer = market.lives.fate(merger.successor, merger.day, day, merger.order).number
                weights[np.flatnonzero(numbers == buyer)[:1]] += weights[place]
        weights[left] = 0
        weights /= weights.sum() or 1
        return [
            f"The review of {day} takes effect with `{name}` broken, since "
            f"{listing(ids[left].tolist())} left after it was priced."
            for name in caps
            if not limits[name].holds(weights)
        ]

    def saved(self) -> state.Pending:
        request = self.review.request
        return state.Pending(
            due=self.dates.due,
            pricing=to_date(self.dates.pricing),
            members_before=None if request.members is None else sorted(request.members),
            weights_before=None if request.current is None else dict(request.current),
            members=state.Members.of(self.members),
            holdings=self.portfolio.holdings(),
            memory_before=request.memory,
        )
