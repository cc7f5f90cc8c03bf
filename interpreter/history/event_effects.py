"""Every event, laid out by the row of prices at which it acts, whoever holds the security."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..check.plan import LevelPolicy
from ..data.dates import DAYS, LATEST
from ..data.events import EVENT_TYPES
from ..data.inputs import as_cell
from ..data.overrides import Override
from ..data.table import Table
from ..market.lives import Transition
from ..market.quotes import Quotes
from ..market.returns import in_turn
from ..stdlib.signatures import Array, Codes, Mask
from ..stdlib.tolerance import equal
from .treatments import TAXED, TREATMENTS, VARIANTS, Case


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
    transition: Transition | None = None


class EventEffects:
    def __init__(self, quotes: Quotes, policy: LevelPolicy, overrides: Sequence[Override]) -> None:
        self._tax_corrections = [o for o in overrides if o.field == "withholding_tax"]
        self._quotes, self._dataset, self.policy = quotes, quotes.dataset, policy
        self.prices, self.events = quotes.events, quotes.events.events
        # The events that fall within the days, by their rows.
        self.by_row = np.argsort(quotes.event_rows, kind="stable")
        self.rows = quotes.event_rows[self.by_row]
        due = self.by_row[self.rows < len(quotes.days)]
        own, live = self.events.of_types(*TREATMENTS)[due], ~np.isnan(self.prices.before[due])
        self.adjustments = self._adjustments(due[live & own])
        self.actions = sorted(self._actions(due[~own]), key=_when)
        self.action_rows = np.array([action.row for action in self.actions], np.intp)
        self.action_numbers = np.array([action.number for action in self.actions], np.intp)

        failures = [
            t
            for t in quotes.market.lives.transitions
            if t.type == "bankruptcy" and not t.is_anothers
        ]
        self._failed = np.array([t.number for t in failures], np.intp)
        self._failed_from = quotes.event_rows[[t.event for t in failures]]
        self._failed_until = quotes.days.searchsorted(np.array([t.leaves for t in failures], DAYS))
        self._failed_on = np.array([t.day for t in failures], DAYS)

    def bankrupt(self, row: int, unpriced_by: int | None = None) -> Codes:
        """Those that have failed and are still held on the row.

        With `unpriced_by`, only those that have had no close since, up to that row.
        """
        now = (self._failed_from <= row) & (row <= self._failed_until)
        if unpriced_by is not None and now.any():
            now[now] = (
                self._quotes.last_close_days(unpriced_by, self._failed[now]) < self._failed_on[now]
            )
        return self._failed[now]

    def _adjustments(self, events: Codes) -> Adjustments:
        rows, numbers = self._quotes.event_rows[events], self.events.numbers[events]
        tax = self._withholding_tax(events)
        faulty = self.prices.faults[events] != ""
        close, opening, factor, cash = np.empty((4, len(events), len(VARIANTS)))

        # Events of one security on one day apply in turn, each to what the last one left.
        # A spin-off is an action, which follows them, so they start from the price before it.
        cells = self._quotes.event_rows * len(self._dataset.securities.ids) + self.events.numbers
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

        taxed = self.events.of_types(*TAXED)[events]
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
                case = Case(closes, terms, event_type.opening, usual_tax, self.policy)
                opening[these], factor[these] = (x.T for x in TREATMENTS[name](case))
        return opening, np.ones(close.shape) if self.policy.index_shares == "constant" else factor

    def _withholding_tax(self, events: Codes) -> Array:
        securities, lives = self._dataset.securities, self._quotes.market.lives
        numbers, days = self.events.numbers[events], self.events.days[events]
        tax = np.full(len(events), np.nan)
        if "withholding_tax" in securities.table and len(events):
            tax = _tax_rates(securities.table)[lives.rows_for(numbers, days)]
        for override in self._tax_corrections:
            heirs = self._quotes.market.ids_of(override, LATEST)
            theirs = np.isin(numbers, securities.number(heirs))
            theirs &= (days >= override.days[0]) & (days <= override.days[1])
            tax[theirs] = _tax_rates(as_cell(override, securities.table, "withholding_tax"))[0]
        return tax

    def _actions(self, events: Codes) -> Iterator[Action]:
        quotes = self._quotes
        transitions = {t.event: t for t in quotes.market.lives.transitions}
        spin_offs: dict[tuple[int, int], list[int]] = {}
        for event in events.tolist():
            row, number = int(quotes.event_rows[event]), int(self.events.numbers[event])
            type, transition = str(self.events.type_names[event]), transitions.get(event)
            if type == "spin_off":
                spin_offs.setdefault((row, number), []).append(event)
                continue
            yield Action(row, False, type, number, (event,), transition)
            if transition and (end := int(quotes.days.searchsorted(transition.leaves))) < len(
                quotes.days
            ):
                yield Action(end, True, type, transition.number, (event,), transition)
        for (row, number), rows in spin_offs.items():
            yield Action(row, False, "spin_off", number, tuple(rows), transitions[rows[0]])


def _tax_rates(table: Table) -> Array:
    rates = table.numbers("withholding_tax")
    table.refuse(
        (rates < 0) | (rates > 1),
        lambda row: f"`withholding_tax` is {rates[row]:g}",
        "Write it as a fraction, or with a percent sign.",
    )
    return rates


def _when(action: Action) -> tuple[int, bool, int]:
    return action.row, action.at_close, action.transition.order if action.transition else -1
