"""Rows that are not of the days or the years that they are taken for."""

from collections.abc import Iterator

import numpy as np

from ..data.dates import DAY, EARLIEST
from ..data.prices import Prices
from ..market.market import Market
from ..standards.countries import country_code
from ..stdlib.signatures import Codes, Mask
from .doubts import Doubt

# Countries whose exchanges trade, or lately traded, from Sunday to Thursday.
SUNDAY_COUNTRIES = "AE BD BH DZ EG IL IQ IR JO KW MV NP OM PS QA SA SY"
SUNDAY_CURRENCIES = "AED BDT BHD DZD EGP ILS ILA ILa IQD IRR JOD KWD KWF MVR NPR OMR QAR SAR SYP"
WEEK = 7 * DAY
# No fiscal year is shorter, unless the year's end has been moved.
SHORTEST_YEAR = 300 * DAY


def shifted_closes(market: Market) -> Iterator[Doubt]:
    """A time stamp in another zone moves the week by a day, perhaps only in the summer."""
    prices = market.dataset.prices
    # The day that gains closes, the one that loses them, and the way that the week has moved.
    for gains, loses, step, of_sunday_markets in (
        ("Sunday", "Friday", -1, False),
        ("Saturday", "Monday", 1, False),
        ("Saturday", "Thursday", -1, True),
    ):
        rows = np.flatnonzero(np.is_busday(prices.days, gains[:3]))
        days, traded = prices.days[rows], ~np.isnan(prices.closes[rows])
        if not traded.any():
            continue
        odd = traded & ~_traded(prices, rows, 2 * step)
        # Weekly closes may be dated on any day.
        odd &= _traded(prices, rows, -step) | _traded(prices, rows, 3 * step)
        numbers = np.flatnonzero(odd.any(axis=0))
        for number in numbers[_trade_on_sundays(market, numbers) == of_sunday_markets].tolist():
            theirs, id = days[odd[:, number]], prices.ids[number]
            for run in np.split(theirs, np.flatnonzero(np.diff(theirs) > 3 * WEEK) + 1):
                # One such day may be a special session, unless it is all that there is.
                if len(run) > 1 or prices.days[-1] - prices.days[1] < WEEK:
                    words = f"{id} has {gains}s and no {loses}s from {run[0]}"
                    yield Doubt("shifted closes", id, run[0], words, run[-1] + WEEK)


def _traded(prices: Prices, rows: Codes, later: int) -> Mask:
    """Which securities have a close so many days after each row's."""
    days = prices.days[rows] + later * DAY
    found = prices.row_on(days)
    return ~np.isnan(prices.closes[np.where(prices.days[found] == days, found, 0)])


def _trade_on_sundays(market: Market, numbers: Codes) -> Mask:
    securities = market.dataset.securities
    currencies = market.closes.currencies(numbers, EARLIEST).values()
    found = np.isin(currencies, SUNDAY_CURRENCIES.split())
    if "country" in securities.table:
        table = securities.table.take(securities.rows_for(numbers, EARLIEST))
        countries = table.identifiers("country").relabel(country_code).values()
        found |= np.isin(countries, SUNDAY_COUNTRIES.split())
    return found


def interim_accounts(market: Market) -> Iterator[Doubt]:
    """One short period after a whole year is only a change of the year's end."""
    dataset = market.dataset
    filings, ids = dataset.fundamentals, dataset.securities.ids
    # The first filing of each period.
    new = np.diff(filings.numbers, prepend=-1) != 0
    new[1:] |= filings.ends[1:] != filings.ends[:-1]
    numbers, ends, known = filings.numbers[new], filings.ends[new], filings.available[new]
    follows, lengths = numbers[1:] == numbers[:-1], np.diff(ends)
    # Ends that are days apart are one period, dated in two ways.
    short = follows & (lengths > 4 * WEEK) & (lengths < SHORTEST_YEAR)
    rows = np.flatnonzero(short[1:] & short[:-1]) + 2
    for theirs in np.split(rows, np.flatnonzero(np.diff(numbers[rows])) + 1) if len(rows) else ():
        id, three = ids[numbers[theirs[0]]], slice(theirs[0] - 2, theirs[0] + 1)
        words = f"{id} ({', '.join(map(str, ends[three]))})"
        # Rules look back some years.
        until = known[theirs[-1]] + 5 * 52 * WEEK
        yield Doubt("interim accounts", id, known[three].max(), words, until)
