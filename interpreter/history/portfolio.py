"""Carry an index's shares and divisors through time.

level = sum(index shares * price * exchange rate) / divisor, for each of price, net and gross.

1. Time passes in blocks. A block ends at a rebalance, or at an event that can change who is held.
2. Within a block, splits, dividends and the like are factors on single holdings and on the
   divisors, so the whole block is a few operations on matrices.
3. On the block's last row, actions at the open follow those events, on the previous day's prices.
   Then the row is valued, and actions at the close follow.
4. Where index shares follow the float, a block also ends at a merger and at a new snapshot.
"""

from dataclasses import dataclass

import numpy as np

from ..data.dates import Day
from ..data.events import TAKEOVERS
from ..errors import DataError, listing
from ..market.quotes import Quotes
from ..stdlib.signatures import Array, Codes, Mask
from ..stdlib.tolerance import greater
from .actions import ACTIONS, Moment
from .event_effects import Action, EventEffects
from .floats import Floats
from .journal import Journal
from .spin_offs import SpinOffs
from .state import Holdings
from .treatments import VARIANTS

# Keeps a block's matrices within the processor's cache.
LONGEST_BLOCK = 64


@dataclass(frozen=True)
class Calculation:
    """What all portfolios in one calculation share."""

    quotes: Quotes
    effects: EventEffects
    spin_offs: SpinOffs
    floats: Floats | None = None


