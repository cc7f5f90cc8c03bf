"""The market through time. `Listing` and `Snapshot` give it on a day."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from ..check.plan import Plan
from ..data.dataset import Dataset
from ..data.dates import Day
from ..data.overrides import Override, in_force
from .calendars import BusinessDays
from .closes import Closes
from .lives import Lives, Transition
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

    def renames(self, override: Override, day: Day | None) -> tuple[Transition, ...]:
        """The changes of id that its security has been through by the day."""
        number = int(self.dataset.securities.number([override.id])[0])
        if number < 0 or day is None:
            return ()
        return self.lives.fate(number, override.days[0], day).renames

    def ids_of(self, override: Override, day: Day | None) -> list[str]:
        """Every id that its security has had, the latest last."""
        ids = self.dataset.securities.ids
        return [override.id, *(ids[step.successor] for step in self.renames(override, day))]

    def exclusions(self, overrides: Sequence[Override], day: Day | None) -> dict[str, str]:
        """The reasons of those in force, by their securities' ids of the day."""
        return self._reasons("exclude", overrides, day)

    def inclusions(self, overrides: Sequence[Override], day: Day | None) -> dict[str, str]:
        return self._reasons("include", overrides, day)

    def _reasons(
        self, action: str, overrides: Sequence[Override], day: Day | None
    ) -> dict[str, str]:
        found = (override for override in in_force(overrides, day) if override.action == action)
        return {self.ids_of(override, day)[-1]: str(override) for override in found}
