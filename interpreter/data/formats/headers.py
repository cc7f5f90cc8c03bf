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
    filled = (place for place, row in enumerate(head) if any(cell.strip() for cell in row))
    places = list(filled)[:8]
    rows = [[cell.strip() for cell in head[place]] for place in places]
    for at, (upper, lower) in enumerate(pairwise(rows)):
        if not _are_levels(upper, lower, spec):
            continue
        # In a workbook the upper level's cells are merged.
        for column in range(1, len(upper)):
            upper[column] = upper[column] or upper[column - 1]
        pairs = zip(upper[1:], lower[1:], strict=True)
        names = [str(pair) if pair[1] else "" for pair in pairs]
        dates = [n for n in range(1, len(upper)) if header_key(upper[n]) in DATE_TITLES]
        names.insert(0, "")
        names[dates[0] if dates else 0] = spec.theirs("date")
        third = rows[at + 2] if at + 2 < len(rows) else [""]
        has_third = not any(third[1:]) and header_key(third[0]) in (
            *DATE_TITLES,
            header_key(spec.theirs("date")),
        )
        return places[at + 1 + has_third], names
    return None


def _are_levels(upper: list[str], lower: list[str], spec: TableMap) -> bool:
    if len(upper) != len(lower) or header_key(spec.theirs("id")) in map(header_key, upper[1:]):
        return False
    corner, below = header_key(upper[0]), header_key(lower[0])
    if _has_close(upper[1:], spec):
        return corner in (*FIELD_TITLES, *DATE_TITLES) and below in TICKER_TITLES
    titled = corner in (*TICKER_TITLES, *DATE_TITLES) and below in FIELD_TITLES
    return titled and any(upper[1:]) and _has_close(lower[1:], spec)


def _has_close(fields: Sequence[str], spec: TableMap) -> bool:
    """An adjusted close shows which level has the fields, though it is not read for the close."""
    return not {header_key(spec.theirs("close")), "adjclose"}.isdisjoint(map(header_key, fields))
