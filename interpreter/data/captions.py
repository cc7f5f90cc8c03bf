"""What a header, or a column beside it, says of one column's figures: `Market Cap (USD m)`."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..standards.currencies import MINOR_UNITS, SIGNS, is_currency
from ..stdlib.signatures import Array
from .formats.sheet import header_key
from .qualifiers import scale_in, stated_currency
from .series import main_unit
from .table import Currencies, Table, disagree
from .texts import Texts

WORD = re.compile(r"[A-Z]{3}(?=(?:k|m|mn|bn)\b)|(?:[A-Z]{1,2})?[$€£¥]|%|'?[^\W_]+")
# `dividend_currency` is of `trailing_dps`.
OF_A_COLUMN = re.compile(r"(.+?)(?:curr?ency|ccy|crncy)(?:code)?")
ALSO_CALLED = {"dividend": "dps", "div": "dps", "dvd": "dps", "mktcap": "marketcap"}
SIGNED = frozenset(" ".join(SIGNS.values()).split())


class Caption(NamedTuple):
    unit: str | None = None
    currency: str | None = None


def doubt_amounts(table: Table, column: str, currencies: Currencies | None = None) -> None:
    """Warn where money or a count of shares is said to be in another unit than it is read in."""
    caption = _caption(table.spec.theirs(column))
    if caption.unit == "hundredths" and currencies and {*currencies().labels} & {*MINOR_UNITS}:
        return
    if caption.unit and caption.unit not in ("percent", "other"):
        _doubt_unit(table, column, caption.unit)
    if not currencies:
        return
    stated = {f"`{name}`": _stated(table, name) for name in _currency_columns(table, column)}
    if caption.currency:
        stated["its header"] = Texts.of(caption.currency, len(table))
    for source, signs in stated.items():
        assumed = currencies()
        if table.spec.units.get(column) == "hundredths":
            signs = signs.relabel(main_unit)
        if (wrong := disagree(signs, assumed)).any():
            theirs, taken = (x.labels[x.codes[wrong.argmax()]] for x in (signs, assumed))
            table.warn(
                f"{table.origin}: {table.title(column)} is in {theirs} by {source}, but is taken "
                f"to be in {taken}. Convert the amounts, or correct whichever currency is wrong."
            )


def doubt_ratios(table: Table, column: str, values: Array) -> None:
    """A header's percent sign often stands over fractions, so the values must bear it out."""
    if _caption(table.spec.theirs(column)).unit == "percent" and (np.abs(values) > 1).any():
        _doubt_unit(table, column, "percent")


def _doubt_unit(table: Table, column: str, unit: str) -> None:
    if column in table.spec.units or _caption(column).unit == unit:
        return
    # Cells that have their own scale need none.
    if not any(re.search(r"[0-9] ?([%a-df-z]+)\W*$", x, re.I) for x in table.texts(column).labels):
        remedy = table.setting("units", f'{column} = "{unit}".')
        table.warn(
            f"{table.origin}: {table.title(column)} seems to be in {unit}, and is read as it "
            f"stands. To scale it, say {remedy}"
        )


def _currency_columns(table: Table, column: str) -> list[str]:
    """Those named after it. Only the securities have amounts of several kinds in one row."""
    if table.name != "securities":
        return []
    ours = header_key(column), header_key(table.spec.theirs(column))
    mapped = {header_key(name) for names in table.spec.columns.values() for name in names}
    return [
        table.columns[places[0]]
        for key, places in table.sheet.places.items()
        if key.endswith(("cy", "code")) and key not in mapped and len(places) == 1
        if (found := OF_A_COLUMN.fullmatch(key))
        if any(name.endswith(ALSO_CALLED.get(found[1], found[1])) for name in ours)
    ]


def _stated(table: Table, name: str) -> Texts:
    return stated_currency(table, name).relabel(lambda code: code if is_currency(code) else None)


@lru_cache(maxsize=1024)
def _caption(header: str) -> Caption:
    """From its last words."""
    words, unit, currency = WORD.findall(header), None, None
    is_bracketed = header.rstrip().endswith((")", "]"))
    while len(words) > 1:
        word, before = words.pop(), words[-1]
        if code := _currency(word):
            currency = code
        elif word == "%" or word.lower() in ("pct", "percent"):
            unit = "percent"
        # In `ADTV 3 M` and `Shares B`, the letter is no scale.
        elif (
            re.fullmatch(r"'?000s?|[A-Za-z]+", word)
            and not before.isdigit()
            and (len(word) > 1 or is_bracketed or _currency(before))
            and (scale := scale_in(word))
        ):
            unit = scale
        else:
            break
    return Caption(unit, currency)


def _currency(word: str) -> str | None:
    """Many a word of three letters is some currency's code, as ALL and TOP are."""
    if word in SIGNS and not word.isalpha():
        return word
    code = word if word in MINOR_UNITS else word.upper()
    return code if code in MINOR_UNITS or code in SIGNED else None
