"""What is asked of one review."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..check.parameters import ParamValue
from ..check.plan import Plan, ScheduledReview
from ..data.dates import Day, to_date
from ..data.memory import NO_MEMORY, Memory, Recalled
from ..data.overrides import Override

# The kinds of review that start from the weights as they are.
FROM_CURRENT = ("change", "remove", "recap")


def needs_weights(plan: Plan, kind: str) -> bool:
    return kind in FROM_CURRENT or plan.reads_current_weights


@dataclass(frozen=True)
class Request:
    """All that a review depends on, besides the rulebook and the data."""

    cutoff: Day | None = None
    # Under their ids of the pricing date. None at a first review.
    members: frozenset[str] | None = None
    params: Mapping[str, ParamValue] = field(default_factory=dict)
    # None is a full review.
    scheduled: ScheduledReview | None = None
    # The day of the closes that set the weights, if it is later than the cut-off.
    pricing: Day | None = None
    # The members' weights at pricing, if the review has a use for them.
    current: Mapping[str, float] | None = None
    overrides: Sequence[Override] = ()
    # The table that the members were read from, if any.
    members_origin: str | None = None
    memory: Memory = NO_MEMORY
    # Its "pricing" and "effective" dates by the schedule, if that has them.
    dates: Mapping[str, Day] = field(default_factory=dict)

    def recalled(self, key: str) -> Recalled | None:
        found = self.memory.values.get(key)
        return found and found.as_of(None if self.cutoff is None else to_date(self.cutoff))

    @property
    def kind(self) -> str:
        return self.scheduled.kind if self.scheduled else "review"

    @property
    def from_current(self) -> bool:
        return self.kind in FROM_CURRENT and self.current is not None

    @property
    def label(self) -> str:
        return self.scheduled.label if self.scheduled else "review"

    @property
    def day(self) -> Day | None:
        return self.cutoff if self.pricing is None else self.pricing
