"""The currencies that the data states: a quote currency that changes, and that of each filing."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ..data.dataset import Dataset
from ..data.dates import Days
from ..data.events import TAKEOVERS, Events
from ..data.qualifiers import (
    ACCOUNTS_CURRENCY,
    CURRENCY_COLUMNS,
    other_currency_columns,
    stated_currency,
    unread_currencies,
)
from ..data.series import currency_code
from ..data.table import Table
from ..data.texts import Labels, Texts
from ..stdlib.signatures import Codes
from .exchange import Exchange


@dataclass(frozen=True)
class Stated:
    """Each security's `first` among the `labels`. Any with more has them, and each one's row."""

    labels: Labels
    first: Codes
    changes: dict[int, tuple[Codes, Codes]]


def stated_currencies(dataset: Dataset) -> Stated | None:
    """None without the column. An empty cell changes nothing."""
    securities = dataset.securities
    if "currency" not in securities.table:
        return None
    given = securities.table.identifiers("currency").relabel(currency_code)
    numbers, codes = securities.numbers, given.codes
    if not (stated := codes >= 0).all():
        numbers, codes = numbers[stated], codes[stated]
    first = np.full(len(securities.ids), -1, codes.dtype)
    # Of several assignments to one place, the last stands.
    first[numbers[::-1]] = codes[::-1]

    changes = {}
    for number in np.unique(numbers[codes != first[numbers]]).tolist():
        rows = securities.rows_of(number)
        rows = rows[given.codes[rows] >= 0]
        rows = rows[np.diff(given.codes[rows], prepend=-1) != 0]
        changes[number] = rows, given.codes[rows]
    return Stated(given.labels, first[securities.stand_ins], changes)


def currencies_of_accounts(
    dataset: Dataset,
    securities: Table,
    filings: Codes | None,
    assumed: Texts,
    warn: Callable[[str], None],
) -> Texts | None:
    """Those that each security's filing states, or else the `assumed`. None without such a column.

    `filings` has -1 for a security with none, and is None if the accounts are among the securities.
    """
    unread: list[str] = []
    if filings is not None:
        filed = filings >= 0
        table = dataset.fundamentals.table.take(filings[filed])
        if any(column in table for column in CURRENCY_COLUMNS):
            stated, codes = stated_currency(table, *CURRENCY_COLUMNS), np.full(len(filed), -1)
            codes[filed] = stated.codes
            return Texts(codes, stated.labels).otherwise(assumed)
        names = other_currency_columns(table)
        unread += unread_currencies(table, names, assumed.take(filed), "reporting_currency")
    if "reporting_currency" not in securities:
        names = other_currency_columns(securities, ACCOUNTS_CURRENCY)
        unread += unread_currencies(securities, names, assumed, "reporting_currency")
    for warning in unread:
        warn(warning)
    return None


def in_units_of_closes(dataset: Dataset, close_days: Days) -> Events:
    """The events, with any that follow a change of currency in that of the close before them."""
    events, stated = dataset.events, dataset.once(stated_currencies)
    if not (stated and stated.changes):
        return events
    rates = np.ones(len(events.days))
    for number, (rows, codes) in stated.changes.items():
        theirs, since = np.flatnonzero(events.numbers == number), dataset.securities.days[rows[1:]]
        old, new = (
            codes[since.searchsorted(x[theirs], "right")] for x in (close_days, events.days)
        )
        for event, before, after in zip(
            theirs, stated.labels[old], stated.labels[new], strict=True
        ):
            if before != after:
                exchange = Exchange(dataset, before, dataset.doubts.append)
                rates[event] = exchange.rate(after, events.days[[event]])[0]
    # A takeover's price is its buyer's.
    prices = events.terms.price * np.where(events.of_types(*TAKEOVERS), 1, rates)
    converted = copy(events)
    converted.terms = replace(events.terms, amount=events.terms.amount * rates, price=prices)
    return converted
