"""The days that a schedule's words stand for."""

from dataclasses import dataclass

import numpy as np

from ..check.plan import ScheduledReview
from ..data.dates import DAY, DAYS, MONTH, Day, Days
from ..errors import ReviewError
from ..grammar import nodes
from ..stdlib.signatures import Codes, Mask

THURSDAY = 3  # The weekday of day 0.


@dataclass(frozen=True)
class Occasion:
    """One review that is due: on `day`, or by months in the month that starts on it."""

    review: ScheduledReview
    day: Day
    business_days: Days

    def dates(self) -> tuple[Day, Day, Day]:
        """The cut-off, pricing and effective dates."""
        given = {name: self.date(name) for name in self.review.dates}
        pricing = given.get("pricing", given["effective"])
        return given.get("cutoff", pricing), pricing, given["effective"]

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
        if isinstance(node, nodes.ThatDay):
            return self.day
        if isinstance(node, nodes.DayOfMonth):
            month = month_of(self.day) + node.months_later * MONTH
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
            return days[np.flatnonzero(weekdays_of(days) == unit)]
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


def weekdays_of(days: Days) -> Codes:
    """From 0 for Monday."""
    return (days.astype(np.intp) + THURSDAY) % 7


def month_of(day: Day) -> np.datetime64:
    month: np.datetime64 = day.astype("datetime64[M]")
    return month


def _at(days: Days, place: int) -> Day:
    day: Day = days[place]
    return day
