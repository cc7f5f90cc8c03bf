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
