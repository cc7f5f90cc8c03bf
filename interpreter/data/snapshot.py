"""The inputs of one review: each column as of the cut-off, in the rulebook's currency."""

import copy
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..check.countries import country_code
from ..check.types import TEXT_TYPES
from ..errors import DataError, listing
from ..grammar.nodes import Input, InputType
from ..stdlib.signatures import Array, Mask
from ..stdlib.tolerance import greater
from .dataset import Dataset
from .dates import iso, months_before
from .exchange import Exchange
from .fundamentals import Filings
from .overrides import Override
from .series import currency_code, main_unit
from .sources import read_table
from .table import READERS, Table
from .texts import Labels, Texts

OLD_ACCOUNTS_MONTHS = 36


class Snapshot:
    """Every array has a row for each security, in the order of `ids`, which is sorted.

    Those of `leavers` that the snapshot lacks come in with their last row before it. `only`
    narrows it to some securities, by their numbers.
    """

    def __init__(
        self,
        dataset: Dataset,
        cutoff: float | None,
        currency: str,
        leavers: Collection[str] = (),
        only: Mask | None = None,
    ) -> None:
        self.dataset, self.cutoff, self.currency = dataset, cutoff, currency
        # The day of the closes and exchange rates.
        self.pricing = cutoff
        self.table, self.numbers, self._dates = dataset.securities.at(cutoff, leavers)
        if only is not None:
            kept = only[self.numbers]
            self.table, self.numbers = self.table.take(kept), self.numbers[kept]
            self._dates = None if self._dates is None else self._dates[kept]
        self.date = None if self._dates is None else float(self._dates.max(initial=-np.inf))
        self.ids = dataset.securities.ids[self.numbers]
        # In order, and each once.
        self.warnings: dict[str, None] = {}
        self.corrections: list[Override] = []
        self.exchange = Exchange(dataset, currency, self.warnings.setdefault)
        self._rates: dict[str, Array] = {}

    def priced_on(self, day: float) -> "Snapshot":
        """The same securities and accounts, at the closes and exchange rates of a later day."""
        later = copy.copy(self)
        later.pricing, later._rates = day, {}
        return later

    def warn(self, message: str) -> None:
        self.warnings.setdefault(message)

    def among(self, ids: Collection[str]) -> Mask:
        """Which rows have one of these ids."""
        securities = self.dataset.securities
        named = np.zeros(len(securities.ids) + 1, bool)
        if ids:
            named[securities.number(np.array(list(ids), object))] = True
        return named[self.numbers]

    def require_cutoff(self) -> float:
        if self.cutoff is None:
            raise DataError.of("A cut-off date is needed.", "Give --as-of or as_of=.")
        return self.cutoff

    def has(self, name: str, type: InputType) -> bool:
        return name in self.table or (type.annual and self._in_fundamentals(name))

    def read(self, node: Input, years_before: int) -> Array:
        """Any input but text. A cell that an override corrects is not read."""
        name, read = node.name.text, READERS.get(node.type.name, Table.numbers)
        table, column = self.table, annual_column(name, years_before)
        rows = self._corrections(node, years_before) == ""
        in_accounts = "fundamentals" in self.dataset and (
            name not in table or self._in_fundamentals(name)
        )
        if node.type.annual and in_accounts:
            self.dataset.table("fundamentals").require(name)
            filings = self._filings.rows(years_before)[self.numbers]
            rows &= filings >= 0
            table, column = self.dataset.fundamentals.table.take(filings[rows]), name
        else:
            table = table.take(rows)
        values = np.full(len(rows), np.nan)
        values[rows] = _within_range(table, column, read(table, column), node)
        return self._standardise(values, node.type)

    def read_texts(self, node: Input, spellings: Mapping[str, str]) -> Texts:
        rows = self._corrections(node, 0) == ""
        texts = read_texts(self.table.take(rows), node.name.text, node.type.name, spellings)
        codes = np.full(len(rows), -1)
        codes[rows] = texts.codes
        return Texts(codes, texts.labels)

    def corrected(
        self, node: Input, years_before: int, spellings: Mapping[str, str]
    ) -> tuple[Mask, Any]:
        """The rows for which an override gives the input, and a column with what it gives."""
        cells, name, type = self._corrections(node, years_before), node.name.text, node.type
        if not (rows := cells != "").any():
            return rows, None
        table = read_table(pd.DataFrame({name: cells}), "overrides")
        if type.name in TEXT_TYPES:
            return rows, read_texts(table, name, type.name, spellings)
        return rows, self._standardise(READERS.get(type.name, Table.numbers)(table, name), type)

    def _corrections(self, node: Input, years_before: int) -> NDArray[Any]:
        """Each security's corrected cell, which may be None, and "" for one that has none."""
        column = annual_column(node.name.text, years_before)
        applying = [override for override in self.corrections if override.field == column]
        cells = np.full(len(self.ids), "", object if applying else "U1")
        for override in applying:
            cells[self.ids == override.id] = override.value
        return cells

    def _standardise(self, values: Array, type: InputType) -> Array:
        """From the data's own units to the rulebook's currency, and to shares as of the cut-off."""
        match type.name:
            case "money":
                return self.convert(values, "reporting" if type.annual else "main")
            case "money per share":
                return self.convert(values, "quote") / self._share_factors
            case "shares":
                return values * self._share_factors
        return values

    def convert(self, amounts: Array, unit: str) -> Array:
        """From each security's currency of that kind, at the rate of the pricing date."""
        known = self._rates.get(unit, np.full(len(amounts), np.nan))
        if (needed := np.isnan(known) & ~np.isnan(amounts)).any():
            known = np.fmax(known, self._cutoff_rates(self.currencies(unit), needed, self.ids))
            self._rates[unit] = known
        return amounts * known

    def convert_amount(self, amount: float, currency: str) -> Array:
        one = Texts(np.zeros(1, np.intp), np.array([currency], object))
        holder = np.array([f"the amount {amount:,.10g} {currency}"], object)
        return amount * self._cutoff_rates(one, np.array([True]), holder)

    @cached_property
    def _quote_currencies(self) -> Texts:
        if "currency" not in self.table:
            return Texts(np.zeros(len(self.ids), np.intp), np.array([self.currency], object))
        return self.table.identifiers("currency").relabel(currency_code)

    def currencies(self, unit: str) -> Texts:
        """Each security's "quote", "main" or "reporting" currency."""
        if unit == "quote":
            return self._quote_currencies
        main = self._quote_currencies.relabel(main_unit)
        if unit == "main" or "reporting_currency" not in self.table:
            return main
        return self.table.identifiers("reporting_currency").relabel(currency_code).otherwise(main)

    def share_factors(self, after: Array | float, until: float | None) -> Array:
        """The shares that one share has become, from each security's day to another."""
        if not (events := self.dataset.events):
            return np.ones(len(self.ids))
        days = np.full(len(self.dataset.securities.ids), np.inf)
        days[self.numbers] = after
        return events.share_factors(days, until or self.require_cutoff())[self.numbers]

    @cached_property
    def _share_factors(self) -> Array:
        """An undated table is taken to be as of the cut-off."""
        if self._dates is None:
            return np.ones(len(self.ids))
        return self.share_factors(self._dates, self.cutoff)

    def _cutoff_rates(self, currencies: Texts, needed: Mask, holders: Labels) -> Array:
        # Without a cut-off only the rulebook's own currency converts, and any day will do.
        day = np.array([self.pricing or 0.0])
        rates: Array = self.exchange.rates(currencies, day, needed[None], holders)[0]
        return rates

    def _in_fundamentals(self, name: str) -> bool:
        return "fundamentals" in self.dataset and name in self.dataset.table("fundamentals")

    @cached_property
    def _filings(self) -> Filings:
        cutoff = self.require_cutoff()
        filings = self.dataset.fundamentals.known_on(cutoff)
        ends = filings.latest[self.numbers]
        old = np.flatnonzero(
            np.isfinite(ends) & (ends < months_before(cutoff, OLD_ACCOUNTS_MONTHS))
        )
        if found := [f"{self.ids[row]} ({iso(ends[row])})" for row in old]:
            self.warn(f"The latest accounts are over three years old: {listing(found)}.")
        return filings


