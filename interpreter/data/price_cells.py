"""The cells of closes and volumes, with vendors' signs and the currencies that they state."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..errors import DataError, listing
from ..standards.currencies import SIGNS, is_currency, stands_for
from ..stdlib.signatures import Array, Codes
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

# Gives each row's security, by its number, and its day.
Whose = Callable[[], tuple[Codes, Days]]


def read_closes(scope: Scope, table: Table, column: str, whose: Whose) -> Array:
    """They must be in their securities' currencies, wherever the table says what they are in."""

    def currencies() -> Texts:
        quoted = _quoted(scope, *whose())
        if not len(quoted.labels):
            signs = {split_currency(text)[1] for text in table.texts(column).labels}
            _doubt_unquoted(scope, sorted(signs - {""}))
        return quoted

    if "currency" in table:
        stated, quoted = stated_currency(table, "currency"), _quoted(scope, *whose())
        table.refuse_other_currencies("currency", stated, quoted)
        if not len(quoted.labels):
            _doubt_unquoted(scope, sorted(stated.labels))
    elif others := _other_currencies(table):
        quoted = _quoted(scope, *whose())
        scope.doubts += unread_currencies(table, others, quoted, "currency")
        if not len(quoted.labels):
            codes = stated_currency(table, *others).labels
            _doubt_unquoted(scope, sorted(filter(is_currency, codes)))

    closes = table.numbers(column, currencies=currencies)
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


def read_volumes(table: Table, column: str) -> Array:
    volumes = table.numbers(column)
    if _is_crsp(table):
        volumes = np.where(volumes == CRSP_NO_VOLUME, np.nan, volumes)
    table.refuse(volumes < 0, lambda _: f"{table.title(column)} is negative")
    return volumes


def _other_currencies(table: Table) -> list[str]:
    return other_currency_columns(table) + ["reporting_currency"] * ("reporting_currency" in table)


def _is_crsp(table: Table) -> bool:
    spec = table.spec
    return header_key(spec.theirs("close")) == CRSP_CLOSE or spec.units.get("close") == "unsigned"


def _quoted(scope: Scope, numbers: Codes, days: Days) -> Texts:
    """The currency of each security on its day, by the securities table."""
    securities = scope.securities
    stated = stated_currency(securities.table, "currency")
    found = stated.take(securities.rows_for(np.arange(len(securities.ids)), securities.dates[0]))
    # Few securities ever change their currency, and only their rows need a search.
    changing = np.zeros(len(securities.ids), bool)
    changing[securities.numbers[stated.codes != found.codes[securities.numbers]]] = True
    numbers = np.broadcast_to(numbers, len(days))
    codes = found.codes[numbers]
    if (rows := changing[securities.stand_ins][numbers]).any():
        codes[rows] = stated.codes[securities.rows_for(numbers[rows], days[rows])]
    return replace(found, codes=codes)


def _doubt_unquoted(scope: Scope, signs: list[str]) -> None:
    """The securities have no currency to hold the signs against, and so are in the rulebook's."""
    if not signs:
        return
    said = f"{scope.origin('prices')} gives the currency of closes as {listing(signs)}"
    reason = f"{said}, but {scope.origin('securities')} has no `currency`"
    meanings = SIGNS.get(signs[0], signs[0]).split()
    if not any(all(stands_for(sign, code) for sign in signs) for code in meanings):
        raise DataError.of(f"{reason}.", "Add that column.")
    scope.doubts.append(f"{reason}, so nothing is converted.")
