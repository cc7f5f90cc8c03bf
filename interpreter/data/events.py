"""Corporate events, and what each does to a share's price."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import DataError, closest
from ..stdlib.signatures import Array, Codes, Mask
from .dates import Day, Days
from .table import Table
from .texts import Labels, Texts


@dataclass(frozen=True)
class Terms:
    """The fields of some events, with NaN or None where one is not given."""

    amount: Array
    ratio: Array
    price: Array
    option: Labels
    new_id: Labels
    tax_rate: Array

    def take(self, rows: Codes | Mask) -> Terms:
        return Terms(*(getattr(self, field.name)[rows] for field in fields(self)))


# The opening price after the events, from the previous close.
Opening = Callable[[Array, Terms], Array]


def _split(close: Array, event: Terms) -> Array:
    return close / event.ratio


def _consolidation(close: Array, event: Terms) -> Array:
    return close * event.ratio


def _new_shares(close: Array, event: Terms) -> Array:
    return close / (1 + event.ratio)


def _cash(close: Array, event: Terms) -> Array:
    return close - event.amount


def _rights(close: Array, event: Terms) -> Array:
    opening = (close + event.ratio * event.price) / (1 + event.ratio)
    return np.where(event.price >= close, close, opening)


def _buyback(close: Array, event: Terms) -> Array:
    kept = np.where(event.ratio < 1, 1 - event.ratio, np.nan)
    return np.where(event.option == "market", close, (close - event.ratio * event.price) / kept)


def _spin_off(close: Array, event: Terms) -> Array:
    return close - np.nan_to_num(event.amount) - event.ratio * event.price


def _unchanged(close: Array, event: Terms) -> Array:
    return close


@dataclass(frozen=True)
class EventType:
    opening: Opening = _unchanged
    needs: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    changes_share_count: bool = False
    # If the amount is unknown on the ex-date, it applies this many days before the pay date.
    days_before_payment: int | None = None


TAKEOVERS = ("merger", "takeover", "acquisition")
PAYMENTS = ("cash_dividend", "optional_dividend", "special_dividend", "capital_return")
_TAKEOVER = EventType(options=("new_name", "still_trading"))

# In the order in which they apply on one day.
EVENT_TYPES = {
    "stock_dividend": EventType(_new_shares, ("ratio",), (), True, days_before_payment=0),
    "bonus": EventType(_new_shares, ("ratio",), (), True),
    "split": EventType(_split, ("ratio",), (), True),
    "consolidation": EventType(_consolidation, ("ratio",), (), True),
    "cash_dividend": EventType(_cash, ("amount",), days_before_payment=1),
    "optional_dividend": EventType(_cash, ("amount",), days_before_payment=0),
    "special_dividend": EventType(_cash, ("amount",), days_before_payment=1),
    "capital_return": EventType(_cash, ("amount",), ("special",), days_before_payment=1),
    "rights": EventType(_rights, ("ratio", "price")),
    "buyback": EventType(_buyback, ("ratio", "price"), ("market", "tender")),
    **dict.fromkeys(TAKEOVERS, _TAKEOVER),
    "spin_off": EventType(_spin_off, ("ratio", "price"), ("add", "parent", "remove")),
    "bankruptcy": EventType(),
    "listing_change": EventType(options=("eligible", "ineligible")),
    "suspension": EventType(),
    "redenomination": EventType(),
    "share_conversion": EventType(),
    "write_up": EventType(),
    "write_off": EventType(),
    "no_par_value": EventType(),
}
_TYPES = list(EVENT_TYPES.values())
ALSO_CALLED = {"delisting": "listing_change", "reverse_split": "consolidation"}


def as_word(text: str) -> str:
    """`Cash Dividend` and `spin-off` are cash_dividend and spin_off."""
    return re.sub(r"[\s-]+", "_", text.lower())


class Link(NamedTuple):
    """An event's `id` and `new_id`, and whether it is a "rename", a "spin_off" or a "merger"."""

    old: str
    new: str
    kind: str


def links(table: Table, last: Day) -> list[Link]:
    """Those of the events by that day which may carry a holding from one id to another."""
    if not all(name in table for name in ("ex_date", "id", "type", "new_id")):
        return []
    table = table.take(table.identifiers("new_id").codes >= 0)
    table = table.take(table.dates("ex_date") <= last)
    types, options = labels_of(table, "type", as_word), labels_of(table, "option", as_word)
    found = []
    for old, new, type, option in zip(
        table.texts("id").values(), table.texts("new_id").values(), types, options, strict=True
    ):
        if old and type in TAKEOVERS:
            found.append(Link(old, new, "rename" if option == "new_name" else "merger"))
        elif old and type == "spin_off" and option not in ("parent", "remove"):
            found.append(Link(old, new, type))
    return found


def labels_of(table: Table, name: str, tidy: Callable[[str], str]) -> Labels:
    if name not in table:
        return np.full(len(table), None)
    return table.identifiers(name).relabel(tidy).values()


