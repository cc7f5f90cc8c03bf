"""Calculate levels from weights."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..check.header import is_currency
from ..check.parameters import bind_parameters
from ..check.plan import LevelPolicy
from ..check.policies import CHOICES
from ..check.rulebook import Rulebook, load_rulebook
from ..data.dataset import Dataset
from ..data.dates import iso
from ..data.sources import Data, TableLike, read_table
from ..errors import CheckError, DataError
from ..history.journal import Journal
from ..history.levels import follow, make_world, read_weights
from ..stdlib.signatures import Array


class Levels:
    """`levels` has the columns price, net and gross, by date."""

    def __init__(
        self, journal: Journal, days: Array, currency: str, policy: LevelPolicy, warnings: list[str]
    ) -> None:
        self.levels = journal.levels_on(days)
        self.currency = currency
        self.warnings = list(dict.fromkeys([*journal.warnings(), *warnings]))
        self._journal, self._policy = journal, policy

    def __repr__(self) -> str:
        first, last = (f"{day:%Y-%m-%d}" for day in self.levels.index[[0, -1]])
        return f"<{type(self).__name__} in {self.currency} from {first} to {last}>"

    @cached_property
    def adjustments(self) -> pd.DataFrame:
        """A row for each event or rebalance applied, with its factors and divisors."""
        return self._journal.adjustments()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write levels.csv, adjustments.csv and record.json, all or nothing."""
        from ..audit.record import LevelsRecord
        from ..report.csv_files import write_csv
        from ..report.folder import replacing

        policies = {name: getattr(self._policy, name) for name in ("base", *CHOICES)}
        record = LevelsRecord(currency=self.currency, warnings=self.warnings, **policies)
        with replacing(folder, record) as draft:
            write_csv(self.levels, draft / "levels.csv")
            write_csv(self.adjustments, draft / "adjustments.csv")


def calculate_levels(
    weights: TableLike,
    data: Data,
    *,
    currency: str | None = None,
    reinvest: str | None = None,
    base: float | None = None,
    spin_offs: str | None = None,
    rights: str | None = None,
    rulebook: str | os.PathLike[str] | Rulebook | None = None,
    params: Mapping[str, object] | None = None,
) -> Levels:
    """Price, net and gross levels on every date in `prices`, from the first weights on.

    `weights` has date, id and weight: those in force from each date's close. A choice that is not
    given comes from `rulebook`, if there is one. Otherwise the base is 1000, dividends go across
    the "index" (or into the "stock"), spin-offs to the "parent" (or "add", "remove"), and rights
    are "neutral" (or "take_up").
    """
    plan = None if rulebook is None else load_rulebook(rulebook).plan
    overrides = bind_parameters(plan, params or {}) if plan else {}
    currency = currency or (plan.currency if plan else None)
    if not (currency and is_currency(currency)):
        raise CheckError.of("The levels need a currency.", "Give its code, such as USD.")
    policy = _policy(plan.levels if plan else LevelPolicy(), base, reinvest, spin_offs, rights)

    warnings: list[str] = []
    dataset = Dataset(data, np.inf, history=True)
    by_day = read_weights(read_table(weights, "weights"), dataset, warnings)
    world = make_world(dataset, currency, policy, warnings, plan, overrides)
    first, last = next(iter(by_day)), float(world.quotes.days[-1])
    if first > last:
        raise DataError.of(f"Prices end on {iso(last)}, before the first weights of {iso(first)}.")
    if late := [day for day in by_day if day > last]:
        warnings.append(f"Prices end on {iso(last)}, so weights from {iso(late[0])} on are unused.")
    journal = follow(world, policy.base, {d: w for d, w in by_day.items() if d <= last}, last)
    days = np.append(first, world.quotes.days[world.quotes.days > first])
    return Levels(journal, days, currency, policy, warnings)


def _policy(policy: LevelPolicy, base: float | None, *choices: str | None) -> LevelPolicy:
    if base is not None:
        if not 0 < base < np.inf:
            raise CheckError.of(f"The base must be a positive number, not {base}.")
        policy = replace(policy, base=float(base))
    for (name, allowed), choice in zip(CHOICES.items(), choices, strict=True):
        if choice is not None:
            if choice not in allowed:
                raise CheckError.of(f"`{name}` is one of {', '.join(allowed)}, not `{choice}`.")
            add_if = None if name == "spin_offs" else policy.add_if
            policy = replace(policy, add_if=add_if, **{name: choice})  # type: ignore[arg-type]
    return policy
