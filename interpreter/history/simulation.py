"""Run every scheduled review on what was known at the time, and hold the result until the next.

For each review:
1. The members are those held at the cut-off, and the surviving ones that have no weight.
2. The review selects at the cut-off, and weights at the pricing date's closes.
3. Those weights fix index shares, which go through prices and events until the effective date.
4. The effective date may be postponed while securities are not trading.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..check.plan import Plan
from ..data.calendars import business_days
from ..data.dates import iso
from ..data.overrides import exclusions
from ..errors import DataError, RulebookError, listing
from ..grammar import Problem
from ..review.engine import Request, Review, run_review
from ..stdlib.signatures import Array, Codes
from .journal import Journal
from .levels import idle
from .membership import carry, gone_by
from .portfolio import Portfolio, World
from .schedule import Dates, review_dates


@dataclass(frozen=True)
class Rebalance:
    """A review that took effect. `before` and `after` weigh every security at that close."""

    dates: Dates
    scheduled_day: float
    before: Array
    after: Array


class Simulation:
    """Iterate over `run()`. Afterwards `journal`, `portfolio` and `days` describe the whole run."""

    def __init__(
        self,
        plan: Plan,
        world: World,
        first: float,
        last: float,
        request: Request,
        warnings: list[str],
    ) -> None:
        self._plan, self.world, self._dataset = plan, world, world.quotes.dataset
        self._request, self._warnings = request, warnings
        self._last = min(last, float(world.quotes.days[-1]))
        if last - self._last > 7:
            warnings.append(f"Prices end on {iso(self._last)}, and so does the backtest.")
        self.schedule = self._usable(review_dates(plan, first, self._last), first)
        self.days = business_days(plan.calendar, self.schedule[0].effective, self._last)
        self.journal = Journal(world.quotes, world.timetable)
        self.portfolio: Portfolio | None = None
        self._unweighted, self._previous = request.members, -np.inf
        # The weights in force from each close at which a review or an override set them.
        self.weights: dict[float, Array] = {}
        self._exclusions = sorted(
            (o for o in request.overrides if not o.field), key=lambda o: o.days
        )

    def run(self) -> Iterator[tuple[Rebalance, Review]]:
        for dates in self.schedule:
            try:
                if outcome := self._hold(dates):
                    yield outcome
            except RulebookError as error:
                where = (
                    f"The {dates.review.label} review with the cut-off {iso(dates.cutoff)} failed."
                )
                raise type(error)(Problem(None, where), *error.problems) from None
        if not self.portfolio:
            raise DataError.of("The first review is still postponed at the end of the period.")
        self._advance(self._last)

    def _usable(self, schedule: list[Dates], first: float) -> list[Dates]:
        """From the first full review for which there is a snapshot of securities."""
        earliest = max(self._dataset.securities.first_day, self.world.quotes.days[1])
        full = [dates for dates in schedule if dates.review.kind == "review"]
        start = next((dates for dates in full if dates.cutoff >= earliest), None)
        if not start:
            reason = (
                f"No full review with data takes effect from {iso(first)} to {iso(self._last)}."
            )
            remedy = f"The data starts on {iso(earliest)}. `rulebook calendar` lists the reviews."
            raise DataError.of(reason, remedy)
        if start is not full[0]:
            self._warnings.append(
                f"The data starts on {iso(earliest)}, so the first review is that of "
                f"{iso(start.effective)}."
            )
        return schedule[schedule.index(start) :]

    def _hold(self, dates: Dates) -> tuple[Rebalance, Review] | None:
        members = self._members(dates.cutoff)
        request = replace(
            self._request, cutoff=dates.cutoff, members=members, scheduled=dates.review
        )
        review, new = self._review(request, dates.pricing)
        day = self._effective_day(dates, new)
        if day is None:
            return None
        scheduled_day = dates.effective
        if day != scheduled_day:
            pricing = dates.pricing if "pricing" in dates.review.dates else day
            if pricing != dates.pricing:
                review, new = self._review(request, pricing)
            dates = replace(dates, pricing=pricing, effective=day)

        new.advance(day)
        after = self.weights[day] = self._without(
            exclusions(self._request.overrides, day), new.weights(), day
        )
        if self.portfolio:
            self._advance(day)
            before = self.portfolio.weights()
            self.portfolio.rebalance(day, after)
        else:
            before, self.days = np.zeros(len(after)), self.days[self.days >= day]
            base, idle_days = self._plan.levels.base, idle(self.world, self.days)
            self.portfolio = Portfolio(self.world, base, day, after, self.journal, idle_days)
        unweighted = review.evaluator.ids[review.selected & (review.weights.final == 0)]
        self._unweighted = carry(self.world, frozenset(unweighted), dates.pricing, day)
        self._previous = day
        return Rebalance(dates, scheduled_day, before, after), review

    def _advance(self, until: float) -> None:
        """An exclusion takes a holding out at its first business day's close."""
        portfolio = self.portfolio
        assert portfolio
        while self._exclusions:
            day = float(self.days[self.days >= self._exclusions[0].days[0]].min(initial=np.inf))
            if day > until:
                break
            override = self._exclusions.pop(0)
            if self._previous < day <= override.days[1]:
                portfolio.advance(day)
                self._unweighted = self._unweighted and self._unweighted - {override.id}
                if override.id in portfolio.weights_by_id():
                    self.weights[day] = self._without([override.id], portfolio.weights(), day)
                    portfolio.rebalance(day, self.weights[day], override.id, str(override))
        portfolio.advance(until)

    def _without(self, ids: Collection[str], weights: Array, day: float) -> Array:
        kept = np.where(np.isin(self.world.quotes.ids, list(ids)), 0.0, weights) if ids else weights
        if not kept.any():
            raise DataError.of(f"Overrides exclude the last holding on {iso(day)}.")
        return kept / float(kept.sum()) if ids else kept

    def _members(self, cutoff: float) -> frozenset[str] | None:
        if not self.portfolio or self._unweighted is None:
            return self._unweighted
        self._advance(cutoff)
        held = self.world.quotes.ids[self.portfolio.held]
        return carry(self.world, self._unweighted, self._previous, cutoff).union(held)

    def _review(self, request: Request, pricing: float) -> tuple[Review, Portfolio]:
        """The review, and its weights as index shares from the pricing date."""
        world, cutoff = self.world, request.cutoff or pricing
        securities = self._dataset.securities
        listed = securities.day_of_snapshot(cutoff)
        current = None
        if self.portfolio and request.kind in ("recap", "remove"):
            self._advance(pricing)
            current = self.portfolio.weights_by_id()
            # Whatever has come in since the cut-off, by a merger or a spin-off, is a member too.
            request = replace(request, members=(request.members or frozenset()).union(current))
        request = replace(
            request,
            pricing=pricing,
            current=current,
            withdrawn=gone_by(world, cutoff, listed),
            gone_by_pricing=gone_by(world, pricing, listed),
        )
        review = run_review(self._plan, self._dataset, request)
        weights = np.zeros(len(securities.ids))
        weights[review.evaluator.snapshot.numbers] = review.weights.final
        return review, Portfolio(world, 1, pricing, weights)

    def _effective_day(self, dates: Dates, new: Portfolio) -> float | None:
        """None if the review is still postponed when the period ends."""
        postpone = dates.review.postpone
        days = self.days[(self.days >= dates.effective) & (self.days > self._previous)]
        if not postpone:
            return float(days[0]) if len(days) else None
        for delay, day in enumerate(days.tolist()):
            new.advance(day)
            old: Codes = np.empty(0, np.intp)
            if self.portfolio:
                self._advance(day)
                old = self.portfolio.held
            needed = (np.setxor1d if postpone.until == "changes" else np.union1d)(old, new.held)
            quotes = self.world.quotes
            waiting = needed[quotes.days[quotes.prices.latest[new.row, needed]] != day]
            if len(waiting) and delay == postpone.most.count:
                self._warnings.append(
                    f"The review due on {iso(dates.effective)} took effect on {iso(day)}, still "
                    f"without a close for {listing(quotes.ids[waiting].tolist())}."
                )
            if not len(waiting) or delay == postpone.most.count:
                return float(day)
        return None
