"""Headers, and those of two levels, field and ticker, that yfinance gives to prices."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import pyarrow as pa

from ...errors import DataError
from ..mapping import TableMap
from .sheet import Sheet, find_header, header_key
from .stacks import stack, with_constants

TOP_ROWS = 8
# What stands in the corner, before the fields and before the tickers, and over the dates.
FIELD_TITLES = ("", "price", "attributes", "field")
TICKER_TITLES = ("", "ticker", "tickers", "symbol", "symbols")
DATE_TITLES = ("date", "datetime")
# A column of two levels is named as pandas names it in Parquet.
PAIR = re.compile(r"""\((['"]?)(.*?)\1, (['"]?)(.*)\3\)""")


def read_header(
    head: Sequence[Sequence[str]], spec: TableMap, keys: Collection[str]
) -> tuple[int, list[str]]:
    """The place of the header's last row, and the names of the columns."""
    if not spec.header_row and (found := _two_levels(head, spec)):
        return found
    place = spec.header_row - 1 if spec.header_row else find_header(head, keys)
    return place, [name.strip() for name in head[place]]


def by_ticker(sheet: Sheet, spec: TableMap) -> Sheet:
    """With a row for each ticker and date, if its columns have two levels."""
    found = {place: PAIR.fullmatch(name) for place, name in enumerate(sheet.names)}
    pairs = {place: (pair[2], pair[4]) for place, pair in found.items() if pair}
    level = next((n for n in (0, 1) if _has_close([p[n] for p in pairs.values()], spec)), None)
    if level is None:
        return sheet
    shared = {place: name for place, name in enumerate(sheet.names) if place not in pairs}
    tickers: dict[str, dict[int, str]] = {}
    for place, pair in pairs.items():
        if all(pair):
            tickers.setdefault(pair[1 - level], {})[place] = pair[level]
        else:
            shared[place] = "".join(pair)
    if not tickers:
        raise DataError.of(f"{sheet.origin} has a header of two levels, but no ticker in it.")
    date, id = spec.theirs("date"), spec.theirs("id")
    shared = {place: date if header_key(n) in DATE_TITLES else n for place, n in shared.items()}

    def cells(places: list[int], place: int) -> pa.Array:
        return sheet.fetch(places[place])

    parts = []
    for ticker, own in tickers.items():
        columns = shared | own
        part = replace(
            sheet,
            origin=f"{sheet.origin}, {ticker}",
            names=list(columns.values()),
            fetch=partial(cells, list(columns)),
        )
        parts.append(with_constants(part, {id: ticker}))
    return stack(parts, sheet.origin)


def _two_levels(head: Sequence[Sequence[str]], spec: TableMap) -> tuple[int, list[str]] | None:
    """Two rows, in either order, and perhaps a third that names the dates."""
    places = [place for place, row in enumerate(head) if any(cell.strip() for cell in row)]
    rows = [[cell.strip() for cell in head[place]] for place in places[:TOP_ROWS]]
    dates = (*DATE_TITLES, header_key(spec.theirs("date")))
    for at, (upper, lower) in enumerate(pairwise(rows)):
        if len(upper) != len(lower):
            continue
        # The dates are in the corner's column, unless the frame's index was made a column.
        dated = next((n for n, cell in enumerate(upper) if header_key(cell) in dates), 0)
        pairs = _pairs(upper, lower)
        if _are_levels(upper, lower, pairs.values(), spec):
            names = [str(pairs.get(column, "")) for column in range(len(upper))]
            names[dated] = spec.theirs("date")
            has_third = at + 2 < len(rows) and header_key(rows[at + 2][0]) in dates
            return places[at + 1 + has_third], names
    return None


def _pairs(upper: list[str], lower: list[str]) -> dict[int, tuple[str, str]]:
    """By column, after the first. In a workbook the upper level's cells are merged."""
    pairs, last = {}, ""
    for column in range(1, len(upper)):
        if (last := upper[column] or last) and lower[column]:
            pairs[column] = last, lower[column]
    return pairs


def _are_levels(
    upper: list[str], lower: list[str], pairs: Collection[tuple[str, str]], spec: TableMap
) -> bool:
    """As against a header with a row of headings above it, or of units below."""
    corners = [header_key(row[0]) for row in (upper, lower)]
    corners[0] = "" if corners[0] in DATE_TITLES else corners[0]
    for at, fields in enumerate((upper, lower)):
        if corners[at] not in FIELD_TITLES or corners[1 - at] not in TICKER_TITLES:
            continue
        priced = {pair[1 - at] for pair in pairs if _has_close([pair[at]], spec)}
        # Where no title says that they are tickers, each must have a close.
        are_tickers = corners[1 - at] or priced == {pair[1 - at] for pair in pairs}
        if priced and are_tickers and header_key(spec.theirs("id")) not in map(header_key, fields):
            return True
    return False


def _has_close(fields: Sequence[str], spec: TableMap) -> bool:
    """An adjusted close shows which level has the fields, though it is not read for the close."""
    return not {header_key(spec.theirs("close")), "adjclose"}.isdisjoint(map(header_key, fields))
