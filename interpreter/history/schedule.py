"""The dates of the reviews that a schedule calls for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..check.plan import REVIEW_KINDS, Plan, ScheduledReview
from ..data.calendars import business_days
from ..data.dates import DateLike, iso, to_day
from ..errors import CheckError, DataError, ReviewError, did_you_mean, listing
from ..grammar import nodes
from ..stdlib.signatures import Array

THURSDAY = 3  # The weekday of day 0.


@dataclass(frozen=True)
class Dates:
    """One review as scheduled. It takes effect at the close of `effective`, unless postponed."""

    review: ScheduledReview
    cutoff: float
    pricing: float
    effective: float


def review_dates(plan: Plan, first: float, last: float) -> list[Dates]:
    """The reviews due to take effect from `first` to `last`. On one day, the fullest counts."""
    if not plan.schedule:
        remedy = "Add a `schedule:` block with a review such as `review annual in Sep:`."
        raise CheckError.of("The rulebook has no schedule.", remedy)
    by_day: dict[float, Dates] = {}
    for review in sorted(plan.schedule, key=lambda review: REVIEW_KINDS.index(review.kind)):
        # A review may take effect some way from the month that it belongs to.
        reach = _reach(review, "effective")
        months = np.arange(_month(first - reach), _month(last + reach) + 1)
        margin = reach + max(_reach(review, name) for name in review.dates) + 31
        days = business_days(plan.calendar, first - margin, last + margin)
        for month in months[np.isin(months % 12 + 1, review.months)]:
            effective = _Month(review, int(month), days).date("effective")
            if first <= effective <= last:
                other = by_day.setdefault(effective, _Month(review, int(month), days).dates())
                if other.review is not review and other.review.kind == review.kind:
                    reason = f"`{other.review.label}` also takes effect on {iso(effective)}."
                    raise ReviewError.of(reason, "Keep them to different months.", review.span)
    return [by_day[day] for day in sorted(by_day)]


def review_in_force(days: Sequence[str], day: DateLike | None) -> str:
    """Of the sorted effective dates, the last on or before the day, or the last of all."""
    earlier = [effective for effective in days if day is None or to_day(effective) <= to_day(day)]
    if not earlier:
        raise DataError.of(f"No review was in force on {day}.", f"They are of {listing(days)}.")
    return earlier[-1]


def find_review(plan: Plan, name: str) -> ScheduledReview:
    """By its name, or by its kind if the schedule has just one of that kind."""
    named = {review.label: review for review in plan.schedule}
    of_kind = [review for review in plan.schedule if review.kind == name]
    if name in named or len(of_kind) == 1:
        return named.get(name) or of_kind[0]
    remedy = did_you_mean(name, named) or f"It has: {', '.join(named) or 'none'}."
    raise CheckError.of(f"The schedule has no review `{name}`.", remedy)


@dataclass(frozen=True)
class _Month:
    """The dates of one month's review. `month` counts from January 1970."""

    review: ScheduledReview
    month: int
    business_days: Array

    def dates(self) -> Dates:
        given = {name: self.date(name) for name in self.review.dates}
        pricing = given.get("pricing", given["effective"])
        dates = Dates(self.review, given.get("cutoff", pricing), pricing, given["effective"])
        if not dates.cutoff <= dates.pricing <= dates.effective:
            shown = ", ".join(f"{name} {iso(day)}" for name, day in given.items())
            remedy = "The cut-off comes first, then pricing, and then the day it takes effect."
            raise ReviewError.of(
                f"These dates are out of order: {shown}.", remedy, self.review.span
            )
        return dates

    def date(self, name: str) -> float:
        """On a holiday, a review takes effect later, and data is taken earlier."""
        date = self.review.dates[name]
        roll = date.roll or ("next" if name == "effective" else "previous")
        day = self._day(date.day)
        step = 1 if roll == "next" else -1
        return self._business_day_from(day - step, step)

    def _day(self, node: nodes.Day) -> float:
        if isinstance(node, nodes.Name):
            return self.date(node.text)
        if isinstance(node, nodes.DayOfMonth):
            month = self.month + node.months_later
            days = self._of_kind(np.arange(_first_day(month), _first_day(month + 1)), node.unit)
            return float(days[min(node.place, len(days)) - 1] if node.place > 0 else days[-1])
        start = self._day(node.start)
        if node.unit == "business day":
            return self._business_day_from(start, node.count)
        if node.unit == "day":
            return start + node.count
        return float(self._of_kind(start + node.count * np.arange(1.0, 8), node.unit)[0])

    def _of_kind(self, days: Array, unit: str | int) -> Array:
        if isinstance(unit, int):
            return days[np.flatnonzero((days + THURSDAY) % 7 == unit)]
        if unit == "day":
            return days
        if not (business := np.isin(days, self.business_days)).any():
            reason = f"The month from {iso(days[0])} has no business day."
            raise ReviewError.of(reason, span=self.review.span)
        return days[business]

    def _business_day_from(self, day: float, count: int) -> float:
        """The `count`th business day after the day, or before it if `count` is negative."""
        side = np.searchsorted(self.business_days, day, side="right" if count > 0 else "left")
        place = int(side) + count - (count > 0)
        if not 0 <= place < len(self.business_days):
            reason = f"The calendar has too few business days around {iso(day)}."
            raise ReviewError.of(reason, span=self.review.span)
        return float(self.business_days[place])


def _reach(review: ScheduledReview, name: str) -> int:
    """A bound on how many days a date can lie outside its review's month."""

    def reach(day: nodes.Day) -> int:
        if isinstance(day, nodes.Name):
            return _reach(review, day.text)
        if isinstance(day, nodes.DayOfMonth):
            return 31 * abs(day.months_later)
        return reach(day.start) + 2 * abs(day.count) + 14

    return reach(review.dates[name].day) + 14


def _month(day: float) -> int:
    return int(np.datetime64(int(day), "D").astype("datetime64[M]").astype(np.int64))


def _first_day(month: int) -> float:
    return float(np.datetime64(month, "M").astype("datetime64[D]").astype(np.int64))