def read_texts(table: Table, name: str, type: str, spellings: Mapping[str, str]) -> Texts:
    """A category takes the spelling that the rulebook has for it, if any."""
    if type == "text":
        return table.categories(name, spellings)
    return table.countries(name) if type == "country" else table.identifiers(name)


def label_column(table: Table, name: str) -> Texts:
    """A column that is only shown, and so is never refused."""
    try:
        texts = table.texts(name) if name == "name" else table.categories(name)
    except DataError:
        return Texts(np.full(len(table), -1), np.empty(0, object))
    return texts.relabel(lambda text: country_code(text) or text) if name == "country" else texts


def _within_range(table: Table, column: str, values: Array, node: Input) -> Array:
    if not (node.low or node.high):
        return values
    low, high = (np.nan if bound is None else float(bound.value) for bound in (node.low, node.high))
    wrong = greater(low, values) | greater(values, high)
    if wrong.any():
        bounds = " ".join(
            f"{w} {b.span.text}" for w, b in (("from", node.low), ("to", node.high)) if b
        )
        remedy = "Correct it, or leave it empty."
        if (
            node.type.name == "ratio"
            and not (greater(low, values / 100) | greater(values / 100, high)).any()
        ):
            remedy = "If these are percentages, say " + table.setting(
                "units", f'{column} = "percent".'
            )
        table.refuse(
            wrong,
            lambda row: f"{table.title(column)} is {values[row]:g}, but should be {bounds}",
            remedy,
        )
    return values


def annual_column(name: str, years_before: int) -> str:
    """`net_income`, `net_income_1` and so on."""
    return f"{name}_{years_before}" if years_before else name
