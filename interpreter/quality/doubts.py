"""A doubt about the data, and a run's reading of the data, on which it may bear."""

from dataclasses import dataclass, field

from ..data.dates import Day
from ..data.texts import Labels


@dataclass(frozen=True)
class Doubt:
    """Its kind, subject and day identify it. Without a day, it is of a table or of the mapping.

    The subject is a security's id, a currency, a table or a line of the mapping.
    """

    kind: str
    subject: str
    day: Day | None
    words: str = field(compare=False)
    # The last day of one that lasts.
    until: Day | None = field(default=None, compare=False)
    # The gravest of a kind are named first.
    size: float = field(default=0.0, compare=False)


@dataclass(frozen=True)
class Reading:
    """What a table says of some securities or currencies, from one day to another."""

    table: str
    subjects: Labels
    first: Day
    last: Day
