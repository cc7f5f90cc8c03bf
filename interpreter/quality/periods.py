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
# Rules look back some years in the accounts.
LOOK_BACK = 5 * 52 * WEEK


def shifted_closes(market: Market) -> Iterator[Doubt]:
    """A time stamp in another zone moves the week by a day, perhaps only in the summer."""
    prices = market.dataset.prices
    # The day that gains closes, the one that loses them, and how many days before it that is.
    for gains, loses, before, of_sunday_markets in (
        ("Sunday", "Friday", 2, False),
        ("Saturday", "Monday", 5, False),
        ("Saturday", "Thursday", 2, True),
    ):
        rows = np.flatnonzero(np.is_busday(prices.days, gains[:3]))
        days, traded = prices.days[rows], ~np.isnan(prices.closes[rows])
        if not traded.any():
            continue
        odd = traded & ~_traded(prices, rows, -before)
        # Weekly closes may be dated on any day.
        odd &= _traded(prices, rows, 1) | _traded(prices, rows, -3)
        numbers = np.flatnonzero(odd.any(axis=0))
        for number in numbers[_trade_on_sundays(market, numbers) == of_sunday_markets].tolist():
            theirs, id = days[odd[:, number]], prices.ids[number]
            for run in np.split(theirs, np.flatnonzero(np.diff(theirs) > 3 * WEEK) + 1):
                # One such day may be a special session, unless it starts the only week.
                if len(run) > 1 or (run[0] == prices.days[1] and len(prices.days[1:]) in (4, 5)):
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
    """A company may move its year's end, but not twice running, and not along with many others."""
    filings, ids = market.dataset.fundamentals, market.dataset.securities.ids
    numbers, ends, short = filings.numbers, filings.ends, filings.short
    years = np.unique(ends.astype("datetime64[Y]"), return_inverse=True)[1]
    common = np.bincount(years, short) > np.maximum(np.bincount(years) / 4, 1)
    rows = np.flatnonzero(filings.interim | (short & common[years]))
    for theirs in np.split(rows, np.flatnonzero(np.diff(numbers[rows])) + 1) if len(rows) else ():
        id, known = ids[numbers[theirs[0]]], filings.available[theirs]
        words = f"{id} ({ends[theirs[0] - 1]} and {ends[theirs[0]]})"
        yield Doubt("interim accounts", id, known.min(), words, known.max() + LOOK_BACK)
