"""Moves from one close to the next, set against the events in between."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..data.dataset import Dataset
from ..data.dates import DAY, EARLIEST, Day
from ..data.events import EVENT_TYPES
from ..data.prices import Prices
from ..data.series import main_unit
from ..market.exchange import Exchange
from ..market.market import Market
from ..market.returns import EventPrices
from ..stdlib.signatures import Array, Codes, Mask
from .doubts import Doubt

# A move by more than this factor in one step, with no event, is doubted whatever the stock.
JUMP = 1.8
UNIT_CHANGE = (60, 160)
# By how many times its noise a close must miss its opening. Payments are many, and so need more.
SHARES_NOISES, CASH_NOISES = 4, 6
# A split's close that misses by this much suggests a wrong ratio.
WRONG_RATIO = 0.15
NOISE_ROWS, USUAL_NOISE, LEAST_NOISE = 60, 0.01, 0.003
BLOCK_ROWS = 64


@dataclass(frozen=True)
class Steps:
    """Steps of securities to their closes in `rows`, from the closes before.

    The `opening` is the close before, after any events.
    """

    prices: Prices
    rows: Codes
    numbers: Codes
    before: Array
    opening: Array
    after: Array

    def take(self, places: Codes | Mask) -> "Steps":
        parts = self.rows, self.numbers, self.before, self.opening, self.after
        return Steps(self.prices, *(part[places] for part in parts))  # type: ignore[arg-type]

    @property
    def cells(self) -> Codes:
        return self.rows * len(self.prices.ids) + self.numbers

    @property
    def move(self) -> Array:
        return np.log(self.after / self.before)

    @property
    def miss(self) -> Array:
        return np.log(self.after / self.opening)

    def noise(self) -> Array:
        """The standard deviation of such a step, from the upper quartile of the moves before it.

        A few usual moves are mixed in, which stand for a short past and drown in a long one.
        """
        prices, numbers = self.prices, self.numbers[:, None]
        rows = prices.latest[
            np.maximum(self.rows[:, None] + np.arange(-NOISE_ROWS - 1, 1), 0), numbers
        ]
        weekdays = np.maximum(np.diff(np.busday_count(prices.days[-1], prices.days)[rows]), 1)
        moves = np.abs(np.diff(np.log(prices.closes[rows, numbers]))) / np.sqrt(weekdays)
        # The upper quartile of the size of a normal variable is 1.15 deviations.
        past = np.where(moves > 0, moves / 1.15, np.nan)[:, :-1]
        past = np.sort(np.column_stack([past, np.full((len(past), 4), USUAL_NOISE)]))
        quartile = past[np.arange(len(past)), (np.isfinite(past).sum(axis=1) - 1) * 3 // 4]
        return np.asarray(np.maximum(quartile, LEAST_NOISE) * np.sqrt(weekdays[:, -1]))

    def doubt(self, kind: str, place: int, remark: str = "") -> Doubt:
        id, day = self.prices.ids[self.numbers[place]], self.prices.days[self.rows[place]]
        words = f"{id} from {self.before[place]:g} to {self.after[place]:g} on {day}"
        size = abs(np.log(self.after[place] / self.opening[place]))
        return Doubt(kind, id, day, f"{words} ({remark})" if remark else words, size=size)


class EventSteps:
    """The `steps` that have events, in order. `places` has each event's among them, or -1.

    `belied` are those whose closes do not bear their events out.
    """

    def __init__(self, dataset: Dataset) -> None:
        prices, priced = dataset.prices, dataset.once(EventPrices)
        self.events = events = priced.events
        used = np.flatnonzero((priced.close_rows > 0) & ~np.isnan(priced.before))
        cells = priced.close_rows[used] * len(prices.ids) + events.numbers[used]
        cells, firsts, places = np.unique(cells, return_index=True, return_inverse=True)
        rows, numbers = np.divmod(cells, len(prices.ids))
        opening = np.empty(len(cells))
        # Of several assignments to one place, the last stands.
        opening[places] = priced.after[used]
        before, after = priced.before[used[firsts]], prices.closes[rows, numbers]
        self.steps = Steps(prices, rows, numbers, before, opening, after)
        self.places = np.full(len(events.days), -1)
        self.places[used] = places

        recounts = (name for name, type in EVENT_TYPES.items() if type.changes_share_count)
        counts = np.bincount(self.places[events.of_types(*recounts)] + 1, minlength=len(rows) + 1)
        self.of_shares, self._of_two = counts[1:] > 0, counts[1:] == 2
        # A payment that waits for its amount is booked long after the price has fallen.
        self.plain = ~self._with(events.deferred | (priced.faults != ""))
        self.belied = self._belied()

    def _with(self, events: Mask) -> Mask:
        found = np.zeros(len(self.steps.rows) + 1, bool)
        found[self.places[events]] = True
        return found[:-1]

    def _belied(self) -> Mask:
        """The close misses its opening by far more than noise, and another story fits it well."""
        move, miss = self.steps.move, self.steps.miss
        inverted, once, miss = np.abs(2 * move - miss), np.abs(move + miss) / 2, np.abs(miss)
        # The other stories are that nothing happened, that a ratio is upside down, and that one
        # event is listed under two types.
        other = np.where(self.of_shares, np.fmin(2 * abs(move), 4 * inverted), 3 * abs(move))
        other = np.where(self._of_two, np.fmin(other, 2 * once), other)
        noises = np.where(self.of_shares & (other < miss), SHARES_NOISES, CASH_NOISES)
        found: Mask = (other < miss) | (self.of_shares & (miss > WRONG_RATIO))
        found &= self.plain & (miss > noises * LEAST_NOISE)
        found[found] = miss[found] > noises[found] * self.steps.take(found).noise()
        # A close that has not moved at all needs no measure of noise.
        found |= self.plain & self.of_shares & (move == 0) & (miss > USUAL_NOISE / 2)
        return found


def belied_events(market: Market) -> Iterator[Doubt]:
    theirs = market.dataset.once(EventSteps)
    places = np.flatnonzero(theirs.belied)
    places = places[_unexplained(market, theirs.steps.take(places))]
    steps, types = theirs.steps, dict[int, list[str]]()
    for event in np.flatnonzero(np.isin(theirs.places, places)):
        types.setdefault(int(theirs.places[event]), []).append(theirs.events.type_names[event])
    for place in places.tolist():
        before, opening, after = steps.before[place], steps.opening[place], steps.after[place]
        remark = f"an event should have moved it to {opening:g}: its {' and '.join(types[place])}"
        if not theirs.of_shares[place]:
            remark += " may be in another unit" * bool(opening < 0.8 * before)
        elif abs(np.log(after * opening / before**2)) < abs(np.log(after / before)) / 3:
            remark += " seems upside down"
        yield steps.doubt("event", place, remark)


def faulty_events(market: Market) -> Iterator[Doubt]:
    dataset, events = market.dataset, market.dataset.events
    faults = dataset.once(EventPrices).faults if "prices" in dataset.read else events.faults
    for row in np.flatnonzero(faults != "").tolist():
        id, words = dataset.securities.ids[events.numbers[row]], events.describe(row)
        yield Doubt("faulty event", id, events.days[row], f"{words}, which {faults[row]}")


def jumps(market: Market) -> Iterator[Doubt]:
    theirs, bare = market.dataset.once(EventSteps), _bare_jumps(market.dataset.prices)
    for steps in (
        bare.take(~np.isin(bare.cells, theirs.steps.cells, assume_unique=True)),
        theirs.steps.take(~theirs.belied & (np.abs(theirs.steps.miss) > np.log(JUMP))),
    ):
        sizes = np.exp(np.abs(steps.miss))
        for place in _unexplained(market, steps).tolist():
            new_unit = UNIT_CHANGE[0] < sizes[place] < UNIT_CHANGE[1]
            yield steps.doubt("jump", place, "its unit seems to have changed" * bool(new_unit))


def _bare_jumps(prices: Prices) -> Steps:
    """Whatever the events. Few closes range so widely in a block of rows as to need a look."""
    closes, everyone = prices.closes, np.arange(len(prices.ids))
    found = [np.empty((2, 0), np.intp)]
    for start in range(2, len(closes), BLOCK_ROWS):
        block, last = closes[start : start + BLOCK_ROWS], closes[prices.latest[start - 1], everyone]
        high, low = (extreme(extreme.reduce(block), last) for extreme in (np.fmax, np.fmin))
        wide = np.flatnonzero(high > JUMP * low)
        rows, places = np.nonzero(~np.isnan(block[:, wide]))
        found.append(np.array([start + rows, wide[places]]))
    rows, numbers = np.concatenate(found, axis=1)
    before = closes[prices.latest[rows - 1, numbers], numbers]
    steps = Steps(prices, rows, numbers, before, before, closes[rows, numbers])
    return steps.take(np.abs(steps.move) > np.log(JUMP))


def _unexplained(market: Market, steps: Steps) -> Codes:
    """The places of those that no bankruptcy, new security or new currency accounts for."""
    days, numbers = steps.prices.days[steps.rows], steps.numbers
    earlier = steps.prices.last_close_days(numbers, days - DAY)
    explained = np.zeros(len(days), bool)
    for t in market.lives.transitions if len(days) else ():
        if t.born > EARLIEST or t.type == "bankruptcy":
            reborn = (earlier < t.born) & (t.born <= days)
            failed = (t.type == "bankruptcy") & (days <= t.leaves)
            explained |= (numbers == t.number) & (t.day <= days) & (reborn | failed)
    old, new = (market.closes.currencies(numbers, x).values() for x in (earlier, days))
    for place in np.flatnonzero(old != new):
        rate = _cross_rate(market.dataset, old[place], new[place], days[place])
        move = steps.after[place] / steps.opening[place] / rate
        explained[place] |= not (move > JUMP or move < 1 / JUMP)
    return np.flatnonzero(~explained)


def _cross_rate(dataset: Dataset, old: str, new: str, day: Day) -> float:
    """NaN if it would take a table that the run has not needed."""
    if main_unit(old) != main_unit(new) and "fx" not in dataset.read:
        return np.nan
    return float(Exchange(dataset, new, lambda _: None).rate(old, np.array([day]))[0])
