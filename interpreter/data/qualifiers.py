"""Columns that change what the figures beside them mean: a currency, a scale, a period."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import DataError, listing
from ..standards.currencies import is_currency
from .formats.sheet import header_key
from .fundamentals import SHORT_PERIOD
from .series import currency_code
from .table import Table, disagree
from .texts import Texts

CURRENCY_COLUMNS = ("reporting_currency", "currency")
ANY_CURRENCY = re.compile(
    r".*(curr?ency|ccy|crncy|währung|devise)(code|iso|symbol)?|curr?|cur[nr]?cd[dq]?|units?|uom"
)
ACCOUNTS_CURRENCY = re.compile(
    r".*(report|financial|statement|fiscal|account|filing|fund(amental)?s?(?=crncy)).*"
    r"(curr?ency|ccy|crncy)(code)?|curcdq?"
)
SCALE = re.compile(
    r"(reporting|reported|data|price|quote|quotation|currency|amount)?"
    r"(units?|unitsize|scale|scaling|multiplier|magnitude|denomination|einheit)(factor|code)?"
    r"|(price|quote|quotation)factor|(figures|amounts)in|qunit"
)
SCALED_TABLES = ("securities", "fundamentals", "prices", "fx", "events")
# What such a column says, for each of a mapping's units.
SCALE_TEXTS = {
    "hundredths": r"100|0[.,]01|cents?|pence|hundredths",
    "thousands": r"1[,. ]?000|3|'?000'?s?|k|ths?|tsd|thousands?|t(eur|usd|chf)",
    "millions": r"1([,. ]?000){2}|1e\+?0?6|6|m|mm|mn|mil|mio|mln|millions?",
    "billions": r"1([,. ]?000){3}|1e\+?0?9|9|b|bn|bil|mrd|billions?",
    "other": r"10|10000|100000|lakhs?|crores?",
}


class Mark(NamedTuple):
    """The headers of a column, its cells that mark a row as not what it is taken for, and why."""

    table: str
    header: str
    cell: str
    meaning: str


_NOT_YEARS = "a row's figures are taken for a whole year's"
MARKS = (
    Mark(
        "fundamentals",
        r"(fiscal|report|reporting|reported|statement|filing)?"
        r"(period|freq|frequency|periodicity|timeframe|duration|form|type)(type|code|length)?"
        r"|fp|dimension|(period|numberof|no)?months",
        r"(fy)?([0-9]{2,4})?[- ]?([qh][1-4]|[1-4]q|[12]h)[- ]?([0-9]{2,4})?|[369] ?(m|months?)?"
        r"|q|qtr|[am]rq|10-?q(/a)?|quarter(ly)?|interim|(half|semi)[- ]?(year(ly)?|annual)",
        _NOT_YEARS,
    ),
    Mark("fundamentals", r"(fiscal)?(quarter|qtr)|fqtr", r"q?[123]", _NOT_YEARS),
    Mark(
        "events",
        r"(event|action|dividend)?(status|state)",
        r"cancell?ed|deleted|withdrawn|rescinded|void|lapsed",
        "every event is applied",
    ),
    Mark("events", r"(is)?(cancell?ed|deleted)", r"true|yes|y|1", "every event is applied"),
    Mark("prices", r"(is)?adjusted", r"true|yes|y|1", "closes are taken to be as traded"),
)
PERIOD_START = re.compile(r"(fiscal)?(period)?(start|begin)(date)?")
# The other side of an exchange rate.
COUNTER_CURRENCY = re.compile(r"(base|quote|counter|from|to|source|target)(currency|ccy)?")
TITLE_SCALE = re.compile(
    r"\bin (?:\S{1,3} )?(thousands|millions|billions|tsd|mio|mrd|'?000s)\b", re.IGNORECASE
)


def unread_qualifiers(table: Table) -> Iterator[str]:
    """Warnings of what a table says of its figures, and for which the mapping does not allow."""
    # In a wide table of prices, UNIT is a ticker.
    if table.name not in SCALED_TABLES or (table.name == "prices" and "close" not in table):
        return
    yield from _scales(table)
    yield from _marks(table)
    if table.name == "fundamentals":
        yield from _short_periods(table)
    if table.name == "fx":
        yield from _other_bases(table)


def _marks(table: Table) -> Iterator[str]:
    for mark in (mark for mark in MARKS if mark.table == table.name):
        for name in _unmapped(table, re.compile(mark.header)):
            labels = _texts(table, name).labels
            if found := sorted(x for x in labels if re.fullmatch(mark.cell, x, re.IGNORECASE)):
                remedy = table.setting("drop", f"{json.dumps(name)} = {json.dumps(found[:8])}.")
                yield (
                    f"{table.origin} has {listing(found)} in `{name}`, which is not used: "
                    f"{mark.meaning}. To leave those rows out, say {remedy}"
                )


def _short_periods(table: Table) -> Iterator[str]:
    quiet = replace(table, sink=None)
    for name in _unmapped(table, PERIOD_START):
        with suppress(DataError):
            starts, ends = quiet.dates(name), quiet.dates("period_end")
            if (short := ends - starts < SHORT_PERIOD[1]).any():
                row = int(short.argmax())
                yield (
                    f"{table.origin}, row {table.row_number(row)} is of {starts[row]} to "
                    f"{ends[row]}, and {_NOT_YEARS}. Keep only the annual rows."
                )


def _other_bases(table: Table) -> Iterator[str]:
    """Of rows in which neither side is the dollar."""
    sides = {name: _texts(table, name) for name in _unmapped(table, COUNTER_CURRENCY)}
    sides = {name: x for name, x in sides.items() if any(map(is_currency, x.labels))}
    codes = [x.relabel(currency_code).values() for x in sides.values()]
    if codes and (wrong := np.all([x != "USD" for x in codes], axis=0)).any():
        yield (
            f"{table.origin} has {codes[0][wrong.argmax()]} in `{next(iter(sides))}`, which is "
            "not used: every rate is taken to be against the dollar."
        )


def _scales(table: Table) -> Iterator[str]:
    title = TITLE_SCALE.search(table.sheet.title)
    if title and (unit := scale_in(title[1])) not in table.spec.units.values():
        remedy = table.setting("units", f'COLUMN = "{unit}".')
        yield (
            f"{table.origin} says `{title[0]}` above its header, which is not used. "
            f"To apply it, say {remedy}"
        )
    for name in _unmapped(table, SCALE):
        texts = _texts(table, name)
        units = [scale_in(label) for label in texts.labels]
        # A column of quantities may have a 100 or a 1000 among them.
        if any(
            re.fullmatch(r"[0-9.,]+", x) and x.strip("0.,") != "1" and not scale_in(x)
            for x in texts.labels
        ):
            continue
        if not any(units) or (len(set(units)) == 1 and units[0] in table.spec.units.values()):
            continue
        remedy = "Bring the figures to one scale."
        if len(set(units)) == 1 and units[0] != "other":
            remedy = "To apply it, say " + table.setting("units", f'COLUMN = "{units[0]}".')
        found = listing(texts.labels.tolist())
        yield f"{table.origin} has a column `{name}` ({found}), which is not used. {remedy}"


def stated_currency(table: Table, *columns: str) -> Texts:
    """Each row's currency, by the first of the columns that gives one."""
    found = Texts(np.full(len(table), -1), np.empty(0, object))
    for column in (column for column in columns if column in table):
        given = table.identifiers(column).relabel(currency_code)
        found = found.otherwise(given) if len(found.labels) else given
    return found


