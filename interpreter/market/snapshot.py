"""The market on a day, as the inputs of a rulebook: carried to the day, and in its currency."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import takewhile

import numpy as np
import pandas as pd

from ..data.dates import EARLIEST, LATEST, Day, months_before
from ..data.inputs import annual_column, as_cell, read_texts, read_values
from ..data.overrides import Override
from ..data.series import currency_code, main_unit
from ..data.table import Table
from ..data.texts import Labels, Texts
from ..errors import DataError, listing
from ..grammar.nodes import Input, InputType
from ..stdlib.signatures import Array, Mask
from .accounts import Accounts
from .currencies import currencies_of_accounts
from .exchange import Exchange
from .listing import Lines, Listing
from .recounts import Basis

OLD_ACCOUNTS_MONTHS = 36


class Snapshot:
    """Every array has a row for each security that exists, in the order of `ids`, which is sorted.

    Accounts are as of the listing's cut-off, and closes, rates and share counts as of its day.
    `lines` stands in for all those of the listing.
    """

    def __init__(
        self, listing: Listing, corrections: Sequence[Override] = (), lines: Lines | None = None
    ) -> None:
        self.listing, self.market, self.dataset = listing, listing.market, listing.market.dataset
        self.cutoff, self.day, self.date = listing.cutoff, listing.day, listing.date
        self.lines, self.corrections = lines or listing.lines, corrections
        self.numbers = self.lines.numbers
        self.ids = self.dataset.securities.ids[self.numbers]
        self.table = self.dataset.securities.table.take(self.lines.rows)
        # In order, and each once.
        self.warnings: dict[str, None] = {}
        # The earliest day whose prices have counted.
        self.prices_since = LATEST
        self.exchange = Exchange(self.dataset, self.market.currency, self.warnings.setdefault)
        self._rates: dict[str, Array] = {}
        self._factors: dict[Basis, Array] = {}

    def warn(self, message: str) -> None:
        self.warnings.setdefault(message)

    def among(self, ids: Collection[str]) -> Mask:
        """Which rows have one of these ids."""
        securities = self.dataset.securities
        named = np.zeros(len(securities.ids) + 1, bool)
        if ids:
            named[securities.number(ids)] = True
        return named[self.numbers]

    def require_day(self) -> Day:
        if self.day is None:
            raise DataError.of("A cut-off date is needed.", "Give --as-of or as_of=.")
        return self.day

    # ---- Inputs

    def has(self, name: str, type: InputType) -> bool:
        return name in self.table or (type.annual and self._in_fundamentals(name))

    def read(self, node: Input, years_before: int, moves: bool) -> Array:
        """Any input but text. It `moves` if it is a price or a capitalisation."""
        values, currencies = self._cells(node, years_before)
        return self._carry(values, node, moves, self.lines, currencies)

    def read_texts(self, node: Input, spellings: Mapping[str, str]) -> Texts:
        rows = ~self._corrected_rows(node.name.text)
        texts = read_texts(self.table.take(rows), node.name.text, node.type.name, spellings)
        codes = np.full(len(rows), -1)
        codes[rows] = texts.codes
        given = Texts(codes, texts.labels)
        return given if rows.all() else given.otherwise(self.corrected_texts(node, spellings))

    def corrected_rows(self, node: Input, years_before: int) -> Mask:
        return self._corrected_rows(annual_column(node.name.text, years_before))

    def corrected(self, node: Input, years_before: int, moves: bool) -> Array:
        """What overrides give for an input that the data lacks. It is as of the cut-off."""
        values = np.full(len(self.ids), np.nan)
        self._correct(
            values, node, years_before, self.table, annual_column(node.name.text, years_before)
        )
        since = self.lines.since if self.cutoff is None else np.full(len(values), self.cutoff)
        return self._carry(values, node, moves, replace(self.lines, since=since))

    def corrected_texts(self, node: Input, spellings: Mapping[str, str]) -> Texts:
        name, found = node.name.text, np.full(len(self.ids), None)
        for rows, correction in self._corrections(name):
            cell = as_cell(correction, self.table, name)
            found[rows] = read_texts(cell, name, node.type.name, spellings).values()[0]
        codes, labels = pd.factorize(found)
        return Texts(codes, np.asarray(labels, object))

    def last_closes(self) -> Array:
        self.dataset.source("prices")
        day = self.require_day()
        # A split missing from the events since the snapshot would spoil the market cap.
        since = LATEST if self.date is None else self.date
        self.prices_since = min(self.prices_since, since, months_before(day, 1))
        return self.convert(self._closes, "quote")

    def has_close(self) -> Mask:
        return ~np.isnan(self._closes)

    def _cells(self, node: Input, years_before: int) -> tuple[Array, Texts | None]:
        """And their currencies, if the accounts state any. A corrected cell is not read."""
        name = node.name.text
        table, column, stated = self.table, annual_column(name, years_before), None
        rows = ~self._corrected_rows(column)
        in_accounts = "fundamentals" in self.dataset and (
            name not in table or self._in_fundamentals(name)
        )
        if node.type.annual and in_accounts:
            self.dataset.table("fundamentals").require(name)
            filings = self._accounts.rows(years_before)[self.numbers]
            rows &= filings >= 0
            table, column = self.dataset.fundamentals.table.take(filings[rows]), name
        else:
            table, filings = table.take(rows), None
        if node.type.annual and node.type.name == "money":
            assumed = self.currencies("reporting")
            stated = currencies_of_accounts(self.dataset, self.table, filings, assumed, self.warn)
        values = np.full(len(rows), np.nan)
        values[rows] = read_values(
            table, column, node, lambda: (stated or self.currencies(_unit(node.type))).take(rows)
        )
        self._correct(values, node, years_before, table, column)
        return values, stated

    def _correct(self, values: Array, node: Input, years: int, table: Table, column: str) -> None:
        for rows, correction in self._corrections(annual_column(node.name.text, years)):
            value = read_values(as_cell(correction, table, column), column, node)[0]
            power = {"shares": 1, "money per share": -1}.get(node.type.name, 0)
            values[rows] = value * self._in_rows_shares(correction, rows) ** power

    def _in_rows_shares(self, correction: Override, rows: Mask) -> float:
        """A share of the id that it names, in those of the row, across any new id between."""
        theirs = self.market.renames(correction, self.day)
        route = self.lines.routes.get(self.lines.sources[rows][0], ())
        ours = takewhile(lambda step: step.brings_in, route)
        return math.prod(step.ratio for step in theirs) / (math.prod(s.ratio for s in ours) or 1)

    def _corrections(self, column: str) -> Iterator[tuple[Mask, Override]]:
        for override in (override for override in self.corrections if override.field == column):
            ids = self.market.ids_of(override, self.day)
            if (rows := self._named == ids[-1]).any():
                yield rows, override

    def _corrected_rows(self, column: str) -> Mask:
        found = np.zeros(len(self.ids), bool)
        for rows, _ in self._corrections(column):
            found |= rows
        return found

    @cached_property
    def _named(self) -> Labels:
        """Each line's id of the day, which for one that has been absorbed is its last."""
        securities = self.dataset.securities
        named = self.ids.copy()
        for place, route in self.lines.routed():
            if mergers := [step for step in route if step.withdraws and not step.renames]:
                named[place] = securities.ids[mergers[0].number]
        return named

    # ---- From the snapshot's date to the day

    def _carry(
        self, values: Array, node: Input, moves: bool, lines: Lines, stated: Texts | None = None
    ) -> Array:
        type = node.type
        if type.name not in ("money", "money per share", "shares"):
            return values
        counts = type.name == "shares" or (moves and type.name == "money")
        if type.name == "shares":
            values = values * self._factors_of("shares", lines)
        else:
            per_share = type.name == "money per share"
            unmoved = (
                1 / self._factors_of("per share", lines) if per_share else np.ones(len(values))
            )
            if not (type.annual and "fundamentals" in self.dataset):
                # One company's amounts say nothing of another's.
                for place, route in lines.routed():
                    unmoved[place] *= 1 if all(step.renames for step in route) else np.nan
            growth = self._growth(lines, counts) if moves else unmoved
            values = values * np.where(np.isnan(growth), unmoved, growth)
            if stated:
                values = values * self._rates_of(stated, ~np.isnan(values))
            else:
                values = self.convert(values, _unit(type))
        if counts and lines is self.lines and self._absorbed:
            values = self._with_absorbed(values, self._absorbed, node, moves)
        return values

    def _factors_of(self, basis: Basis, lines: Lines) -> Array:
        if self.day is None:
            return np.ones(len(self.ids))
        if lines is not self.lines:
            return lines.factors(self.market, basis, self.day)
        if basis not in self._factors:
            self._factors[basis] = lines.factors(self.market, basis, self.day)
        return self._factors[basis]

    def _growth(self, lines: Lines, counts: bool) -> Array:
        """Of the price since each line's date, or of the capitalisation. NaN without closes."""
        day, securities = self.day, self.dataset.securities
        if day is None or "prices" not in self.dataset or (lines.since == day).all():
            return np.full(len(self.ids), np.nan)
        self.prices_since = min(self.prices_since, lines.since.min())
        theirs, quote = securities.numbers[lines.rows], self.currencies("quote")
        if self.cutoff is not None:
            late = self.dataset.prices.last_close_days(theirs, lines.since) == EARLIEST
            if (late := late & (lines.since < self.cutoff) & ~np.isnan(self._closes)).any():
                self.warn(
                    "A price or a market cap is not carried from its snapshot, for want of a close "
                    f"by then: {listing(self.ids[late].tolist())}."
                )
                lines = replace(lines, since=np.where(late, self.cutoff, lines.since))
        known = lines.since.max()
        # A row that lags a change of id is as of the new id's close.
        ratios = np.ones(len(theirs))
        for place, route in lines.routed():
            for step in route:
                if step.renames and step.day <= lines.since[place]:
                    theirs[place], ratios[place] = step.successor, ratios[place] * step.ratio
        then = self.market.closes.last(theirs, lines.since, quote, known) * ratios
        growth = self._closes / then
        return growth * self._factors_of("shares", lines) if counts else growth

    @cached_property
    def _closes(self) -> Array:
        day = self.require_day()
        return self.market.closes.last(self.numbers, day, self.currencies("quote"), day)

    @cached_property
    def _absorbed(self) -> "Snapshot | None":
        absorbed = self.listing.absorbed
        theirs = absorbed.take(np.isin(absorbed.numbers, self.numbers))
        if not len(theirs.rows) or np.isin(self.lines.sources, absorbed.sources).any():
            return None
        return Snapshot(self.listing, self.corrections, theirs)

    def _with_absorbed(
        self, values: Array, absorbed: "Snapshot", node: Input, moves: bool
    ) -> Array:
        gains, values = absorbed.read(node, 0, moves), values.copy()
        if buyers := absorbed.ids[np.isnan(gains)].tolist():
            self.warn(
                f"`{node.name.text}` leaves out what was issued in a merger, for want of the "
                f"target's figure or closes: {listing(buyers)}."
            )
        np.add.at(values, self.numbers.searchsorted(absorbed.numbers), np.nan_to_num(gains))
        return values

    # ---- Currencies

    def convert(self, amounts: Array, unit: str) -> Array:
        """From each security's currency of that kind, at the day's rate."""
        known = self._rates.get(unit, np.full(len(amounts), np.nan))
        if (needed := np.isnan(known) & ~np.isnan(amounts)).any():
            rates = self._rates_of(self.currencies(unit), needed)
            known = np.fmax(known, rates)
            # Each use of a stand-in is noted.
            if not self.exchange.stand_ins:
                self._rates[unit] = known
        return amounts * known

    def convert_amount(self, amount: float, currency: str) -> Array:
        holder = f"the amount {amount:,.10g} {currency}"
        return np.array([amount * self.exchange.on(self._rate_day, currency, holder)])

    def currencies(self, unit: str) -> Texts:
        """Each security's "quote", "main" or "reporting" currency."""
        if unit == "quote":
            return self._quote_currencies
        main = self._quote_currencies.relabel(main_unit)
        if unit == "main" or "reporting_currency" not in self.table:
            return main
        return self.table.identifiers("reporting_currency").relabel(currency_code).otherwise(main)

    def _rates_of(self, currencies: Texts, needed: Mask) -> Array:
        days = np.array([self._rate_day])
        rates: Array = self.exchange.rates(currencies, days, needed[None], self.ids)[0]
        return rates

    @cached_property
    def _quote_currencies(self) -> Texts:
        if "currency" not in self.table:
            return Texts(np.zeros(len(self.ids), np.intp), np.array([self.market.currency], object))
        return self.table.identifiers("currency").relabel(currency_code)

    @property
    def _rate_day(self) -> Day:
        # Without a cut-off only the rulebook's own currency converts, and any day will do.
        return EARLIEST if self.day is None else self.day

    # ---- Accounts

    def _in_fundamentals(self, name: str) -> bool:
        return "fundamentals" in self.dataset and name in self.dataset.table("fundamentals")

    @cached_property
    def _accounts(self) -> Accounts:
        day = self.require_day()
        cutoff = day if self.cutoff is None else self.cutoff
        accounts = Accounts(self.market, cutoff, day)
        ends = accounts.latest[self.numbers]
        old = np.flatnonzero(
            (ends > EARLIEST) & (ends < months_before(cutoff, OLD_ACCOUNTS_MONTHS))
        )
        if found := [f"{self.ids[row]} ({ends[row]})" for row in old]:
            self.warn(f"The latest accounts are over three years old: {listing(found)}.")
        return accounts


def _unit(type: InputType) -> str:
    """Which of a security's currencies an amount is in."""
    return "quote" if type.name == "money per share" else "reporting" if type.annual else "main"
