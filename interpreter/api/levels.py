"""Calculate levels from weights."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ..arguments import checked
from ..audit.inputs import Inputs, hash_ahead
from ..check.parameters import bind_parameters
from ..check.plan import LevelPolicy
from ..check.policies import CHOICES, clashes
from ..check.rulebook import Book, load_rulebook
from ..data.dataset import Dataset, all_faults
from ..data.dates import LATEST, Day, Days
from ..data.mapping import MappingLike, read_mapping
from ..data.sources import Data, TableLike, TableSource
from ..errors import CheckError, DataError
from ..history.journal import Journal
from ..history.levels import follow, prepare_calculation, read_weights, require_prices, retired_ids
from ..history.portfolio import Calculation
from ..history.spin_offs import SpinOffs
from ..market.calendars import DaysWithPrices
from ..market.market import Market
from ..review.request import Request
from ..standards.currencies import is_currency
from ..stdlib.signatures import Array
from .saving import Portable, as_given, rulebook_files, saving

if TYPE_CHECKING:
    from ..audit.record import Record
    from ..report.folder import Draft


class Levels(Portable):
    """`levels` has the columns price, net and gross, by date."""

    _ENGINE: ClassVar[tuple[str, ...]] = ("_journal", "_makers", "_make_record")
    # In the order of a workbook's sheets. Any others follow.
    _TABLES: ClassVar[tuple[str, ...]] = ("levels", "adjustments")

    def __init__(
        self,
        calculation: Calculation,
        journal: Journal,
        days: Days,
        warnings: list[str],
        inputs: Inputs,
        make_record: Callable[[], "Record"],
    ) -> None:
        dataset, self.currency = calculation.quotes.dataset, calculation.quotes.currency
        self._journal, self._make_record = journal, make_record
        self._inputs, self._mapping = inputs, dataset.mapping
        # The tables that are saved, and how to make the rest. The caller has only copies.
        self._made = {"levels": journal.levels_on(days)}
        self._makers = {"adjustments": journal.adjustments}
        self.levels = self._copy("levels")
        self._warnings = tuple(dict.fromkeys([*journal.warnings(), *warnings, *dataset.notes]))
        self.warnings = list(self._warnings)

    def __getstate__(self) -> dict[str, Any]:
        self._tables()
        return super().__getstate__()

    def __repr__(self) -> str:
        first, last = (f"{day:%Y-%m-%d}" for day in self._made["levels"].index[[0, -1]])
        return f"<{type(self).__name__} in {self.currency} from {first} to {last}>"

    def _repr_html_(self) -> str:
        from ..report.notebook import display

        return display(
            f"Levels in {self.currency}",
            {"First and last": self.levels.iloc[[0, -1]]},
            self.warnings,
        )

    @cached_property
    def adjustments(self) -> pd.DataFrame:
        """A row for each event or rebalance applied, with its factors and divisors."""
        return self._copy("adjustments")

    @checked
    def save(
        self, folder: str | os.PathLike[str], *, archive: bool = False, excel: bool = False
    ) -> None:
        """Write the folder, whole or not at all.

        `archive` keeps copies of the inputs in it, and `excel` adds the tables as results.xlsx.
        """
        from ..report.folder import drafting

        with drafting(folder) as draft:
            self._add_reviews(draft)
            self._publish(draft, archive, excel)

    def _publish(self, draft: "Draft", archive: bool, excel: bool) -> None:
        with saving(draft, self._record, self._tables(), self._inputs, archive, excel):
            self._add_pages(draft)

    @cached_property
    def _record(self) -> "Record":
        record = self._make_record()
        record.warnings = list(self._warnings)
        record.mapping = self._mapping.model_dump(exclude_defaults=True)
        return record

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._made:
            self._made[name] = self._makers[name]()
        return self._made[name]

    def _copy(self, name: str) -> pd.DataFrame:
        return self._table(name).copy()

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {name: self._table(name) for name in (*self._TABLES, *self._made)}

    def _add_reviews(self, draft: "Draft") -> None:
        pass

    def _add_pages(self, draft: "Draft") -> None:
        pass


@checked
def calculate_levels(
    weights: TableLike,
    data: Data,
    *,
    currency: str | None = None,
    reinvest: str | None = None,
    base: float | None = None,
    spin_offs: str | None = None,
    rights: str | None = None,
    rulebook: Book | None = None,
    params: Mapping[str, object] | None = None,
    mapping: MappingLike | None = None,
) -> Levels:
    """Price, net and gross levels on every date in `prices`, from the first weights on.

    `weights` has date, id and weight: those in force from each date's close. A choice that is not
    given comes from `rulebook`, if there is one. Otherwise the base is 1000, dividends go across
    the "index" (or into the "stock"), spin-offs to the "parent" (or "add", "remove"), and rights
    are "neutral" (or "take_up"). Only a rulebook sets `index_shares` and `takeover_cash`.
    """
    book = None if rulebook is None else load_rulebook(rulebook)
    plan = book.plan if book else None
    given = {
        "currency": currency,
        "reinvest": reinvest,
        "base": base,
        "spin_offs": spin_offs,
        "rights": rights,
    }
    if params and not plan:
        raise CheckError.of("Parameters need a rulebook.", "Give --rulebook or rulebook=.")
    values = bind_parameters(plan, params or {}) if plan else {}
    currency = currency or (plan.currency if plan else None)
    if not (currency and is_currency(currency)):
        raise CheckError.of("The levels need a currency.", "Give its code, such as USD.")
    choices = {"reinvest": reinvest, "spin_offs": spin_offs, "rights": rights}
    policy = _policy(plan.levels if plan else LevelPolicy(), base, choices)

    warnings: list[str] = []
    dataset = Dataset(as_given(data), LATEST, read_mapping(mapping))
    source = TableSource(as_given(weights), "weights", dataset.mapping)

    def read(dataset: Dataset) -> tuple[Calculation, dict[Day, Array]]:
        prices = require_prices(dataset)
        days, by_day = prices.days[1:], read_weights(source.table(dataset.sink), dataset, warnings)
        market = Market(dataset, DaysWithPrices(prices), currency)
        if plan:
            market = Market.of(dataset, plan)
            days = np.union1d(days, market.business_days.between(min(by_day), days[-1]))
        treatment = SpinOffs(market, policy, warnings, plan, Request(params=values))
        return prepare_calculation(treatment, currency, days, warnings), by_day

    with all_faults(dataset, read):
        calculation, by_day = read(dataset)
    hash_ahead(dataset.source("prices"))
    warnings += source.notes
    first, last = next(iter(by_day)), dataset.prices.days[-1]
    if first > last:
        raise DataError.of(f"Prices end on {last}, before the first weights of {first}.")
    if late := [day for day in by_day if day > last]:
        warnings.append(f"Prices end on {last}, so weights from {late[0]} on are unused.")
    by_day = {day: vector for day, vector in by_day.items() if day <= last}
    journal = follow(calculation, policy.base, by_day, last)
    warnings += retired_ids(calculation, by_day)
    days = np.append(first, dataset.prices.days[dataset.prices.days > first])

    def record() -> "Record":
        from ..audit.record import LevelsRecord, RecordedRules

        return LevelsRecord(
            rules=RecordedRules.of(book, values) if book else None,
            choices={name: value for name, value in given.items() if value is not None},
        )

    inputs = Inputs({**dataset.sources, "weights": source}, [*rulebook_files([book]), mapping])
    return Levels(calculation, journal, days, warnings, inputs, record)


def _policy(policy: LevelPolicy, base: float | None, choices: dict[str, str | None]) -> LevelPolicy:
    if base is not None:
        if not 0 < base < np.inf:
            raise CheckError.of(f"The base must be a positive number, not {base}.")
        policy = replace(policy, base=float(base))
    for name, choice in choices.items():
        if choice is not None:
            if choice not in (allowed := CHOICES[name]):
                raise CheckError.of(f"`{name}` is one of {', '.join(allowed)}, not `{choice}`.")
            add_if = None if name == "spin_offs" else policy.add_if
            policy = replace(policy, add_if=add_if, **{name: choice})  # type: ignore[arg-type]
    for reason, remedy in clashes(policy).values():
        raise CheckError.of(reason, remedy)
    return policy