def other_currency_columns(table: Table, pattern: re.Pattern[str] = ANY_CURRENCY) -> list[str]:
    """Those that may give a currency, in a table that lacks the column which is read for it."""
    mapped = [name for name in table.spec.columns if pattern.fullmatch(header_key(name))]
    return [*mapped, *_unmapped(table, pattern)]


def unread_currencies(table: Table, names: list[str], assumed: Texts, ours: str) -> Iterator[str]:
    """Warnings of such columns, where they gainsay the currency that a row is taken to be in."""
    for name in names:
        given = _texts(table, name).relabel(currency_code)
        given = given.relabel(lambda code: code if is_currency(code) else None)
        if (wrong := disagree(given, assumed)).any():
            theirs, taken = (x.labels[x.codes[wrong.argmax()]] for x in (given, assumed))
            remedy = table.setting("columns", f'{ours} = "{name}".')
            yield (
                f"{table.origin} has {theirs} in `{name}`, which is not used: the amounts are "
                f"taken to be in {taken}. If it is their currency, say {remedy}"
            )


def _unmapped(table: Table, pattern: re.Pattern[str]) -> list[str]:
    mapped = {header_key(name) for names in table.spec.columns.values() for name in names}
    keys = ((name, header_key(name)) for name in table.columns)
    return [name for name, key in keys if pattern.fullmatch(key) and key not in mapped]


def _texts(table: Table, name: str) -> Texts:
    """Nothing asked for the column, so nothing in it is a fault."""
    try:
        return replace(table, sink=None).identifiers(name)
    except DataError:
        return Texts(np.full(len(table), -1), np.empty(0, object))


def scale_in(text: str) -> str | None:
    """The scale in a text such as `1000`, `in thousands` or `USD m`."""
    text = re.sub(r"^([A-Z]{3})(k|m|mn|bn)$", r"\1 \2", text)
    words = [text.lower(), *re.findall(r"[a-z]+|'000\b", text.lower())]
    words = [word for word in words if not is_currency(word.upper())]
    return next((u for u, x in SCALE_TEXTS.items() if any(re.fullmatch(x, w) for w in words)), None)
