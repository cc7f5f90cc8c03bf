"""What an index carries from one review to the next, besides its members and their weights."""

import datetime

from pydantic import BaseModel


class Recalled(BaseModel, frozen=True):
    """One remembered value: `value` for all, or `values` by the ids of `day`.

    A date is its number of days from 1970, and a flag 1 or 0. What was missing is left out.
    """

    kind: str
    day: datetime.date | None = None
    value: float | str | None = None
    values: dict[str, float | str] = {}
    # Those before it, the latest first, for a review whose cut-off is before `day`.
    earlier: "tuple[Recalled, ...]" = ()

    def as_of(self, cutoff: datetime.date | None) -> "Recalled | None":
        """The latest that was known by then."""
        known = (x for x in (self, *self.earlier) if not (cutoff and x.day and x.day > cutoff))
        return next(known, None)

    def after(self, last: "Recalled | None", days: int) -> "Recalled":
        """In place of the `last`, keeping what a cut-off up to so many days back could read."""
        if not (last and self.day and days):
            return self
        every = [self, last.model_copy(update={"earlier": ()}), *last.earlier]
        every.sort(key=lambda x: x.day or datetime.date.min, reverse=True)
        since = self.day - datetime.timedelta(days)
        count = sum(bool(x.day and x.day > since) for x in every)
        return every[0].model_copy(update={"earlier": tuple(every[1 : count + 1])})


class Memory(BaseModel, frozen=True):
    """`vacancies` has the last weights of the leavers whose places no one has taken yet."""

    values: dict[str, Recalled] = {}
    vacancies: dict[str, float] = {}

    def changed(self, before: "Memory", after: "Memory") -> "Memory":
        """By a review that made `after` of `before`. Others may have been held meanwhile."""
        values = {key: x for key, x in after.values.items() if x is not before.values.get(key)}
        newer = {id: x for id, x in self.vacancies.items() if id not in before.vacancies}
        still = {
            id: x
            for id, x in after.vacancies.items()
            if id in self.vacancies or id not in before.vacancies
        }
        return Memory(values=self.values | values, vacancies=newer | still)


NO_MEMORY = Memory()
