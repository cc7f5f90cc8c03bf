"""The nodes of the schedule and of the levels."""

from typing import Any

from lark import Token, v_args
from lark.tree import Meta

from . import nodes as n
from .building import Building


@v_args(inline=True, meta=True)
class ScheduleBuilder(Building):
    def schedule(self, meta: Meta, notes: n.Notes, *reviews: n.Review) -> n.Schedule:
        return n.Schedule(self._span(meta), self._keyword(meta, "schedule"), notes, reviews)

    def review(
        self, meta: Meta, kind: Any, name: n.Name, due: n.Due, notes: n.Notes, *lines: Any
    ) -> n.Review:
        return n.Review(self._span(meta), name, notes, kind, due, lines)

    def months(self, meta: Meta, *words: Token) -> n.Due:
        named = {self._place_in(n.MONTHS, word, "month") + 1 for word in words}
        return n.Due(self._span(meta), "months", tuple(sorted(named or range(1, 13))))

    def weekdays(self, meta: Meta, *words: Token) -> n.Due:
        named = {self._place_in(n.WEEKDAYS, word, "day of the week") for word in words}
        return n.Due(self._span(meta), "weekdays", tuple(sorted(named)))

    def on_dates(self, meta: Meta, *dates: n.Date | n.Missing) -> n.Due:
        days = {date.value for date in dates if isinstance(date, n.Date)}
        return n.Due(self._span(meta), "dates", tuple(sorted(days)))

    def happening(self, meta: Meta, word: Token) -> n.Due:
        return n.Due(self._span(meta), word.value)

    def when(self, meta: Meta, condition: n.Expression) -> n.Due:
        return n.Due(self._span(meta), "condition", condition=condition)

    def review_date(self, meta: Meta, name: n.Name, day: n.Day, roll: Any) -> n.ReviewDate:
        return n.ReviewDate(self._span(meta), name, day, roll)

    def failing(self, meta: Meta, *rules: n.Name) -> n.Failing:
        return n.Failing(self._span(meta), rules)

    def postpone(self, meta: Meta, *words: Any) -> n.Postpone:
        return n.Postpone(self._span(meta), words[3].value, words[-2])

    def leavers(self, meta: Meta, *words: Token) -> n.Leavers:
        return n.Leavers(self._span(meta), words[2] == "stay")

    def entrants(self, meta: Meta, *words: Token) -> n.Entrants:
        return n.Entrants(self._span(meta), words[2].value)

    def that_day(self, meta: Meta) -> n.ThatDay:
        return n.ThatDay(self._span(meta))

    def day_of_month(self, meta: Meta, place: int, unit: Any, shift: int | None) -> n.DayOfMonth:
        return n.DayOfMonth(self._span(meta), place, unit, shift or 0)

    def days_from(self, meta: Meta, count: Token, unit: str, sign: int, start: n.Day) -> n.DayFrom:
        return n.DayFrom(self._span(meta), sign * self._small_count(count), unit, start)

    def weekday_from(self, meta: Meta, word: Token, sign: int, start: n.Day) -> n.DayFrom:
        return n.DayFrom(self._span(meta), sign, self.day_unit(meta, word), start)

    def place(self, meta: Meta, word: Token) -> int:
        return -1 if word == "last" else int(word[:-2])

    def day_unit(self, meta: Meta, *words: Token) -> str | int:
        if words[0].type == "WORD":
            return self._place_in(n.WEEKDAYS, words[0], "day of the week")
        return "business day" if words[0] == "business" else "day"

    day_count = day_unit

    def direction(self, meta: Meta, word: Token) -> int:
        return 1 if word == "after" else -1

    def month_shift(self, meta: Meta, first: Token, *_: Token) -> int:
        return {"previous": -1, "next": 1}.get(first) or -self._small_count(first, most=12)

    def holidays(self, meta: Meta, *parts: Any) -> n.Holidays:
        return n.Holidays(self._span(meta), parts[-1], parts[:-1])

    def levels(self, meta: Meta, notes: n.Notes, *policies: n.Policy) -> n.Levels:
        return n.Levels(self._span(meta), self._keyword(meta, "levels"), notes, policies)

    def policy(self, meta: Meta, name: n.Name, *parts: Any) -> n.Policy:
        *values, on, condition, notes = parts
        return n.Policy(self._span(meta), name, notes, tuple(values), on, condition)

    def _place_in(self, names: tuple[str, ...], word: Token, what: str) -> int:
        for place, name in enumerate(names):
            if len(word) >= 3 and name.startswith(word):
                return place
        self._complain(word, f"`{word}` is not a {what}.", f"Write {names[0]} or {names[0][:3]}.")
        return 0

    def _small_count(self, digits: Token, most: int = 250) -> int:
        if digits.isdigit() and len(digits) < 4 and 1 <= int(digits) <= most:
            return int(digits)
        self._complain(digits, f"This must be a whole number from 1 to {most}.", "")
        return 1