class Portfolio:
    """It stands at the close of `row`. Arrays have a last axis for the variants."""

    def __init__(self, calculation: Calculation, day: Day, journal: Journal | None) -> None:
        self._calculation, self._quotes, self._effects = (
            calculation,
            calculation.quotes,
            calculation.effects,
        )
        self._journal = journal
        self.day, self.row = day, int(self._quotes.row_on(day))
        self.shares = np.zeros((len(self._quotes.ids), len(VARIANTS)))
        self.divisors = np.ones(len(VARIANTS))

    @classmethod
    def bought(
        cls,
        calculation: Calculation,
        day: Day,
        weights: Array,
        base: float = 1,
        journal: Journal | None = None,
    ) -> "Portfolio":
        portfolio = cls(calculation, day, journal)
        portfolio.shares = portfolio._buy(weights, np.full(len(VARIANTS), base))
        portfolio._note("start")
        if journal:
            journal.levels[portfolio.row] = base
        return portfolio

    @classmethod
    def holding(
        cls, calculation: Calculation, day: Day, holdings: Holdings, journal: Journal | None = None
    ) -> "Portfolio":
        portfolio, ids = cls(calculation, day, journal), list(holdings.shares)
        numbers = calculation.quotes.dataset.securities.number(ids)
        if unknown := [id for id, number in zip(ids, numbers, strict=True) if number < 0]:
            raise DataError.of(f"The index holds what the data lacks: {listing(unknown)}.")
        portfolio.shares[numbers] = list(holdings.shares.values())
        portfolio.divisors = np.array(holdings.divisors)
        if journal:
            journal.levels[portfolio.row] = portfolio._value() / portfolio.divisors
        return portfolio

    def holdings(self) -> Holdings:
        ids, shares = self._quotes.ids[self.held].tolist(), self.shares[self.held].tolist()
        price, net, gross = self.divisors.tolist()
        return Holdings(shares=dict(zip(ids, shares, strict=True)), divisors=(price, net, gross))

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

    def unsaleable(self) -> Codes:
        """Bankrupt stocks whose last close is from before they failed."""
        return self._effects.bankrupt(self.row, unpriced_by=self.row)

    def rebalance(self, day: Day, weights: Array) -> None:
        """Move on to the day's close, and take up the weights without changing the level."""
        self.advance(day)
        stuck = np.unique(self.unsaleable())
        if len(stuck):
            stuck = stuck[~greater(weights[stuck], self.weights()[stuck])]
            weights = np.where(np.isin(np.arange(len(weights)), stuck), 0, weights)
            weights /= weights.sum() or 1
        kept = self.shares[stuck]
        self.shares[stuck] = 0
        if weights.any():
            self.shares = self._buy(weights, self._value())
        self.shares[stuck] = kept
        self._note("rebalance")

    def keep(self, wanted: Mask) -> None:
        """A rebalance that only sells. Each variant keeps its own proportions among the rest."""
        before = self.divisors
        self._spread(np.flatnonzero(~wanted))
        self._note("rebalance", before=before)

    def admit(self, weights: Array) -> None:
        """Buy those that are not held, at these weights. The rest make room, as in `keep`."""
        entering = np.where(self.shares[:, 0] == 0, weights, 0)
        stuck = self.unsaleable()
        kept, self.shares[stuck] = self.shares[stuck], 0
        whole = self._value()
        self.shares[weights == 0] = 0
        if len(self.held):
            self.shares *= whole * (1 - entering.sum()) / self._value()
        self.shares += self._buy(entering, whole)
        self.shares[stuck] += kept
        self._note("rebalance")

    def sell(self, numbers: Codes, type: str = "", id: str = "", why: str = "") -> bool:
        """Spread any of them that is held over the rest, and say whether there was one."""
        before = self.divisors
        if sold := self._spread(numbers):
            self._note(type, id, why, before)
        return sold

    def advance(self, day: Day) -> None:
        self.day, last = day, int(self._quotes.row_on(day))
        while self.row < last:
            end = min(last, self.row + LONGEST_BLOCK)
            if floats := self._calculation.floats:
                end = min([end, *floats.rows[floats.rows > self.row][:1]])
            rows, numbers = self._effects.action_rows, self._effects.action_numbers
            due = np.arange(*np.searchsorted(rows, [self.row + 1, end + 1]))
            end = int(min([end, *rows[due[self.shares[numbers[due], 0] > 0]][:1]]))
            actions = [self._effects.actions[place] for place in due[rows[due] == end]]
            self._pass_block(end, actions)

    def _buy(self, weights: Array, value: Array) -> Array:
        wanted = np.flatnonzero(weights)
        priced = self._quotes.local[self.row, wanted] > 0
        if unpriced := self._quotes.ids[wanted[~priced]].tolist():
            reason = f"There is no price on or before {self.day} for {listing(unpriced)}."
            raise DataError.of(reason, "Every constituent needs a close in the prices table.")
        for_a_unit = np.zeros(len(weights))
        for_a_unit[wanted] = weights[wanted] / self._worth(wanted)
        return np.outer(for_a_unit, value)

    def _spread(self, numbers: Codes) -> bool:
        stuck = self.unsaleable()
        if not len(sold := np.setdiff1d(numbers[self.shares[numbers, 0] > 0], stuck)):
            return False
        kept, self.shares[stuck] = self.shares[stuck], 0
        whole, self.shares[sold] = self._value(), 0
        if not len(self.held):
            names = listing(self._quotes.ids[sold].tolist())
            raise DataError.of(f"Without {names}, the index has no holding on {self.day}.")
        rest = self._value()
        if self._effects.policy.index_shares == "adjusted":
            self.shares *= whole / rest
        else:
            ours = kept.any(axis=1)
            unsold = self._worth(stuck[ours]) @ kept[ours]
            self.divisors = self.divisors * (rest + unsold) / (whole + unsold)
        self.shares[stuck] = kept
        return True

    def _note(self, type: str, id: str = "", why: str = "", before: Array | None = None) -> None:
        if self._journal:
            blank, note = np.full(len(VARIANTS), np.nan), why or f"{len(self.held)} constituents"
            before = self.divisors if before is None else before
            self._journal.note(self.day, id, type, note, blank, blank, before, self.divisors)

    def _worth(self, numbers: Codes) -> Array:
        """Of one share at this close, in the index's currency."""
        local: Array = self._quotes.local[self.row, numbers]
        return local * self._quotes.rates_on(self.row, numbers)

    def _value(self) -> Array:
        held = self.held
        return self._worth(held) @ self.shares.take(held, axis=0)

    def _pass_block(self, end: int, actions: list[Action]) -> None:
        own, first, held = self._effects.adjustments, self.row, self.held
        places = np.arange(*np.searchsorted(own.rows, [first + 1, end + 1]))
        places = places[self.shares[own.numbers[places], 0] > 0]
        self._effects.prices.require_sound(own.events[places[own.faulty[places]]])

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
        if floats := self._calculation.floats:
            factors, closes = floats.restated(end, self.held), self._quotes.local[end, :, None]
            self._recount(factors, closes, end, "new share count or free float")

    def _recount(self, factors: Array, prices: Array, rate_row: int, why: str) -> None:
        """Multiply each holding's shares, and move the divisors so that the level stays."""
        held, changed = self.held, factors != 1
        if not changed.any():
            return
        if not factors.any():
            raise DataError.of(f"No holding has any float on {self._quotes.days[self.row]}.")
        values = (self.shares * prices)[held] * self._quotes.rates_on(rate_row, held)[:, None]
        gains = np.cumsum(values[changed] * (factors[changed, None] - 1), axis=0)
        divisors = np.vstack([self.divisors, self.divisors * (1 + gains / values.sum(axis=0))])
        self.shares[held] *= factors[:, None]
        self.divisors = divisors[-1]
        if self._journal:
            self._journal.note_recounts(
                self.row, held[changed], "float_change", why, factors[changed], divisors
            )

    def _adjust(self, places: Codes, held: Codes, local: Array, rates: Array) -> Array:
        """Apply the block's own-security events, and return the level on each of its rows."""
        own = self._effects.adjustments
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
        own, quotes, row = self._effects.adjustments, self._quotes, self.row
        openings = np.repeat(quotes.local[row - 1, :, None], len(VARIANTS), axis=1)
        for place in adjusted:
            openings[own.numbers[place]] = own.opening[place]
        # What is spread goes to the holdings as the mergers among them leave them.
        renames = [a.transition for a in actions if a.transition and a.transition.renames]
        new_ids = [t.successor for t in renames if t.fresh and not self._holds(t.successor)]
        bought = [t.successor for t in renames if not (t.fresh or self._holds(t.successor))]
        spreads = []
        for action in (action for action in actions if not action.at_close):
            end = action.transition
            merges = end and end.type in TAKEOVERS and self._holds(end.successor)
            if merges or action.number in (t.number for t in renames):
                self._apply(action, openings, row - 1)
            else:
                spreads.append(action)
        self._adjust_new_ids(new_ids, openings)
        if floats := self._calculation.floats:
            factors = np.where(np.isin(self.held, bought), 1, floats.issued(row, self.held))
            self._recount(factors, openings, row - 1, "shares issued in a merger")
        for action in spreads:
            self._apply(action, openings, row - 1)

        closes = np.repeat(quotes.local[row, :, None], len(VARIANTS), axis=1)
        for action in actions:
            if (
                action.at_close
                and action.type == "bankruptcy"
                and not quotes.traded(row, action.number)
            ):
                closes[action.number] = 0
                if self._journal and self._holds(action.number):
                    self._journal.note_write_off(action.number, row)
        held = self.held
        level: Array = quotes.rates_on(row, held) @ (closes * self.shares)[held] / self.divisors
        for action in actions:
            if action.at_close:
                self._apply(action, closes, row)
        return level

    def _adjust_new_ids(self, numbers: list[int], openings: Array) -> None:
        """Events that are filed under a new id on its first day follow the change of id."""
        own, row = self._effects.adjustments, self.row
        places = np.arange(*own.rows.searchsorted([row, row + 1]))
        places = places[np.isin(own.numbers[places], numbers)] if numbers else places[:0]
        entitled = self.shares[own.numbers[places]]
        for place, shares in zip(places, entitled, strict=True):
            if self._holds(number := own.numbers[place]):
                self._effects.prices.require_sound(own.events[[place]])
                held, before = self.held, self.divisors
                rates = self._quotes.rates_on(row - 1, held)
                paid = own.cash[place] * shares * rates[held.searchsorted(number)]
                self.divisors = before * (1 - paid / (rates @ (openings * self.shares)[held]))
                self.shares[number] *= own.factor[place]
                openings[number] = own.opening[place]
                if self._journal:
                    self._journal.note_adjustments(
                        np.array([place]), before[None], self.divisors[None]
                    )

    def _holds(self, number: int) -> bool:
        return number >= 0 and bool(self.shares[number].any())

    def _apply(self, action: Action, prices: Array, rate_row: int) -> None:
        number, end = action.number, action.transition
        if not self._holds(number):
            return
        # Nothing else takes a bankrupt stock out at an earlier close, or hides it under a new id.
        unpriced_by = None if end and end.renames else rate_row
        sells = action.type != "bankruptcy"
        if action.type == "spin_off":
            sells = "remove" in map(self._calculation.spin_offs.option, action.events)
        if sells and number in self._effects.bankrupt(self.row, unpriced_by):
            return
        self._effects.prices.require_sound(np.array(action.events))
        shares, price = self.shares[number].copy(), prices[number].copy()
        spin_offs, doubts = (
            self._calculation.spin_offs,
            self._journal.doubts if self._journal else [],
        )
        before, self.divisors = self.divisors, self.divisors.copy()
        index = self.shares, prices, self.divisors
        moment = Moment(self._quotes, self._effects, action, *index, rate_row, spin_offs, doubts)
        note = ACTIONS[action.type](moment)
        if self._journal:
            day, id = self._quotes.days[self.row], str(self._quotes.ids[number])
            factors = prices[number] / price if price.all() else price, self.shares[number] / shares
            self._journal.note(day, id, action.type, note, *factors, before, self.divisors)
