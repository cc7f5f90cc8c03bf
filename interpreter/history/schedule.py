"""The dates of the reviews that a schedule calls for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..check.plan import Plan, ScheduledReview
from ..data.dates import DAY, DAYS, LATEST, MONTH, DateLike, Day, Days, to_date, to_day
from ..errors import CheckError, DataError, ReviewError, did_you_mean, listing
from ..grammar import nodes
from ..market.calendars import BusinessDays
from .days import Occasion, month_of, weekdays_of
from .state import Due

# Of reviews priced on one day, those that change the members come before those that weight them.
IN_TURN = ("review", "remove", "change", "reweight", "recap")
# Reviews that are due in these ways are called for as the index goes, and are in no calendar.
CALLED = ("deletion", "condition", "override")
NO_DAYS = np.empty(0, DAYS)


@dataclass(frozen=True)
class Dates:
    """One review as scheduled. It takes effect at the close of `effective`, unless postponed.

    `day` is that on which it fell due, unless it is due by months.
    """

    review: ScheduledReview
    cutoff: Day
    pricing: Day
    effective: Day
    day: Day | None = None

    @property
    def states_pricing(self) -> bool:
        """Otherwise it is priced on whatever day it takes effect."""
        return "pricing" in self.review.dates

    @cached_property
    def due(self) -> Due:
        day = None if self.day is None else to_date(self.day)
        return Due(review=self.review.label, effective=to_date(self.effective), day=day)

    @property
    def turn(self) -> tuple[Day, Day, int]:
        return self.effective, self.pricing, IN_TURN.index(self.review.kind)


def review_dates(
    plan: Plan, first: Day, last: Day, pending: bool = False, snapshots: Days = NO_DAYS
) -> list[Dates]:
    """The reviews due to take effect from `first` to `last`, in turn, each by the rules of its day.

    With `pending`, so are later ones that are priced by then. A full review stands alone: no lesser
    one is priced on its day, or before it to take effect with it.
    """
    if not any(version.schedule for version in plan.versions):
        remedy = "Add a `schedule:` block with a review such as `review annual in Sep:`."
        raise CheckError.of("The rulebook has no schedule.", remedy)
    around, calendar = occasions(plan, first, last, snapshots), BusinessDays(plan.calendar)
    full = [dates for dates in around if dates.review.kind == "review"]
    priced, effective = {d.pricing for d in full}, {d.effective: d for d in reversed(full)}
    found: dict[object, Dates] = {}
    for dates in around:
        if (
            dates.effective < first
            or min(dates.effective, dates.pricing if pending else LATEST) > last
        ):
            continue
        other = effective.get(dates.effective)
        if dates.review.kind == "review":
            if other and other.review is not dates.review and dates.day is other.day is None:
                reason = f"`{other.review.label}` also takes effect on {dates.effective}."
                raise ReviewError.of(reason, "Keep them to different months.", dates.review.span)
        elif dates.pricing in priced or (other and dates.pricing < other.pricing):
            continue
        _require_in_order(dates)
        calendar.require_covered(dates.cutoff, dates.effective)
        once = () if dates.day is None else (dates.cutoff, dates.pricing)
        key = dates.review.name, dates.effective, *once
        if dates.review.kind == "review":
            # Of two with the same dates, the first written is held.
            key = "review", dates.effective, dates.cutoff, dates.pricing
        found.setdefault(key, dates)
    return sorted(found.values(), key=lambda dates: dates.turn)


def called_for(review: ScheduledReview, day: Day, calendar: BusinessDays) -> Dates:
    """The dates of a review that something on that day has made due."""
    margin = (max(map(review.reach, review.dates)) + 31) * DAY
    days = calendar.presumed(day - margin, day + margin)
    dates = Dates(review, *Occasion(review, day, days).dates(), day)
    _require_in_order(dates)
    return dates


def inclusion(plan: Plan) -> ScheduledReview:
    """The change by which an override includes a security. No author can write its name."""
    span = plan.scheme.span
    effective = nodes.ReviewDate(span, nodes.Name(span, "effective"), nodes.ThatDay(span), None)
    when = "change", "override", (), {"effective": effective}
    return ScheduledReview("by-override", nodes.Notes(), span, *when, leavers_stay=True, steps=())


def occasions(plan: Plan, first: Day, last: Day, snapshots: Days) -> list[Dates]:
    """All that may be priced or take effect in the period, which can be far from their months."""
    reviews = [(version, review) for version in plan.versions for review in version.schedule]
    if not reviews:
        return []
    reaches = [(name, r.reach(name)) for _, r in reviews for name in r.dates]
    near = max(days for name, days in reaches if name != "cutoff") * DAY
    margin = 2 * near + (max(days for _, days in reaches) + 31) * DAY
    days = BusinessDays(plan.calendar).presumed(first - margin, last + margin - near)
    months = np.arange(month_of(first - 2 * near), month_of(last + near) + MONTH)
    found: list[Dates] = []
    for version, review in sorted(reviews, key=lambda pair: pair[1].kind != "review"):
        known = snapshots if review.kind == "review" else _with_overtaken(snapshots, found)
        for day in _due_days(review, months, days, known):
            dated = None if review.due == "months" else day
            dates = Dates(review, *Occasion(review, day, days).dates(), dated)
            if plan.on(to_date(dates.effective)) is version:
                found.append(dates)
    return found


def _with_overtaken(snapshots: Days, found: list[Dates]) -> Days:
    """A full review undoes what a snapshot since its cut-off has caused, so that counts again."""
    full = [dates for dates in found if dates.review.kind == "review" and len(snapshots)]
    again = [
        d.effective + DAY
        for d in full
        if ((snapshots > d.cutoff) & (snapshots <= d.effective)).any()
    ]
    return np.union1d(snapshots, np.array(again, DAYS))


def _due_days(
    review: ScheduledReview, months: Days, business_days: Days, snapshots: Days
) -> Iterator[Day]:
    days = np.arange(months[0], months[-1] + MONTH, dtype=DAYS)
    match review.due:
        case "months":
            days = months[np.isin(months.astype(np.int64) % 12 + 1, np.array(review.on))].astype(
                DAYS
            )
        case "weekdays" if review.on:
            days = days[np.isin(weekdays_of(days), np.array(review.on))]
        case "weekdays":
            days = np.intersect1d(days, business_days)
        case "dates":
            days = np.intersect1d(days, np.array(review.on, DAYS))
        case "snapshot":
            # The first business day that knows it.
            places = business_days.searchsorted(np.intersect1d(days, snapshots))
            days = np.unique(business_days[places[places < len(business_days)]])
        case _:
            days = NO_DAYS
    return iter(days)


def _require_in_order(dates: Dates) -> None:
    shown = ", ".join(f"{name} {getattr(dates, name)}" for name in dates.review.dates)
    if not dates.cutoff <= dates.pricing <= dates.effective:
        remedy = "The cut-off comes first, then pricing, and then the day it takes effect."
        raise ReviewError.of(f"These dates are out of order: {shown}.", remedy, dates.review.span)
    unforeseen = dates.review.due in (*CALLED, "snapshot")
    if unforeseen and dates.day is not None and dates.pricing < dates.day:
        reason = f"This would be priced before it is known to be due, on {dates.day}: {shown}."
        raise ReviewError.of(reason, "Count on from `that day`.", dates.review.span)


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
