"""Dividends that are listed twice, are in the wrong unit, or are already in the closes."""

from collections.abc import Iterator

import numpy as np

from ..data.dates import DAY
from ..data.events import PAYMENTS, Events
from ..data.series import main_unit
from ..market.market import Market
from ..stdlib.signatures import Array, Codes, Mask
from .doubts import Doubt
from .moves import CASH_NOISES, EventSteps

ORDINARY = ("cash_dividend", "optional_dividend")
# Ex-dates this near may be those of one payment. A long weekend may lie between them.
NEAR = 4 * DAY
# On one day, amounts this near are the same, as when one is in another currency.
SAME = 0.01
HUNDREDFOLD = (60, 160)
# In pence, a dividend under this share of the close is more likely to be in pounds.
LEAST_YIELD = 0.0006
# It takes this many dividends to tell that the closes have been adjusted for them.
MANY = 20


def repeated_dividends(market: Market) -> Iterator[Doubt]:
    events, ids = market.dataset.events, market.dataset.securities.ids
    rows, amounts = _by_security(events, *PAYMENTS), events.terms.amount
    ordinary, found = events.of_types(*ORDINARY), dict[int, int]()
    # Another payment may come between the two.
    for apart in (3, 2, 1):
        first, second = rows[:-apart], rows[apart:]
        near = events.numbers[first] == events.numbers[second]
        near &= events.days[second] - events.days[first] <= NEAR
        first, second = first[near], second[near]
        leeway = np.where(events.days[first] == events.days[second], SAME, 1e-4)
        same = _same_but_for_rounding(amounts[first], amounts[second], leeway)
        # An extra dividend may well equal the ordinary one, so there the closes must object.
        mixed = same & (ordinary[first] != ordinary[second])
        same[mixed] = _fell_short(market, first[mixed]) | _fell_short(market, second[mixed])
        found |= dict(zip(second[same].tolist(), first[same].tolist(), strict=True))
    for later, earlier in sorted(found.items()):
        id, day = ids[events.numbers[later]], events.days[later]
        when = "" if events.days[earlier] == day else f" on {events.days[earlier]}"
        words = f"{id} pays {amounts[earlier]:.8g}{when} and {amounts[later]:.8g} on {day}"
        yield Doubt("repeated dividend", id, day, words)


def hundredfold_dividends(market: Market) -> Iterator[Doubt]:
    """Against the security's last three, or against its close where that is in pence."""
    theirs = market.dataset.once(EventSteps)
    events = theirs.events
    rows = _by_security(events, *ORDINARY)
    rows = rows[theirs.places[rows] >= 0]
    numbers, steps = events.numbers[rows], theirs.steps.take(theirs.places[rows])
    amounts = events.terms.amount[rows]
    yields = amounts / steps.before
    # A split changes the amount, and a crash the yield. A wrong unit changes both.
    ratios = np.array([x / _usual(x, numbers) for x in (amounts, yields)])
    large, small = _hundredfold(ratios), _hundredfold(1 / ratios)
    by_its_past = large | small
    tiny = np.flatnonzero(yields < LEAST_YIELD)
    currencies = market.closes.currencies(numbers[tiny], events.days[rows[tiny]]).values()
    small[tiny] |= np.array([main_unit(code) != code for code in currencies], bool)

    places = np.flatnonzero((large | small) & ~theirs.belied[theirs.places[rows]])
    steps, scale = steps.take(places), np.where(large[places], 0.01, 100)
    mended = steps.opening + amounts[places] * (1 - scale)
    # The close must fit the other amount better, or if its past speaks for that, well enough.
    allowed = np.maximum(np.abs(steps.miss), 2 * steps.noise() * by_its_past[places])
    for place in places[np.abs(steps.after - mended) <= allowed * mended].tolist():
        id, day = steps.prices.ids[numbers[place]], events.days[rows[place]]
        words = (
            f"{id} pays {amounts[place]:.8g} on {day}, which is {100 * yields[place]:.2g}% "
            f"of its close and seems too {'large' if large[place] else 'small'}"
        )
        yield Doubt("dividend unit", id, day, words, size=yields[place])


def adjusted_closes(market: Market) -> Iterator[Doubt]:
    """One dividend is lost in the noise, but together they show how far the closes fall."""
    theirs = market.dataset.once(EventSteps)
    due = theirs.steps.move - theirs.steps.miss
    used = theirs.plain & ~theirs.of_shares & (due < 0) & (due > -0.1)
    if used.sum() >= MANY:
        due, moves = due[used], np.clip(theirs.steps.move[used], -0.15, 0.15)
        slope = (due * moves).sum() / (due**2).sum()
        error = np.sqrt(((due * (moves - slope * due)) ** 2).sum()) / (due**2).sum()
        if slope < 1 / 3 and 1 - slope > CASH_NOISES * error:
            words = f"on {len(due):,} ex-dates they fall by {max(slope, 0):.0%} of the amount paid"
            yield Doubt("adjusted closes", "prices", None, words)


def unconverted_events(market: Market) -> Iterator[Doubt]:
    """An event has a currency, but its security has none to which it could be converted."""
    events, ids = market.dataset.events, market.dataset.securities.ids
    for row, currency in events.unconverted.items():
        if currency != market.currency:
            words = f"{events.describe(row)} is in {currency}"
            yield Doubt("event currency", ids[events.numbers[row]], events.days[row], words)


def _by_security(events: Events, *types: str) -> Codes:
    """The sound payments of these types, by security and then by day."""
    rows = np.flatnonzero(events.of_types(*types) & (events.terms.amount > 0))
    rows = rows[events.faults[rows] == ""]
    numbers = events.numbers[rows]
    narrow = numbers.astype(np.min_scalar_type(numbers.max(initial=0)))
    return np.asarray(rows[np.argsort(narrow, kind="stable")])


def _same_but_for_rounding(ours: Array, theirs: Array, leeway: Array) -> Mask:
    gap, larger = np.abs(ours - theirs), np.maximum(ours, theirs)
    same: Mask = gap <= leeway * larger
    for decimals in (2, 3, 4):
        # One stops at this decimal and the other goes on, as when it is rounded or cut.
        stops = [np.abs(x - x.round(decimals)) < 1e-9 for x in (ours, theirs)]
        same |= (stops[0] != stops[1]) & (gap < 10.0**-decimals) & (gap < larger / 10)
    return same


def _fell_short(market: Market, rows: Codes) -> Mask:
    """Whether the close stayed well above the opening, by about as much as each payment."""
    theirs = market.dataset.once(EventSteps)
    short = theirs.places[rows] >= 0
    steps = theirs.steps.take(theirs.places[rows[short]])
    half = theirs.events.terms.amount[rows[short]] / steps.before / 2
    short[short] = steps.miss > np.maximum(half, 1.5 * steps.noise())
    return short


def _usual(values: Array, numbers: Codes) -> Array:
    """The median of each security's last three, with the earliest standing in for any lacking."""
    places = np.arange(len(values))
    starts = np.maximum.accumulate(np.where(np.diff(numbers, prepend=-1) != 0, places, 0))
    a, b, c = (values[np.maximum(places - back, starts)] for back in (1, 2, 3))
    return np.asarray(np.clip(a, np.minimum(b, c), np.maximum(b, c)))


def _hundredfold(ratios: Array) -> Mask:
    """One of the rows is near 100, and none is far below."""
    near = (ratios > HUNDREDFOLD[0]) & (ratios < HUNDREDFOLD[1])
    return np.asarray(near.any(axis=0) & (ratios > 20).all(axis=0))
