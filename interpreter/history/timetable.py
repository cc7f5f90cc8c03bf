"""Every event, laid out by the row of prices at which it acts, whoever holds the security."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..check.plan import LevelPolicy
from ..data.dataset import Dataset
from ..data.dates import iso
from ..data.events import EVENT_TYPES, Events
from ..data.returns import EventPrices, in_turn
from ..stdlib.signatures import Array, Codes, Mask
from ..stdlib.tolerance import equal
from .treatments import TAXED, TREATMENTS, VARIANTS, Case

TAKEOVERS = ("merger", "takeover", "acquisition")
SUSPENSION_DAYS = 10


@dataclass(frozen=True)
class Adjustments:
    """Events that change only their own security, sorted by row. The last axis is the variant.

    `cash` is the value taken out, for each share held at the previous close.
    """

    events: Codes
    rows: Codes
    numbers: Codes
    close: Array
    opening: Array
    factor: Array
    cash: Array
    # Faulty, or a taxed payment whose rate is not known.
    faulty: Mask
    untaxed: Mask


@dataclass(frozen=True)
class Action:
    """An event that can change who is in the index, at the open or at the close of its row.

    A spin-off has several events if it has several rows.
    """

    row: int
    at_close: bool
    type: str
    number: int
    events: tuple[int, ...]


@dataclass(frozen=True)
class Exit:
    """A security stops being available on `row`. `successor` takes over its membership."""

    row: int
    number: int
    reason: str
    successor: str | None = None
    new_name: bool = False
    suspended: bool = False


class Timetable:
    def __init__(self, dataset: Dataset, policy: LevelPolicy) -> None:
        self._dataset, self._policy = dataset, policy
        self.prices: EventPrices = dataset.event_prices or EventPrices(
            dataset.prices, dataset.no_events
        )
        self.events: Events = self.prices.events
        self._row_count = len(dataset.prices.days)
        live = (self.prices.rows < self._row_count) & ~np.isnan(self.prices.before)
        own = np.array([name in TREATMENTS for name in (*EVENT_TYPES, "")])[self.events.kinds]
        self.adjustments = self._adjustments(np.flatnonzero(live & own))
        self.actions = sorted(self._actions(np.flatnonzero(live & ~own)), key=_when)
        self.action_rows = np.array([action.row for action in self.actions], np.intp)
        self.action_numbers = np.array([action.number for action in self.actions], np.intp)

    @cached_property
    def exits(self) -> list[Exit]:
        found = []
        for action in self.actions:
            event = action.events[0]
            option, new_id = self.events.terms.option[event], self.events.terms.new_id[event]
            reason = f"{action.type.replace('_', ' ')} on {iso(self.events.days[event])}"
            row, number = action.row, action.number
            if action.type in TAKEOVERS and option != "still_trading":
                found.append(Exit(row, number, reason, new_id, new_name=option == "new_name"))
            elif action.type == "suspension" and action.at_close:
                found.append(Exit(row, number, reason, suspended=True))
            elif (action.type, action.at_close) == ("bankruptcy", False) or (
                action.type == "listing_change" and option != "eligible"
            ):
                found.append(Exit(row, number, reason))
        return found

    def _adjustments(self, events: Codes) -> Adjustments:
        rows, numbers = self.prices.rows[events], self.events.numbers[events]
        tax = self._withholding_tax(events)
        faulty = self.prices.faults[events] != ""
        close, opening, factor, cash = np.empty((4, len(events), len(VARIANTS)))

        # Events of one security on one day apply in turn, each to what the last one left.
        # A spin-off is an action, which follows them, so they start from the price before it.
        cells = self.prices.rows * len(self._dataset.securities.ids) + self.events.numbers
        _, firsts, cell = np.unique(cells, return_index=True, return_inverse=True)
        cell = cell[events]
        price = np.repeat(self.prices.before[firsts, None], len(VARIANTS), axis=1)
        shares = np.ones(price.shape)
        for turn in in_turn(cell):
            theirs = cell[turn]
            before, held = price.take(theirs, axis=0), shares.take(theirs, axis=0)
            after, growth = self._treat(events[turn], before, tax[turn], faulty[turn])
            kept = after * growth
            close[turn], opening[turn], factor[turn] = before, after, growth
            cash[turn] = held * np.where(equal(before, kept), 0, before - kept)
            price[theirs], shares[theirs] = after, held * growth

        taxed = np.array([name in TAXED for name in EVENT_TYPES])[self.events.kinds[events]]
        untaxed = taxed & np.isnan(tax) & np.isnan(self.events.terms.tax_rate[events])
        return Adjustments(events, rows, numbers, close, opening, factor, cash, faulty, untaxed)

    def _treat(self, events: Codes, close: Array, tax: Array, faulty: Mask) -> tuple[Array, Array]:
        """The opening prices, and the factors on the shares. A faulty event changes nothing."""
        opening, factor = close.copy(), np.ones(close.shape)
        kinds = np.where(faulty, -1, self.events.kinds[events])
        for kind, (name, event_type) in enumerate(EVENT_TYPES.items()):
            if len(these := np.flatnonzero(kinds == kind)):
                terms, usual_tax = self.events.terms.take(events[these]), np.nan_to_num(tax[these])
                closes = np.ascontiguousarray(close.take(these, axis=0).T)
                case = Case(closes, terms, event_type.opening, usual_tax, self._policy)
                opening[these], factor[these] = (x.T for x in TREATMENTS[name](case))
        return opening, factor

    def _withholding_tax(self, events: Codes) -> Array:
        securities = self._dataset.securities
        if "withholding_tax" not in securities.table or not len(events):
            return np.full(len(events), np.nan)
        rates = securities.table.numbers("withholding_tax")
        securities.table.refuse(
            (rates < 0) | (rates > 1),
            lambda row: f"`withholding_tax` is {rates[row]:g}",
            "Write it as a fraction, or with a percent sign.",
        )
        return rates[securities.rows_for(self.events.numbers[events], self.events.days[events])]

    def _actions(self, events: Codes) -> Iterator[Action]:
        latest = self._dataset.prices.latest
        spin_offs: dict[tuple[int, int], list[int]] = {}
        for event in events.tolist():
            row, number = int(self.prices.rows[event]), int(self.events.numbers[event])
            type = str(self.events.type_names[event])
            if type == "spin_off":
                spin_offs.setdefault((row, number), []).append(event)
                continue
            yield Action(row, False, type, number, (event,))
            end = row + {"bankruptcy": 1, "suspension": SUSPENSION_DAYS}.get(type, self._row_count)
            if end < self._row_count and (type == "bankruptcy" or latest[end, number] <= row):
                yield Action(end, True, type, number, (event,))
        for (row, number), rows in spin_offs.items():
            yield Action(row, False, "spin_off", number, tuple(rows))


def _when(action: Action) -> tuple[int, bool, int, int]:
    place = list(EVENT_TYPES).index(action.type) if action.type in EVENT_TYPES else -1
    return action.row, action.at_close, place, action.number
