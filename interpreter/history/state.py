"""The index at a close, as a plain value that can be saved and taken up again."""

import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from ..data.dates import to_date, to_day
from ..data.members import Membership
from ..data.memory import NO_MEMORY, Memory
from ..errors import DataError

STATE = "state.json"

# One for each of price, net and gross.
Variants = tuple[float, float, float]


class Holdings(BaseModel, frozen=True):
    shares: dict[str, Variants]
    divisors: Variants


class Members(BaseModel, frozen=True):
    """As they were at the close of `since`. Events have changed them by rule from there on."""

    ids: list[str]
    since: datetime.date | None

    @classmethod
    def of(cls, members: Membership) -> "Members":
        return cls(
            ids=sorted(members.ids), since=None if members.day is None else to_date(members.day)
        )

    def load(self) -> Membership:
        return Membership(frozenset(self.ids), day=to_day(self.since) if self.since else None)


class Due(BaseModel, frozen=True):
    """A review of the schedule, by its name and the day on which it was to take effect.

    `day` is that on which it fell due, unless it is due by months.
    """

    review: str
    effective: datetime.date
    day: datetime.date | None = None


class Pending(BaseModel, frozen=True):
    """A review that is priced and not yet in force: what it started from, and what it will hold."""

    due: Due
    pricing: datetime.date
    members_before: list[str] | None
    weights_before: dict[str, float] | None
    members: Members
    holdings: Holdings
    memory_before: Memory = NO_MEMORY


class State(BaseModel, frozen=True):
    """Before the first review there are no holdings.

    `last_review` is the latest of the calendar's that has taken effect, and `called` are others
    that are still to. `leaving` are members that are withdrawn, and not yet sold.
    """

    format_version: Literal[1] = 1
    day: datetime.date
    members: Members | None
    holdings: Holdings | None
    last_review: Due | None
    pending: list[Pending]
    memory: Memory = NO_MEMORY
    called: list[Due] = []
    leaving: list[str] = []

    def save(self, folder: Path) -> None:
        (folder / STATE).write_text(self.model_dump_json(indent=1) + "\n", encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "State":
        try:
            return cls.model_validate_json((folder / STATE).read_bytes())
        except (OSError, ValidationError):
            raise DataError.of(f"{folder / STATE} is damaged, or is of a later release.") from None
