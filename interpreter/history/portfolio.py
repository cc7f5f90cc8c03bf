"""Carry an index's shares and divisors through time.

level = sum(index shares * price * exchange rate) / divisor, for each of price, net and gross.

1. Time passes in blocks. A block ends at a rebalance, or at an event that can change who is held.
2. Within a block, splits, dividends and the like are factors on single holdings and on the
   divisors, so the whole block is a few operations on matrices.
3. On the block's last row, actions at the open follow those events, on the previous day's prices.
   Then the row is valued, and actions at the close follow.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..data.dates import iso
from ..errors import DataError, listing
from ..stdlib.signatures import Array, Codes
from .actions import ACTIONS, Moment
from .journal import Journal
from .quotes import Quotes
from .timetable import Action, Timetable
from .treatments import VARIANTS

# Keeps a block's matrices within the processor's cache.
LONGEST_BLOCK = 64


@dataclass(frozen=True)
class World:
    """What all portfolios in one calculation share."""

    quotes: Quotes
    timetable: Timetable
    spin_off_option: Callable[[str | None, float], str]


class Portfolio:
    """It stands at the close of `row`. Arrays have a last axis for the variants.

    `idle_days` are days without prices on which the journal should have a level all the same.
    """

    def __init__(
        self,
        world: World,
        base: float,
        day: float,
        weights: Array,
        journal: Journal | None = None,
        idle_days: Array | None = None,
    ) -> None:
        self._world, self._quotes, self._timetable = world, world.quotes, world.timetable
        self._journal = journal
        self._idle_days = np.empty(0) if idle_days is None else idle_days[idle_days > day]
        self._idle_rows = self._quotes.prices.row_on(self._idle_days)
        self.row = int(self._quotes.prices.row_on(day))
        self.shares = np.zeros((len(self._quotes.ids), len(VARIANTS)))
        self.divisors = np.ones(len(VARIANTS))
        self._buy(day, weights, np.full(len(VARIANTS), base), "start")
        if journal:
            journal.levels[self.row] = base

    @property
    def held(self) -> Codes:
        return np.flatnonzero(self.shares[:, 0])

    def weights(self) -> Array:
        """Of every security, in the price variant."""
        held, weights = self.held, np.zeros(len(self.shares))
        values = self.shares[held, 0] * self._worth(held)
        weights[held] = values / values.sum()
        return weights

    def weights_by_id(self) -> dict[str, float]:
        return dict(zip(self._quotes.ids[self.held], self.weights()[self.held], strict=True))

    def rebalance(self, day: float, weights: Array, id: str = "", why: str = "") -> None:
        """Move on to the day's close, and take up the weights without changing the level.

        With `id` and `why`, it is noted as an override of that security.
        """
        self.advance(day)
        self._buy(day, weights, self._value(), "override" if id else "rebalance", id, why)

    def advance(self, day: float) -> None:
        last = int(self._quotes.prices.row_on(day))
        while self.row < last:
            self._value_idle_days()
            next_idle = self._idle_rows[self._idle_rows > self.row][:1]
            end = min(last, self.row + LONGEST_BLOCK, *next_idle)
            rows, numbers = self._timetable.action_rows, self._timetable.action_numbers
            due = np.arange(*np.searchsorted(rows, [self.row + 1, end + 1]))
            end = int(min([end, *rows[due[self.shares[numbers[due], 0] > 0]][:1]]))
            actions = [self._timetable.actions[place] for place in due[rows[due] == end]]
            self._pass_block(end, actions)
        self._value_idle_days()

    def _buy(
        self, day: float, weights: Array, value: Array, type: str, id: str = "", why: str = ""
    ) -> None:
        wanted = np.flatnonzero(weights)
        priced = self._quotes.local[self.row, wanted] > 0
        if unpriced := self._quotes.ids[wanted[~priced]].tolist():
            reason = f"There is no price on or before {iso(day)} for {listing(unpriced)}."
            raise DataError.of(reason, "Every constituent needs a close in the prices table.")
        for_a_unit = np.zeros(len(weights))
        for_a_unit[wanted] = weights[wanted] / self._worth(wanted)
        self.shares = np.outer(for_a_unit, value)
        if self._journal:
            blank = np.full(len(VARIANTS), np.nan)
            note = why or f"{len(wanted)} constituents"
            self._journal.note(day, id, type, note, blank, blank, self.divisors, self.divisors)

    def _worth(self, numbers: Codes) -> Array:
        """Of one share at this close, in the index's currency."""
        local: Array = self._quotes.local[self.row, numbers]
        return local * self._quotes.rates_on(self.row, numbers)

    def _value(self) -> Array:
        held = self.held
        return self._worth(held) @ self.shares.take(held, axis=0)

    def _value_idle_days(self) -> None:
        if self._journal:
            for day in self._idle_days[self._idle_rows == self.row]:
                held = self.held
                rates = self._quotes.rates_after(self.row, day, held)
                worth = self._quotes.local[self.row, held] * rates
                self._journal.between[day] = worth @ self.shares[held] / self.divisors

    def _pass_block(self, end: int, actions: list[Action]) -> None:
        own, first, held = self._timetable.adjustments, self.row, self.held
        places = np.arange(*np.searchsorted(own.rows, [first + 1, end + 1]))
        places = places[self.shares[own.numbers[places], 0] > 0]
        self._timetable.prices.require_sound(own.events[places[own.faulty[places]]])

        rows = slice(first, end + 1)
        local = self._quotes.local[rows]
        local = local if len(held) == local.shape[1] else local.take(held, axis=1)
        if self._journal and self._journal.watchful:
            self._journal.watch(first, local, held)
        rates = self._quotes.rates(rows, held)
        levels = self._adjust(places, held, local, rates)
        self.row = end
        if actions:
            levels[-1] = self._act(actions, places[own.rows[places] == end])
        if self._journal:
            self._journal.levels[first + 1 : end + 1] = levels[1:]

    def _adjust(self, places: Codes, held: Codes, local: Array, rates: Array) -> Array:
        """Apply the block's own-security events, and return the level on each of its rows."""
        own = self._timetable.adjustments
        steps = own.rows[places] - self.row
        columns = (np.cumsum(self.shares[:, 0] != 0) - 1)[own.numbers[places]]
        worth = local if rates.size == 1 and rates[0, 0] == 1 else local * rates
        shares = self.shares.take(held, axis=0)
        values = worth @ shares

        # Shares are followed row by row only for the securities whose shares change.
        factors = own.factor.take(places, axis=0)
        changes = (factors != 1).any(axis=1)
        changing = np.unique(columns[changes])
        growth = np.ones((len(local), len(changing) + 1, len(VARIANTS)))
        slot_of = np.full(len(held), -1)
        slot_of[changing] = np.arange(len(changing))
        slots = slot_of[columns]
        np.multiply.at(growth, (steps[changes], slots[changes]), factors[changes])
        np.cumprod(growth, axis=0, out=growth)
        gained = (growth[:, :-1] - 1) * shares[changing]
        values += np.einsum("rs,rsv->rv", worth[:, changing], gained)
        self.shares[held[changing]] *= growth[-1, :-1]

        # The share of the index that each event pays out, on the previous day's prices and rates.
        rate = np.broadcast_to(rates, local.shape)[steps - 1, columns, None]
        entitled = shares.take(columns, axis=0) * growth[steps - 1, slots]
        paid = own.cash.take(places, axis=0) * entitled * rate / values.take(steps - 1, axis=0)
        by_row = np.column_stack([np.bincount(steps, each, len(values)) for each in paid.T])
        divisors = self.divisors * np.cumprod(1 - by_row, axis=0)
        if self._journal and self._journal.watchful and len(places):
            running = np.cumsum(paid, axis=0)
            first_of_day = np.searchsorted(steps, np.arange(len(values)))[steps]
            so_far = running - (running - paid).take(first_of_day, axis=0)
            overnight = divisors.take(steps - 1, axis=0)
            before, after = overnight * (1 - (so_far - paid)), overnight * (1 - so_far)
            self._journal.note_adjustments(places, before, after)
        self.divisors = divisors[-1]
        levels: Array = values / divisors
        return levels

    def _act(self, actions: list[Action], adjusted: Codes) -> Array:
        """Apply this row's actions, and return its level."""
        own, quotes, row = self._timetable.adjustments, self._quotes, self.row
        openings = np.repeat(quotes.local[row - 1, :, None], len(VARIANTS), axis=1)
        for place in adjusted:
            openings[own.numbers[place]] = own.opening[place]
        for action in actions:
            if not action.at_close:
                self._apply(action, openings, row - 1)

        closes = np.repeat(quotes.local[row, :, None], len(VARIANTS), axis=1)
        for action in actions:
            untraded = np.isnan(quotes.prices.closes[row, action.number])
            if action.at_close and action.type == "bankruptcy" and untraded:
                closes[action.number] = 0
        held = self.held
        level: Array = quotes.rates_on(row, held) @ (closes * self.shares)[held] / self.divisors
        for action in actions:
            if action.at_close:
                self._apply(action, closes, row)
        return level

    def _apply(self, action: Action, prices: Array, rate_row: int) -> None:
        number = action.number
        if not self.shares[number].any():
            return
        self._timetable.prices.require_sound(np.array(action.events))
        shares, price = self.shares[number].copy(), prices[number].copy()
        option, doubts = self._world.spin_off_option, self._journal.doubts if self._journal else []
        moment = Moment(
            self._quotes, self._timetable, action, self.shares, prices, rate_row, option, doubts
        )
        note = ACTIONS[action.type](moment)
        if self._journal:
            day, id = self._quotes.days[self.row], str(self._quotes.ids[number])
            factors = prices[number] / price if price.all() else price, self.shares[number] / shares
            self._journal.note(day, id, action.type, note, *factors, self.divisors, self.divisors)
