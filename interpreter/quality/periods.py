"""Rows that are not of the days or the years that they are taken for."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..data.dates import DAY, DAYS_A_YEAR, EARLIEST
from ..data.fundamentals import Fundamentals
from ..data.prices import Prices
from ..errors import DataError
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
# Items that grow with the length of a period, the steadiest first.
FLOWS = ("revenue", "gross_profit", "operating_income", "operating_cash_flow", "net_income")
FEWEST_LOST = 5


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
    rows = np.flatnonzero(filings.interim | (short & common[years]) | _shrunken(filings))
    for theirs in np.split(rows, np.flatnonzero(np.diff(numbers[rows])) + 1) if len(rows) else ():
        id, known = ids[numbers[theirs[0]]], filings.available[theirs]
        words = f"{id} ({ends[theirs[0] - 1]} and {ends[theirs[0]]})"
        yield Doubt("interim accounts", id, known.min(), words, known.max() + LOOK_BACK)


def _shrunken(filings: Fundamentals) -> Mask:
    """Short periods whose flows are as much smaller than those before."""
    rows, found = np.flatnonzero(filings.short), np.zeros(len(filings.ends), bool)
    table = replace(filings.table, sink=[])
    if len(rows) and (flow := next((name for name in FLOWS if name in table), None)):
        with suppress(DataError):
            now, before = (table.take(x).numbers(flow) for x in (rows, rows - 1))
            share = (filings.ends[rows] - filings.ends[rows - 1]) / DAY / DAYS_A_YEAR
            found[rows] = (now > 0) & (now < before * np.sqrt(share))
    return found


def partial_snapshots(market: Market) -> Iterator[Doubt]:
    """As when each row has the date of its own last update, or each region's file its own day."""
    dataset = market.dataset
    securities = dataset.securities
    if len(dates := securities.dates) < 2:
        return
    sizes, kept = securities.carried_over
    lost, is_read = sizes - kept, dates[1:] >= securities.date_in_force(dataset.first)
    for place in np.flatnonzero(is_read & (lost > kept) & (lost >= FEWEST_LOST)):
        words = (
            f"that of {dates[place + 1]} lacks {lost[place]:,} of the {sizes[place]:,} "
            f"securities of {dates[place]}"
        )
        yield Doubt("partial snapshot", str(dates[place + 1]), None, words)
