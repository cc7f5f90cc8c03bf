"""Columns that change what the figures beside them mean: a currency, or a scale."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import DataError, listing
from ..standards.currencies import is_currency
from .formats.sheet import header_key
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
SCALED_TABLES = ("securities", "fundamentals", "prices", "fx")
# What such a column says, for each of a mapping's units.
SCALE_TEXTS = {
    "hundredths": r"100|0[.,]01|cents?|pence|hundredths",
    "thousands": r"1[,. ]?000|3|'?000'?s?|k|ths?|tsd|thousands?|t(eur|usd|chf)",
    "millions": r"1([,. ]?000){2}|1e\+?0?6|6|m|mm|mn|mil|mio|mln|millions?",
    "billions": r"1([,. ]?000){3}|1e\+?0?9|9|b|bn|bil|mrd|billions?",
    "other": r"10|10000|100000|lakhs?|crores?",
}


def unread_scales(table: Table) -> Iterator[str]:
    """Warnings of columns that give a scale for which the mapping does not allow."""
    # In a wide table of prices, UNIT is a ticker.
    if table.name not in SCALED_TABLES or (table.name == "prices" and "close" not in table):
        return
    for name in _unmapped(table, SCALE):
        texts = _texts(table, name)
        units = [_unit(label) for label in texts.labels]
        # A column of quantities may have a 100 or a 1000 among them.
        if any(
            re.fullmatch(r"[0-9.,]+", x) and x.strip("0.,") != "1" and not _unit(x)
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


def _unit(text: str) -> str | None:
    """The scale in a text such as `1000`, `in thousands` or `USD m`."""
    words = [text.lower(), *re.findall(r"[a-z]+|'000\b", text.lower())]
    words = [word for word in words if not is_currency(word.upper())]
    return next((u for u, x in SCALE_TEXTS.items() if any(re.fullmatch(x, w) for w in words)), None)