def _in_order(slots: Codes, terms: Terms) -> tuple[Codes, Codes]:
    """The rows by slot and then by their terms, and the places of those that repeat the last."""
    order = np.argsort(slots, kind="stable")
    same_slot = np.diff(slots[order]) == 0
    tied = np.flatnonzero(np.append(same_slot, False) | np.append(False, same_slot))
    theirs = terms.take(order[tied])
    new_ids = pd.factorize(theirs.new_id, sort=True)[0]
    keys = [new_ids, theirs.price, theirs.ratio, theirs.amount, slots[order[tied]]]
    filled = np.nan_to_num(keys, nan=-1)
    within = np.lexsort(filled)
    order[tied] = order[tied][within]
    return order, tied[~np.diff(filled[:, within], prepend=np.nan).any(axis=0)]


def kinds_of(types: Texts) -> Codes:
    """Each one's place in EVENT_TYPES, or -1."""
    places = {name: place for place, name in enumerate(EVENT_TYPES)}
    return np.array([places.get(name, -1) for name in (*types.labels, "")]).take(types.codes)


@dataclass(frozen=True)
class EventRows:
    """Events as the table has them. One is `deferred` if it applies after its ex-date."""

    table: Table
    numbers: Codes
    days: Days
    types: Texts
    terms: Terms
    deferred: Mask
    # By their rows: faults in cells, and currencies to which the security has no counterpart.
    faults: dict[int, str]
    unconverted: dict[int, str]


class Events:
    """Events in the order in which they apply. A faulty one is refused only when it matters."""

    def __init__(self, rows: EventRows, ids: Labels) -> None:
        kinds = kinds_of(rows.types)
        slots = (rows.days.view(np.int64) * len(ids) + rows.numbers) * (len(_TYPES) + 1) + kinds
        order, repeated = _in_order(slots, rows.terms)
        self.table, self.terms = rows.table.take(order), rows.terms.take(order)
        self.numbers, self.days, self.kinds = rows.numbers[order], rows.days[order], kinds[order]
        self.type_names, self.deferred = rows.types.values()[order], rows.deferred[order]
        self._ids = ids
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        self.unconverted = {int(places[row]): code for row, code in rows.unconverted.items()}
        self.faults = self._find_faults()
        self.faults[repeated] = "is listed twice"
        self.faults[places[list(rows.faults)]] = list(rows.faults.values())

    def of_types(self, *names: str) -> Mask:
        return np.take([*(name in names for name in EVENT_TYPES), False], self.kinds)

    def openings(self, rows: Codes, closes: Array) -> Array:
        """The price after each of these events, given the price before it."""
        result = closes.copy()
        sound = self.faults[rows] == ""
        for kind in np.unique(self.kinds[rows[sound]]):
            these = sound & (self.kinds[rows] == kind)
            result[these] = _TYPES[kind].opening(closes[these], self.terms.take(rows[these]))
        return result

    def require_sound(self, rows: Codes, faults: Labels) -> None:
        if len(rows := rows[faults[rows] != ""]):
            wrong = np.isin(np.arange(len(faults)), rows)
            self.table.refuse(wrong, lambda row: f"{self.describe(row)} {faults[row]}")

    def refusal(self, row: int, reason: str, remedy: str = "") -> DataError:
        place = f"{self.table.origin}, row {self.table.row_number(row)}"
        return DataError.of(f"{place}: {self.describe(row)} {reason}.", remedy)

    def describe(self, row: int) -> str:
        security = self._ids[self.numbers[row]]
        return f"the {self.type_names[row]} of {security} on {self.days[row]}"

    def _find_faults(self) -> Labels:
        faults = np.full(len(self.kinds), "", object)
        for name in set(self.type_names[self.kinds < 0]):
            guess = ALSO_CALLED.get(name or "") or closest(name or "", EVENT_TYPES)
            hint = f" (try `{guess}`)" if guess else ""
            faults[self.type_names == name] = f"is of no known type{hint}"
        option, tax_rate = self.terms.option, self.terms.tax_rate
        faults[(tax_rate < 0) | (tax_rate > 1)] = "has a `tax_rate` outside 0 to 1"
        for place in np.unique(self.kinds[self.kinds >= 0]):
            kind, these = _TYPES[place], self.kinds == place
            for field in kind.needs:
                values = getattr(self.terms, field)
                needed = these & (option != "market")
                faults[needed & np.isnan(values)] = f"has no `{field}`"
                faults[needed & (values < 0)] = f"has a negative `{field}`"
            if kind.changes_share_count:
                faults[these & (self.terms.ratio == 0)] = "has a `ratio` of zero"
            if kind.options:
                unknown = np.array([o is not None and o not in kind.options for o in option[these]])
                words = ", ".join(kind.options)
                faults[np.flatnonzero(these)[unknown]] = f"has an option that is not one of {words}"
        return faults
