"""The index on a day, and the one step that takes it from a close to the next.

1. Before the open, the day's events act on the holdings and on every pending set of index shares.
2. The close gives the level. Then a failed, long-suspended or excluded stock leaves.
3. Reviews that were priced earlier take effect, each in its turn.
4. Reviews are priced, and one that is effective today takes effect at once.

Days on which only the first two happen are passed in blocks.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..check.plan import Plan
from ..data.dates import DAY, DAYS, EARLIEST, LATEST, Day, to_date, to_day
from ..data.members import Membership
from ..errors import RulebookError, listing
from ..grammar import Problem
from ..review.engine import Review, run_review
from ..review.request import Request
from ..stdlib.signatures import Array, Codes
from . import state as saved
from .journal import Journal
from .membership import members_on, withdrawn
from .pending import Pending
from .portfolio import Calculation, Portfolio
from .schedule import Dates


@dataclass(frozen=True)
class Rebalance:
    """A review that took effect. `before` and `after` weigh every security at that close."""

    dates: Dates
    scheduled_day: Day
    before: Array
    after: Array


class Index:
    """`schedule` has the reviews to come, in the order in which they take effect.

    `request` has the parameters and overrides. The index starts at its base with the first review,
    from `members`, unless it is given a `portfolio`, or takes up a saved state.
    """

    def __init__(
        self,
        plan: Plan,
        calculation: Calculation,
        request: Request,
        schedule: Sequence[Dates],
        warnings: list[str],
        members: Membership | None = None,
        portfolio: Portfolio | None = None,
        journal: Journal | None = None,
    ) -> None:
        self._plan, self._calculation, self._request, self._warnings = (
            plan,
            calculation,
            request,
            warnings,
        )
        self._market, self._days = calculation.quotes.market, calculation.quotes.calculated
        self._queue, self._journal = list(schedule), journal
        # For each review, the first day on which it or any later one is priced.
        backwards = np.array([dates.pricing for dates in reversed(schedule)], DAYS)
        self._soonest = np.minimum.accumulate(backwards)[::-1]
        self.members, self.portfolio = members, portfolio
        self.day = portfolio.day if portfolio else EARLIEST
        # By their places in the queue.
        self._pending: dict[int, Pending] = {}
        self._last_review: saved.Due | None = None
        self._just_held: Pending | None = None
        # The weights in force from each close at which a review or an override set them.
        self.weights: dict[Day, Array] = {}

        starts = [override.days[0] for override in request.overrides if not override.field]
        if starts:
            starts += [t.day for t in self._market.lives.transitions if t.brings_in]
        self._exclusion_days = np.unique(np.array(starts, DAYS))

    def advance(self, until: Day) -> Iterator[tuple[Rebalance, Review]]:
        """Go on to that day's close, giving each review as it takes effect."""
        while (day := self._next_stop()) <= until:
            self._move(day)
            self._exclude()
            yield from self._hold_reviews()
        self._move(until)

    def constituents(self) -> set[str]:
        """The members that are still in the index, with a weight or without."""
        members = self._carried(self.members) if self.members else frozenset()
        excluded = self._market.exclusions(self._request.overrides, self.day)
        return set(members).difference(excluded, withdrawn(self._market, members, self.day))

    # ---- The state

    def state(self) -> saved.State:
        members = None
        if self.members is not None:
            members = saved.Members.of(Membership(self._carried(self.members), day=self.day))
        return saved.State(
            day=to_date(self.day),
            members=members,
            holdings=self.portfolio.holdings() if self.portfolio else None,
            last_review=self._last_review,
            pending=[self._pending[place].saved() for place in sorted(self._pending)],
        )

    def take_up(self, state: saved.State) -> None:
        """Stand where an index of the same rules stood. The schedule may begin before that."""
        self.day, self._last_review = to_day(state.day), state.last_review
        self.members = state.members.load() if state.members else None
        if state.holdings:
            self.portfolio = Portfolio.holding(
                self._calculation, self.day, state.holdings, self._journal
            )
        names = [dates.due for dates in self._queue]
        done = names.index(state.last_review) + 1 if state.last_review in names else 0
        self._queue, names = self._queue[done:], names[done:]
        for pending in state.pending:
            place, before = names.index(pending.due), pending.members_before
            dates = replace(self._queue[place], pricing=to_day(pending.pricing))
            members = None if before is None else frozenset(before)
            self._pending[place] = Pending(
                dates,
                self._review(dates, members, pending.weights_before),
                pending.members.load(),
                Portfolio.holding(self._calculation, self.day, pending.holdings),
            )

    # ---- Events and exclusions

    def _next_stop(self) -> Day:
        """The next business day on which a review or an exclusion may have something to do."""
        pending = self._pending
        due = [
            d.effective if place in pending else d.pricing for place, d in enumerate(self._near())
        ]
        soonest = min([*due, *self._exclusion_days[self._exclusion_days > self.day][:1], LATEST])
        later = self._days[self._days.searchsorted(max(soonest, self.day + DAY)) :]
        return later[0] if len(later) else LATEST

    def _near(self) -> list[Dates]:
        """The queue, as far as all that are due to be priced by now, and the next that is."""
        soonest = self._soonest[len(self._soonest) - len(self._queue) :]
        next_pricing = min(soonest[soonest > self.day][:1], default=LATEST)
        return self._queue[: soonest.searchsorted(next_pricing, side="right")]

    def _portfolios(self) -> list[Portfolio]:
        pending = [self._pending[place].portfolio for place in sorted(self._pending)]
        return [self.portfolio, *pending] if self.portfolio else pending

    def _move(self, day: Day) -> None:
        for portfolio in self._portfolios():
            portfolio.advance(day)
        self.day = day

    def _exclude(self) -> None:
        excluded = self._market.exclusions(self._request.overrides, self.day)
        numbers = self._market.dataset.securities.number(excluded).tolist()
        for number, (id, why) in zip(numbers, excluded.items(), strict=True):
            for portfolio in self._portfolios() if number >= 0 else ():
                sold = portfolio.sell(np.array([number]), "override", id, why)
                if sold and portfolio is self.portfolio:
                    self.weights[self.day] = portfolio.weights()

    def _carried(self, members: Membership) -> frozenset[str]:
        return members_on(self.day, members, self._calculation.spin_offs, self._request.overrides)

    # ---- Reviews

    def _hold_reviews(self) -> Iterator[tuple[Rebalance, Review]]:
        place = 0
        while place < len(self._near()):
            dates, outcome = self._queue[place], None
            if dates.pricing <= self.day:
                with _naming(dates):
                    if place not in self._pending and self._can_price(place):
                        self._pending[place] = self._price(place)
                        if dates.states_pricing:
                            self._narrow(self._pending[place], place + 1)
                    if not place and place in self._pending and dates.effective <= self.day:
                        outcome = self._take_effect()
            if outcome:
                yield outcome
            else:
                place += 1

    def _can_price(self, place: int) -> bool:
        """A lesser review waits for those ahead of it that say what it starts from."""
        dates = self._queue[place]
        if not dates.states_pricing:
            return place == 0
        ahead = (earlier for earlier in range(place) if earlier not in self._pending)
        kinds = {self._queue[earlier].review.kind for earlier in ahead}
        return dates.review.kind == "review" or kinds <= {"remove"}

    def _price(self, place: int) -> Pending:
        """It starts from the index as it will be when its turn comes."""
        dates = replace(self._queue[place], pricing=self.day)
        members, portfolio = self.members, self.portfolio
        if ahead := [earlier for earlier in self._pending if earlier < place]:
            last = self._pending[max(ahead)]
            members, portfolio = last.members, last.portfolio
        current = None
        if portfolio and dates.review.kind in ("recap", "remove"):
            current = portfolio.weights_by_id()
        review = self._review(dates, None if members is None else self._carried(members), current)
        return Pending.of(dates, review, self._calculation)

    def _review(
        self, dates: Dates, members: frozenset[str] | None, current: dict[str, float] | None
    ) -> Review:
        request = replace(
            self._request,
            cutoff=dates.cutoff,
            pricing=dates.pricing,
            scheduled=dates.review,
            members=members,
            current=current,
        )
        return run_review(self._plan, self._market, request)

    def _take_effect(self) -> tuple[Rebalance, Review] | None:
        """The first in the queue, unless it is postponed."""
        new, old, day = self._pending[0], self.portfolio, self.day
        if self._is_postponed(new):
            if not new.dates.states_pricing:
                del self._pending[0]
            return None
        weights = new.weights()
        self._warnings += new.broken_caps(weights)
        if (
            new.dates.review.kind == "remove"
            and self._just_held
            and self._just_held.portfolio.day == day
        ):
            self._warnings += self._just_held.broken_caps(weights)
        else:
            self._just_held = new
        before = old.weights() if old else np.zeros(len(weights))
        if not old:
            self.portfolio = Portfolio.bought(
                self._calculation, day, weights, self._plan.levels.base, self._journal
            )
        elif new.keeps_shares:
            old.keep(weights > 0)
        else:
            old.rebalance(day, weights)
        assert self.portfolio
        self.members, self._last_review = new.members, new.dates.due
        after = self.weights[day] = self.portfolio.weights()

        del self._queue[0]
        self._pending = {place - 1: pending for place, pending in self._pending.items() if place}
        self._narrow(new, 0)
        held = Rebalance(replace(new.dates, effective=day), new.dates.effective, before, after)
        return held, new.review

    def _narrow(self, removal: Pending, first: int) -> None:
        """A lesser review that was priced before a removal does not bring its leavers back."""
        for place in sorted(self._pending) if removal.dates.review.kind == "remove" else ():
            if place < first:
                continue
            # Those behind a full review start from its members.
            if (pending := self._pending[place]).dates.review.kind == "review":
                break
            members, theirs = self._carried(removal.members), self._carried(pending.members)
            if leavers := theirs - members:
                pending.members = Membership(theirs & members, day=self.day)
                pending.portfolio.sell(self._market.dataset.securities.number(sorted(leavers)))

    def _is_postponed(self, new: Pending) -> bool:
        if not (postpone := new.dates.review.postpone):
            return False
        quotes, due = self._calculation.quotes, new.dates.effective
        old: Codes = self.portfolio.held if self.portfolio else np.empty(0, np.intp)
        needed = (np.setxor1d if postpone.until == "changes" else np.union1d)(
            old, new.portfolio.held
        )
        needed = np.setdiff1d(needed, new.portfolio.unsaleable())
        waiting = quotes.ids[needed[~quotes.traded(new.portfolio.row, needed)]].tolist()
        delay = len(self._market.business_days.between(due + DAY, self.day))
        if waiting and delay >= postpone.most.count:
            self._warnings.append(
                f"The review due on {due} took effect on {self.day}, still without a close for "
                f"{listing(waiting)}."
            )
        return bool(waiting) and delay < postpone.most.count


@contextmanager
def _naming(dates: Dates) -> Iterator[None]:
    try:
        yield
    except RulebookError as error:
        where = f"The {dates.review.label} review with the cut-off {dates.cutoff} failed."
        raise type(error)(Problem(None, where), *error.problems) from None
