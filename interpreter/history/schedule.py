"""The dates of the reviews that a schedule calls for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..check.plan import Plan, ScheduledReview
from ..data.dates import DAY, DAYS, LATEST, MONTH, DateLike, Day, Days, to_date, to_day
from ..errors import CheckError, DataError, ReviewError, did_you_mean, listing
from ..grammar import nodes
from ..market.calendars import BusinessDays
from ..stdlib.signatures import Mask
from .state import Due

# Of reviews priced on one day, those that change the members come before those that weight them.
IN_TURN = ("review", "remove", "reweight", "recap")
THURSDAY = 3  # The weekday of day 0.


@dataclass(frozen=True)
class Dates:
    """One review as scheduled. It takes effect at the close of `effective`, unless postponed."""

    review: ScheduledReview
    cutoff: Day
    pricing: Day
    effective: Day

    @property
    def states_pricing(self) -> bool:
        """Otherwise it is priced on whatever day it takes effect."""
        return "pricing" in self.review.dates

    @property
    def due(self) -> Due:
        return Due(review=self.review.label, effective=to_date(self.effective))


def review_dates(plan: Plan, first: Day, last: Day, pending: bool = False) -> list[Dates]:
    """The reviews due to take effect from `first` to `last`, in turn.

    With `pending`, so are later ones that are priced by then. A full review stands alone: no lesser
    one is priced on its day, or before it to take effect with it.
    """
    if not plan.schedule:
        remedy = "Add a `schedule:` block with a review such as `review annual in Sep:`."
        raise CheckError.of("The rulebook has no schedule.", remedy)
    around, calendar = _around(plan, first, last), BusinessDays(plan.calendar)
    full = [dates for dates in around if dates.review.kind == "review"]
    priced, effective = {d.pricing for d in full}, {d.effective: d for d in reversed(full)}
    found: dict[Due, Dates] = {}
    for dates in around:
        if (
            dates.effective < first
            or min(dates.effective, dates.pricing if pending else LATEST) > last
        ):
            continue
        other = effective.get(dates.effective)
        if dates.review.kind == "review":
            if other and other.review is not dates.review:
                reason = f"`{other.review.label}` also takes effect on {dates.effective}."
                raise ReviewError.of(reason, "Keep them to different months.", dates.review.span)
        elif dates.pricing in priced or (other and dates.pricing < other.pricing):
            continue
        _require_in_order(dates)
        calendar.require_covered(dates.cutoff, dates.effective)
        found.setdefault(dates.due, dates)
    return sorted(
        found.values(), key=lambda d: (d.effective, d.pricing, IN_TURN.index(d.review.kind))
    )


def _around(plan: Plan, first: Day, last: Day) -> list[Dates]:
    """A review may be priced, and take effect, some way from the month that it belongs to."""
    reviews = plan.schedule
    reach = max(_reach(r, name) for r in reviews for name in r.dates if name != "cutoff") * DAY
    margin = 2 * reach + (max(_reach(r, name) for r in reviews for name in r.dates) + 31) * DAY
    days = BusinessDays(plan.calendar).presumed(first - margin, last + margin - reach)
    months = np.arange(_month(first - 2 * reach), _month(last + reach) + MONTH)
    return [
        _Month(review, month, days).dates()
        for review in reviews
        for month in months[np.isin(months.astype(np.int64) % 12 + 1, review.months)]
    ]


def _require_in_order(dates: Dates) -> None:
    if not dates.cutoff <= dates.pricing <= dates.effective:
        shown = ", ".join(f"{name} {getattr(dates, name)}" for name in dates.review.dates)
        remedy = "The cut-off comes first, then pricing, and then the day it takes effect."
        raise ReviewError.of(f"These dates are out of order: {shown}.", remedy, dates.review.span)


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
    """The dates of one month's review."""

    review: ScheduledReview
    month: np.datetime64
    business_days: Days

    def dates(self) -> Dates:
        given = {name: self.date(name) for name in self.review.dates}
        pricing = given.get("pricing", given["effective"])
        return Dates(self.review, given.get("cutoff", pricing), pricing, given["effective"])

    def date(self, name: str) -> Day:
        """On a holiday, a review takes effect later, and data is taken earlier."""
        date = self.review.dates[name]
        roll = date.roll or ("next" if name == "effective" else "previous")
        day = self._day(date.day)
        step = 1 if roll == "next" else -1
        return self._business_day_from(day - step * DAY, step)

    def _day(self, node: nodes.Day) -> Day:
        if isinstance(node, nodes.Name):
            return self.date(node.text)
        if isinstance(node, nodes.DayOfMonth):
            month = self.month + node.months_later * MONTH
            days = self._of_kind(np.arange(month, month + MONTH, dtype=DAYS), node.unit)
            return _at(days, min(node.place, len(days)) - 1 if node.place > 0 else -1)
        start = self._day(node.start)
        if node.unit == "business day":
            return self._business_day_from(start, node.count)
        if node.unit == "day":
            return start + node.count * DAY
        return _at(self._of_kind(start + node.count * np.arange(1, 8) * DAY, node.unit), 0)

    def _of_kind(self, days: Days, unit: str | int) -> Days:
        if isinstance(unit, int):
            return days[np.flatnonzero((days.astype(np.int64) + THURSDAY) % 7 == unit)]
        if unit == "day":
            return days
        if not (business := self._is_business(days)).any():
            reason = f"The month from {days[0]} has no business day."
            raise ReviewError.of(reason, span=self.review.span)
        return days[business]

    def _is_business(self, days: Days) -> Mask:
        places = self.business_days.searchsorted(days)
        return np.asarray(self.business_days.take(places, mode="clip") == days)

    def _business_day_from(self, day: Day, count: int) -> Day:
        """The `count`th business day after the day, or before it if `count` is negative."""
        side = np.searchsorted(self.business_days, day, side="right" if count > 0 else "left")
        place = int(side) + count - (count > 0)
        if not 0 <= place < len(self.business_days):
            reason = f"The calendar has too few business days around {day}."
            raise ReviewError.of(reason, span=self.review.span)
        return _at(self.business_days, place)


def _reach(review: ScheduledReview, name: str) -> int:
    """A bound on how many days a date can lie outside its review's month."""

    def reach(day: nodes.Day) -> int:
        if isinstance(day, nodes.Name):
            return _reach(review, day.text)
        if isinstance(day, nodes.DayOfMonth):
            return 31 * abs(day.months_later)
        return reach(day.start) + 2 * abs(day.count) + 14

    return reach(review.dates[name].day) + 14


def _month(day: Day) -> np.datetime64:
    month: np.datetime64 = day.astype("datetime64[M]")
    return month


def _at(days: Days, place: int) -> Day:
    day: Day = days[place]
    return day
