"""Read the events table: its ratios, its currencies, and the day on which each event applies."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ..stdlib.signatures import Array, Codes, Mask
from .captions import doubt_amounts
from .dates import DAY, NO_DAY, Days
from .events import (
    EVENT_TYPES,
    PAYMENTS,
    TAKEOVERS,
    EventRows,
    Events,
    Terms,
    as_word,
    kinds_of,
    labels_of,
)
from .formats.sheet import is_text
from .numerals import parse_number
from .qualifiers import stated_currency
from .scope import Scope
from .series import CarriedSeries, currency_code, main_unit, main_units
from .table import Table
from .texts import Labels, Texts

# Bloomberg's two marks say that there is rightly no value.
SHEET_ERROR = re.compile(r"(?!#N/A (N/A|Field Not Applicable)$)#(N/A.*|NV|[\w/ ]+[!?]|#+)", re.I)
PERCENTAGE = re.compile(".*%")
# A side with a leading zero is the minutes of what a spreadsheet has taken for a time.
_SIDE = r"((?:0|[1-9][0-9]*)(?:[.,][0-9]+)*)"
PAIR = re.compile(rf"{_SIDE}[ -]*(:|/|for)[ -]*{_SIDE}", re.I)


# The types that read each column, besides those that need it.
OPTIONAL = {
    "amount": (*TAKEOVERS, "spin_off"),
    "ratio": TAKEOVERS,
    "price": TAKEOVERS,
    "new_id": (*TAKEOVERS, "spin_off"),
    "option": tuple(name for name, type in EVENT_TYPES.items() if type.options),
    "tax_rate": PAYMENTS,
}


def read_events(
    table: Table, numbers: Codes, ex_days: Days, scope: Scope, fx: Callable[[], CarriedSeries]
) -> Events:
    """Amounts come out in their securities' quote units. `fx` is read only if that takes rates."""

    def column(name: str, read: Callable[[str], Array]) -> Array:
        return read(name) if name in table else np.full(len(table), np.nan)

    def of_types(*names: str) -> Mask:
        return np.take([*(name in names for name in EVENT_TYPES), False], kinds)

    def reads(name: str) -> Mask:
        return of_types(*OPTIONAL[name], *(x for x in EVENT_TYPES if name in EVENT_TYPES[x].needs))

    def currencies() -> Texts:
        theirs = scope.securities.table.take(scope.securities.rows_for(numbers, ex_days))
        return stated_currency(table, "currency").otherwise(stated_currency(theirs, "currency"))

    def money(name: str) -> Array:
        # Without any currency to hold a sign against, it is refused.
        is_known = "currency" in table or "currency" in scope.securities.table
        doubt_amounts(table, name, currencies if is_known else None)
        return table.numbers(name, currencies=currencies if is_known else None)

    types = table.texts("type", required=True).relabel(as_word)
    kinds, ids = kinds_of(types), scope.securities.ids
    ratios, faults = _ratios(table, types.values(), "prices" in scope)
    terms = Terms(
        amount=column("amount", money),
        ratio=ratios,
        price=column("price", money),
        option=labels_of(table, "option", as_word),
        new_id=labels_of(table, "new_id", str),
        tax_rate=column("tax_rate", table.numbers),
    )

    lead = np.array([*(x.days_before_payment for x in EVENT_TYPES.values()), None], float)[kinds]
    deferred = (column("amount_known", table.flags) == 0) & ~np.isnan(lead)
    paid = table.dates("pay_date") if "pay_date" in table else np.full(len(table), NO_DAY)
    due = paid - np.nan_to_num(lead).astype(np.int64) * DAY
    days = np.where(deferred, np.fmax(due, ex_days), ex_days)
    for row in np.flatnonzero(deferred & np.isnat(paid)).tolist():
        faults[row] = "has no known amount and no `pay_date`"

    # A takeover's price is in its buyer's unit.
    has_price = reads("price") & ~of_types(*TAKEOVERS) & (terms.price > 0)
    has_money = has_price | (reads("amount") & (terms.amount > 0))
    # A spreadsheet's error reads as an empty cell, and in an event an empty cell has a meaning.
    sought = {
        name: reads(name) & pd.isna(getattr(terms, name)) for name in OPTIONAL if name in table
    }
    sought |= {"amount_known": ~np.isnan(lead), "pay_date": deferred, "currency": has_money}
    for name, rows in sought.items():
        for row, error in _cells_like(SHEET_ERROR, table, name, rows):
            faults[row] = f"has the error {error} for its `{name}`"
    # Some markets announce a dividend as a share of the par value.
    for row, text in _cells_like(PERCENTAGE, table, "amount", reads("amount")):
        faults[row] = f"has {text} for its `amount`, which must be money a share"

    unconverted = {}
    if "currency" in table:
        declared = labels_of(table, "currency", currency_code)
        declared[~has_money] = None
        quoted = _quote_currencies(scope, numbers, ex_days)
        rates = _cross_rates(declared, quoted, ex_days - DAY, fx)
        for row in np.flatnonzero(np.isnan(rates)).tolist():
            faults[row] = f"is in {declared[row]}, and there is no rate to {quoted[row]} by then"
        unconverted = {int(x): declared[x] for x in np.flatnonzero(pd.isna(quoted)) if declared[x]}
        prices = terms.price * np.where(has_price, rates, 1)
        terms = replace(terms, amount=terms.amount * rates, price=prices)

    # A plain change of id is one for one.
    unstated = np.isnan(terms.ratio) & np.isnan(terms.amount) & (terms.option == "new_name")
    terms = replace(terms, ratio=np.where(unstated, 1.0, terms.ratio))
    numbers, terms = _to_new_ids(numbers, terms, ex_days, days, ids)
    return Events(EventRows(table, numbers, days, types, terms, deferred, faults, unconverted), ids)


