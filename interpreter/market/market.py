"""The market through time. `Listing` and `Snapshot` give it on a day."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..check.plan import Plan
from ..data.dataset import Dataset
from ..data.dates import Day
from ..data.overrides import Override, in_force
from .calendars import BusinessDays
from .closes import Closes
from .lives import Lives
from .recounts import Recounts


class Market:
    """Each part is worked out when it is first needed. `currency` is that of the rules."""

    def __init__(self, dataset: Dataset, business_days: BusinessDays, currency: str) -> None:
        self.dataset, self.business_days, self.currency = dataset, business_days, currency
        self.recounts = Recounts(dataset)

    @classmethod
    def of(cls, dataset: Dataset, plan: Plan) -> Market:
        return cls(dataset, BusinessDays(plan.calendar), plan.currency)

    def over(self, dataset: Dataset) -> Market:
        return (
            self if dataset is self.dataset else Market(dataset, self.business_days, self.currency)
        )

    @cached_property
    def lives(self) -> Lives:
        return Lives(self.dataset, self.business_days)

    @cached_property
    def closes(self) -> Closes:
        return Closes(self.dataset, self.lives, self.recounts, self.currency)

    def overrides_on(self, overrides: Sequence[Override], day: Day | None) -> list[Override]:
        """Those in force. One whose security has changed its id holds for the new id too."""
        found, securities = in_force(overrides, day), self.dataset.securities
        if not found or day is None:
            return found
        numbers = securities.number([override.id for override in found])
        known = np.flatnonzero(numbers >= 0)
        since = np.array([found[place].days[0] for place in known], "datetime64[D]")
        return [
            replace(found[known[place]], id=str(securities.ids[step.successor]))
            for place, fate in self.lives.fates(numbers[known], since, day).items()
            for step in fate.renames
        ] + found

    def exclusions(self, overrides: Sequence[Override], day: Day | None) -> dict[str, str]:
        return {o.id: str(o) for o in self.overrides_on(overrides, day) if not o.field}
