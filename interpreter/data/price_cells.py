"""The cells of closes and volumes, with vendors' signs and the currencies that they state."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..errors import DataError, listing
from ..standards.currencies import SIGNS, is_currency, stands_for
from ..stdlib.signatures import Array, Codes, Mask
from .captions import doubt_amounts
from .dates import Days
from .formats.sheet import header_key
from .numerals import split_currency
from .qualifiers import other_currency_columns, stated_currency, unread_currencies
from .scope import Scope
from .table import Table
from .texts import Texts

# CRSP's name for the close. On a day without a trade it has minus the mean of bid and ask, and
# without those zero. A volume that it does not know is -99.
CRSP_CLOSE, CRSP_NO_VOLUME = "prc", -99

# Gives the rows' securities by number, or the one of them all, and their days.
Whose = Callable[[], tuple[Codes, Days]]


class CloseReader:
    """Closes must be in their securities' currencies, wherever a table says what they are in."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        # Those met where the securities have no currency to hold them against.
        self._signs: set[str] = set()

    def read(self, table: Table, column: str, whose: Whose) -> Array:
        def currencies() -> Texts:
            if not self._has_currencies:
                self._signs |= {split_currency(text)[1] for text in table.texts(column).labels}
            return self._quoted(*whose())

        self._check_columns(table, whose, is_wide=column != "close")
        closes = table.numbers(column, currencies=currencies)
        if column == "close":
            doubt_amounts(table, column, lambda: self._quoted(*whose()))
        if not (wrong := closes <= 0).any():
            return closes
        if _is_crsp(table):
            return np.where(closes == 0, np.nan, np.abs(closes))
        remedy = "Correct it, or leave it empty."
        if (closes < 0).any():
            remedy += " If a minus sign marks a day without a trade, as in CRSP, say "
            remedy += table.setting("units", 'close = "unsigned".')
        table.refuse(wrong, lambda row: f"{table.title(column)} is {closes[row]:g}", remedy)
        return np.where(wrong, np.nan, closes)

    def finish(self) -> None:
        """Name the currencies that could not be checked. All are taken for the rulebook's."""
        if not (signs := sorted(self._signs - {""})):
            return
        prices, securities = self._scope.origin("prices"), self._scope.origin("securities")
        reason = f"{securities} has no `currency`, and {prices} has closes in {listing(signs)}"
        meanings = SIGNS.get(signs[0], signs[0]).split()
        if not any(all(stands_for(sign, code) for sign in signs) for code in meanings):
            raise DataError.of(f"{reason}.", "Add that column.")
        self._scope.doubts.append(f"{reason}. They are not converted.")

    def _check_columns(self, table: Table, whose: Whose, is_wide: bool) -> None:
        if "currency" in table:
            stated = stated_currency(table, "currency")
            table.refuse_other_currencies("currency", stated, self._quoted(*whose()))
            self._signs |= set() if self._has_currencies else set(stated.labels)
        elif not is_wide and (others := other_currency_columns(table)):
            quoted = self._quoted(*whose())
            self._scope.doubts += unread_currencies(table, others, quoted, "currency")
            if not self._has_currencies:
                self._signs |= set(filter(is_currency, stated_currency(table, *others).labels))

    def _quoted(self, numbers: Codes, days: Days) -> Texts:
        """The currency of each security on its day, by the securities table."""
        (first, changing), numbers = self._first, np.broadcast_to(numbers, len(days))
        codes = first[numbers]
        if (rows := changing[numbers]).any():
            theirs = self._scope.securities.rows_for(numbers[rows], days[rows])
            codes[rows] = self._stated.codes[theirs]
        return Texts(codes, self._stated.labels)

    @property
    def _has_currencies(self) -> bool:
        return len(self._stated.labels) > 0

    @cached_property
    def _stated(self) -> Texts:
        return stated_currency(self._scope.securities.table, "currency")

    @cached_property
    def _first(self) -> tuple[Codes, Mask]:
        """Each security's first currency, and whether it has another. Only those need a search."""
        securities, codes = self._scope.securities, self._stated.codes
        first = codes[securities.rows_for(np.arange(len(securities.ids)), securities.dates[0])]
        changing = np.zeros(len(first), bool)
        changing[securities.numbers[codes != first[securities.numbers]]] = True
        return first, changing[securities.stand_ins]


def read_volumes(table: Table, column: str) -> Array:
    volumes = table.numbers(column)
    if column == "volume":
        doubt_amounts(table, column)
    if _is_crsp(table):
        volumes = np.where(volumes == CRSP_NO_VOLUME, np.nan, volumes)
    table.refuse(volumes < 0, lambda _: f"{table.title(column)} is negative")
    return volumes


def _is_crsp(table: Table) -> bool:
    spec = table.spec
    return header_key(spec.theirs("close")) == CRSP_CLOSE or spec.units.get("close") == "unsigned"