def _cells_like(
    pattern: re.Pattern[str], table: Table, column: str, rows: Mask
) -> list[tuple[int, str]]:
    """Those among the rows, each with its text."""
    if column not in table or not is_text(table.type_of(column)):
        return []
    texts = table.take(rows).texts(column)
    found = np.isin(texts.codes, [n for n, x in enumerate(texts.labels) if pattern.fullmatch(x)])
    return list(zip(np.flatnonzero(rows)[found].tolist(), texts.values()[found], strict=True))


def _ratios(table: Table, types: Labels, priced: bool) -> tuple[Array, dict[int, str]]:
    """Numbers, or pairs such as 2:1. And the faults of pairs that can be read either way."""
    ratios, faults = np.full(len(table), np.nan), dict[int, str]()
    if "ratio" not in table:
        return ratios, faults
    texts = table.texts("ratio")
    pairs = {code: x for code, label in enumerate(texts.labels) if (x := PAIR.fullmatch(label))}
    paired = np.isin(texts.codes, list(pairs))
    ratios[~paired] = table.take(~paired).numbers("ratio")
    sides = np.array([pair[n] for pair in pairs.values() for n in (1, 3)], object)
    mark = table.mark_of("ratio", Texts(np.arange(len(sides)), sides))
    for row in np.flatnonzero(paired).tolist():
        pair = pairs[texts.codes[row]]
        with suppress(ValueError):
            first, second = (parse_number(pair[n], mark) for n in (1, 3))
            ratios[row] = _ratio(types[row], first, pair[2], second, priced)
        if np.isnan(ratios[row]):
            faults[row] = (
                f"has the `ratio` {pair[0]}, which can be read either way: write one number"
            )
    return ratios, faults


def _ratio(type: str, first: float, sign: str, second: float, priced: bool) -> float:
    """The first is what a holder gets for the second, where the type or the sign says so."""
    if not (first and second):
        return np.nan
    if type == "consolidation":
        return max(first, second) / min(first, second)
    if type == "split":
        # 1:10 is a reverse split, but in some markets a split in ten. Closes would show it.
        told = sign != ":" or first >= second or priced
    else:
        # A stock dividend of 21 for 20 may or may not count the shares that are held.
        told = (sign != ":" or first == second) and (type != "stock_dividend" or first <= second)
    return first / second if told else np.nan


def _quote_currencies(scope: Scope, numbers: Codes, days: Days) -> Labels:
    securities = scope.securities
    theirs = securities.table.take(securities.rows_for(numbers, days))
    return labels_of(theirs, "currency", currency_code)


def _cross_rates(old: Labels, new: Labels, days: Days, fx: Callable[[], CarriedSeries]) -> Array:
    """One unit of each old currency in the new: 1 if either is unknown, and NaN without a rate."""

    def dollars(currency: str, days: Days) -> Array:
        return np.ones(len(days)) if currency == "USD" else fx().on(main_unit(currency), days)[0]

    rates, rows = np.ones(len(days)), np.flatnonzero((old != new) & pd.notna(old) & pd.notna(new))
    for ours, theirs in set(zip(old[rows], new[rows], strict=True)):
        these = rows[(old[rows] == ours) & (new[rows] == theirs)]
        rates[these] = main_units(ours) / main_units(theirs)
        if main_unit(ours) != main_unit(theirs):
            rates[these] *= dollars(ours, days[these]) / dollars(theirs, days[these])
    return rates


def _to_new_ids(
    numbers: Codes, terms: Terms, ex_days: Days, days: Days, ids: Labels
) -> tuple[Codes, Terms]:
    """A payment that waits for its amount follows its security to any new id that it takes."""
    if not len(late := np.flatnonzero(days > ex_days)):
        return numbers, terms
    numbers, amounts = numbers.copy(), terms.amount.copy()
    renames = np.flatnonzero((terms.option == "new_name") & (terms.ratio > 0))
    for rename in renames[np.argsort(days[renames])]:
        waiting = (ex_days[late] <= days[rename]) & (days[rename] < days[late])
        theirs = late[waiting & (numbers[late] == numbers[rename])]
        for new in np.flatnonzero(ids == terms.new_id[rename]):
            numbers[theirs], amounts[theirs] = new, amounts[theirs] / terms.ratio[rename]
    return numbers, replace(terms, amount=amounts)
