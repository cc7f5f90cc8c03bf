"""The index on a day, and the one step that takes it from a close to the next.

1. Before the open, the day's events act on the holdings and on every pending set of index shares.
2. The close gives the level. Then a failed, long-suspended or excluded stock leaves.
3. Reviews that were priced earlier take effect, each in its turn.
4. Reviews are priced, with any that a deletion or an inclusion calls for. One that is effective
   today takes effect at once.
5. Unless a review is under way, triggers are checked on the weights as they now are.

Days on which only the first two happen are passed in blocks.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..check.plan import Plan, ScheduledReview
from ..data.dates import DAY, DAYS, EARLIEST, LATEST, Day, to_date, to_day
from ..data.members import Membership
from ..data.memory import NO_MEMORY, Memory
from ..errors import RulebookError, listing
from ..grammar import Problem
from ..market.listing import Listing
from ..review.engine import Review, run_review
from ..review.request import Request, needs_weights
from ..stdlib.signatures import Array, Codes
from . import state as saved
from .deletions import Deletions
from .journal import Journal
from .membership import members_on, under_new_ids, withdrawn
from .pending import Pending
from .portfolio import Calculation, Portfolio
from .queue import Queue
from .schedule import CALLED, Dates, called_for, inclusion
from .triggers import Triggers


@dataclass(frozen=True)
class Rebalance:
    """A review that took effect. `before` and `after` weigh every security at that close."""

    dates: Dates
    scheduled_day: Day
    before: Array
    after: Array


Held = Iterator[tuple[Rebalance, Review]]


class Index:
    """`schedule` has the calendar's reviews, in their turn. With None, no review is held at all.

    `request` has the parameters and overrides. The index starts at its base with the first review,
    from `members`, unless it is given a `portfolio`, or takes up a saved state.
    """

    def __init__(
        self,
        plan: Plan,
        calculation: Calculation,
        request: Request,
        schedule: Sequence[Dates] | None,
        warnings: list[str],
        members: Membership | None = None,
        portfolio: Portfolio | None = None,
        journal: Journal | None = None,
    ) -> None:
        self._plan, self._calculation, self._request = plan, calculation, request
        self._warnings, self._journal = warnings, journal
        self._market, self._days = calculation.quotes.market, calculation.quotes.calculated
        self._queue, self._holds_reviews = Queue(schedule or ()), schedule is not None
        self.members, self.portfolio = members, portfolio
        self.memory = members.memory if members else NO_MEMORY
        self.day = portfolio.day if portfolio else EARLIEST
        self._last_review: saved.Due | None = None
        self._just_held: Pending | None = None
        # The weights in force from each close at which a review or an override set them.
        self.weights: dict[Day, Array] = {}

        reviews = [review for version in plan.versions for review in version.schedule]
        self.triggers = Triggers(self._market)
        self._checks_daily = self._holds_reviews and any(review.trigger for review in reviews)
        self._deletions: Deletions | None = None
        if any(review.due == "deletion" or review.entrants == "leavers" for review in reviews):
            self._deletions = Deletions(self._market, self._days)
            self._deletions.watch(self.constituents() if portfolio else ())
        starts = [override.days[0] for override in request.overrides if not override.field]
        if starts:
            starts += [t.day for t in self._market.lives.transitions if t.brings_in]
        if any(override.includes for override in request.overrides):
            starts += list(self._market.dataset.securities.dates)
        self._override_days = np.unique(np.array(starts, DAYS))

    def advance(self, until: Day) -> Held:
        """Go on to that day's close, giving each review as it takes effect."""
        while (day := self._next_stop()) <= until:
            self._close(day)
            yield from self._hold_reviews()
            if self._call_for_inclusion():
                yield from self._hold_reviews()
            if self._checks_daily and self._call_for_triggers():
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
            pending=[pending.saved() for pending in self._queue.pending()],
            memory=self.memory,
            called=[dates.due for dates in self._queue.called],
            leaving=sorted(self._deletions.leaving) if self._deletions else [],
        )

    def take_up(self, state: saved.State) -> None:
        """Stand where an index of the same rules stood. The schedule may begin before that."""
        self.day, self._last_review = to_day(state.day), state.last_review
        self.members, self.memory = state.members.load() if state.members else None, state.memory
        if state.holdings:
            self.portfolio = Portfolio.holding(
                self._calculation, self.day, state.holdings, self._journal
            )
        names = [dates.due for dates in self._queue.dates]
        done = names.index(state.last_review) + 1 if state.last_review in names else 0
        self._queue = Queue(self._queue.dates[done:])
        for due in state.called:
            reviews = [*self._plan.on(due.day).schedule, inclusion(self._plan)]
            review = next(review for review in reviews if review.label == due.review)
            self._queue.insert(self._dates_of(review, to_day(due.day or state.day)))
        queued = {dates.due: dates for dates in self._queue.dates}
        for pending in state.pending:
            dates = replace(queued[pending.due], pricing=to_day(pending.pricing))
            before = None if pending.members_before is None else frozenset(pending.members_before)
            self._queue.priced[pending.due] = Pending(
                dates,
                self._review(dates, before, pending.weights_before, pending.memory_before),
                pending.members.load(),
                Portfolio.holding(self._calculation, self.day, pending.holdings),
            )
        if self._deletions and self.portfolio:
            self._deletions.leaving = set(state.leaving)
            self._deletions.watch(self.constituents())

    # ---- Events and exclusions

    def _next_stop(self) -> Day:
        """The next business day on which a review, a trigger or an override may have work."""
        soonest = self.day
        if not (self._checks_daily and self.portfolio):
            due = [self._queue.next_day(self.day)]
            due += [self._deletions.next_day(self.day)] if self._deletions else []
            soonest = min([*due, *self._override_days[self._override_days > self.day][:1]])
        later = self._days[self._days.searchsorted(max(soonest, self.day + DAY)) :]
        return later[0] if len(later) else LATEST

    def _portfolios(self) -> list[Portfolio]:
        pending = [pending.portfolio for pending in self._queue.pending()]
        return [self.portfolio, *pending] if self.portfolio else pending

    def _move(self, day: Day) -> None:
        for portfolio in self._portfolios():
            portfolio.advance(day)
        self.day = day

    def _close(self, day: Day) -> None:
        """Up to the day's reviews."""
        excluded = self._market.exclusions(self._request.overrides, day)
        watching = self._deletions and (excluded or self._deletions.is_watched(day))
        held = self.portfolio if watching else None
        before, weights = (self.constituents(), held.weights_by_id()) if held else (set(), {})
        self._move(day)
        if held:
            weights |= {id: x for id, x in held.weights_by_id().items() if id in excluded}
        numbers = self._market.dataset.securities.number(excluded).tolist() if excluded else []
        for number, (id, why) in zip(numbers, excluded.items(), strict=True):
            for portfolio in self._portfolios() if number >= 0 else ():
                sold = portfolio.sell(np.array([number]), "override", id, why)
                if sold and portfolio is self.portfolio:
                    self.weights[self.day] = portfolio.weights()
        if held:
            self._note_deletions({id: weights.get(id, 0.0) for id in before})

    def _note_deletions(self, members: dict[str, float]) -> None:
        """`members` are those of an earlier close, with their weights then."""
        assert self._deletions and self.portfolio
        staying, renamed = self.constituents(), under_new_ids(self._market, members, self.day)
        gone = {renamed[id]: x for id, x in members.items() if renamed[id] not in staying}
        # Of several that have become one, the largest has its place.
        heirs = {
            renamed[id]: id
            for id in sorted(members, key=lambda id: (id == renamed[id], members[id], id))
        }
        gone |= {id: x for id, x in members.items() if heirs[renamed[id]] != id}
        plan = self._plan.on(to_date(self.day))
        if gone and plan.weighs_as_leavers:
            vacancies = dict(sorted(gone.items())) | self.memory.vacancies
            self.memory = Memory(values=self.memory.values, vacancies=vacancies)
        if self._deletions.any_sold(gone, self.portfolio) and self._holds_reviews:
            for review in (review for review in plan.schedule if review.due == "deletion"):
                if not self._is_answered(dates := self._dates_of(review, self.day)):
                    self._queue.insert(dates)
        self._deletions.watch(staying)

    def _carried(self, members: Membership) -> frozenset[str]:
        return members_on(self.day, members, self._calculation.spin_offs, self._request.overrides)

    # ---- Reviews that are called for

    def _dates_of(self, review: ScheduledReview, day: Day) -> Dates:
        return called_for(review, day, self._market.business_days)

    def _is_answered(self, called: Dates) -> bool:
        """By a full review that is still to be priced, and stands alone or is in force no later."""
        return any(
            dates.review.kind == "review"
            and dates.due not in self._queue.priced
            and (dates.effective <= called.effective or dates.pricing == called.pricing)
            for dates in self._queue.near(called.effective)
        )

    def _call_for_inclusion(self) -> bool:
        wanted = self._market.inclusions(self._request.overrides, self.day)
        if not (wanted and self._holds_reviews and self.portfolio):
            return False
        if any(dates.review.due == "override" for dates in self._queue.called):
            return False
        numbers = self._market.dataset.securities.number(wanted.keys() - self.constituents())
        if not (
            len(numbers) and np.isin(numbers, Listing(self._market, self.day).lines.numbers).any()
        ):
            return False
        return self._queue.insert(self._dates_of(inclusion(self._plan), self.day))

    def _call_for_triggers(self) -> bool:
        plan, portfolio = self._plan.on(to_date(self.day)), self.portfolio
        reviews = [review for review in plan.schedule if review.trigger]
        if not (reviews and portfolio and self.members) or self._queue.priced or self._queue.called:
            return False
        request = replace(self._request, cutoff=self.day)
        if not self.triggers.are_steady(reviews):
            current = portfolio.weights_by_id() if plan.reads_current_weights else None
            members = frozenset(self.constituents())
            request = replace(request, members=members, current=current, memory=self.memory)
        with _naming(f"A condition could not be checked on {self.day}."):
            due = self.triggers.holding(plan, reviews, request, portfolio.weights())
        for review in due:
            self._queue.insert(self._dates_of(review, self.day))
        return bool(due)

    # ---- Reviews

    def _hold_reviews(self) -> Held:
        place, queue = 0, self._queue
        while place < len(queue.near(self.day)):
            dates, outcome = queue.dates[place], None
            if not place and dates.pricing <= self.day and self._is_idle(dates):
                self._last_review = dates.due
                queue.pop()
                continue
            if dates.pricing <= self.day:
                with _naming(
                    f"The {dates.review.label} review with the cut-off {dates.cutoff} failed."
                ):
                    if dates.due not in queue.priced and queue.can_price(place):
                        queue.priced[dates.due] = self._price(place)
                        if dates.states_pricing:
                            self._pass_on(queue.priced[dates.due], place + 1)
                    if not place and dates.due in queue.priced and dates.effective <= self.day:
                        outcome = self._take_effect(queue.priced[dates.due])
            if outcome:
                yield outcome
            else:
                place += 1

    def _is_idle(self, dates: Dates) -> bool:
        """It only removes those that have left the parent, and none has."""
        if dates.review.kind != "remove" or dates.review.failing or dates.due in self._queue.priced:
            return False
        securities = self._market.dataset.securities
        listed = securities.numbers[securities.rows_on(dates.cutoff)]
        return bool(np.isin(securities.number(self.constituents()), listed).all())

    def _price(self, place: int) -> Pending:
        """It starts from the index as it will be when its turn comes."""
        dates = replace(self._queue.dates[place], pricing=self.day)
        members, portfolio, memory = self.members, self.portfolio, self.memory
        for ahead in self._queue.pending(last=place):
            members, portfolio = ahead.members, ahead.portfolio
            memory = memory.changed(ahead.review.request.memory, ahead.review.memory)
        current = None
        if members and needs_weights(self._plan, dates.review.kind):
            current = portfolio.weights_by_id() if portfolio else members.weights
        ids = None if members is None else self._carried(members)
        return Pending.of(dates, self._review(dates, ids, current, memory), self._calculation)

    def _review(
        self,
        dates: Dates,
        members: frozenset[str] | None,
        current: dict[str, float] | None,
        memory: Memory,
    ) -> Review:
        plan = self._plan.on(to_date(dates.effective))
        request = replace(
            self._request,
            cutoff=dates.cutoff,
            pricing=dates.pricing,
            scheduled=next((r for r in plan.schedule if r.name == dates.review.name), dates.review),
            members=members,
            current=current,
            memory=memory,
            dates={"pricing": dates.pricing, "effective": dates.effective}
            | ({} if dates.day is None else {"due": dates.day}),
        )
        return run_review(plan, self._market, request)

    def _take_effect(self, new: Pending) -> tuple[Rebalance, Review] | None:
        """The first in the queue, unless it is postponed."""
        old, day, review = self.portfolio, self.day, new.review
        if self._is_postponed(new):
            if not new.dates.states_pricing:
                del self._queue.priced[new.dates.due]
            return None
        weights = new.weights()
        self._warnings += new.broken_caps(weights)
        just_held = (
            self._just_held if self._just_held and self._just_held.portfolio.day == day else None
        )
        if just_held and new.dates.review.kind == "remove":
            self._warnings += just_held.broken_caps(weights)
        else:
            self._just_held = new
        before = old.weights() if old else np.zeros(len(weights))
        if not old:
            self.portfolio = Portfolio.bought(
                self._calculation, day, weights, self._plan.levels.base, self._journal
            )
        elif not new.keeps_shares:
            old.rebalance(day, weights)
        elif review.entry:
            old.admit(weights)
        else:
            old.keep(weights > 0)
        assert self.portfolio
        self.members = new.members
        self.memory = self.memory.changed(review.request.memory, review.memory)
        if new.dates.review.due not in CALLED:
            self._last_review = new.dates.due
        after = self.weights[day] = self.portfolio.weights()

        self._queue.pop()
        if not new.dates.states_pricing:
            self._pass_on(new, 0)
        if self._deletions:
            if new.dates.review.kind == "review":
                self._deletions.leaving.clear()
                self.memory = Memory(values=self.memory.values)
            priced = dict(zip(review.ids.tolist(), review.weights.final.tolist(), strict=True))
            self._note_deletions({id: priced.get(id, 0.0) for id in new.members.ids})
        return Rebalance(
            replace(new.dates, effective=day), new.dates.effective, before, after
        ), review

    def _pass_on(self, change: Pending, first: int) -> None:
        """Lesser reviews that were priced before a change or a removal do not undo it."""
        if change.dates.review.kind not in ("remove", "change"):
            return
        number = self._market.dataset.securities.number
        for pending in self._queue.pending(first):
            # Those behind a full review start from its members.
            if pending.dates.review.kind == "review":
                break
            members, theirs = self._carried(change.members), self._carried(pending.members)
            own = self._carried(Membership(pending.entrants, day=pending.dates.pricing))
            leavers, entrants = theirs - members - own, change.entrants - theirs
            if leavers or entrants:
                pending.members = Membership((theirs - leavers) | entrants, day=self.day)
            if entrants:
                weights, entering = pending.portfolio.weights(), number(sorted(entrants))
                weights[entering] = change.portfolio.weights()[entering]
                weights[number(sorted(leavers))] = 0
                pending.portfolio.admit(weights)
            elif leavers:
                pending.portfolio.sell(number(sorted(leavers)))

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
def _naming(where: str) -> Iterator[None]:
    try:
        yield
    except RulebookError as error:
        raise type(error)(Problem(None, where), *error.problems) from None
