"""Work out how a column writes its numbers and dates, or say that it cannot be told."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ..errors import DataError
from ..stdlib.signatures import Array
from . import date_texts, numerals
from .formats.sheet import as_text, is_text
from .texts import Texts

if TYPE_CHECKING:
    from .table import Table


def cast_numbers(table: Table, cells: pa.Array) -> Array | None:
    """The quick way, for numbers, and for text that holds nothing but plain ones."""
    kind = cells.type
    if pa.types.is_boolean(kind) or pa.types.is_temporal(kind) or pa.types.is_dictionary(kind):
        return None
    if is_text(kind):
        stated = table.spec.decimal
        doubtful = not stated and (table.sheet.semicolons or "," in table.sheet.decimal_marks)
        if stated == "," or (doubtful and numerals.matches(cells, numerals.IN_DOUBT)):
            return None
    try:
        return floats(cells)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def decimal_mark(table: Table, column: str, texts: Texts) -> str:
    """As stated; or as the column shows; or as the rest of the file does."""
    if table.spec.decimal:
        return table.spec.decimal
    labels = pa.array(texts.labels, pa.large_string())
    own = numerals.marks_shown(labels)
    doubtful = numerals.matches(labels, numerals.IN_DOUBT)
    marks = own or table.sheet.decimal_marks
    if not own and not doubtful:
        return "."
    if not marks and not table.sheet.semicolons and not any("," in x for x in texts.labels):
        return "."
    if len(marks) == 1:
        return next(iter(marks))
    found = (
        "has both decimal points and decimal commas"
        if own
        else f"has {doubtful!r}, whose mark may be for decimals or for thousands"
    )
    remedy = "Say which " + table.setting("", 'decimal = "." or decimal = ",".')
    raise DataError.of(f"{table.origin}: {table.title(column)} {found}.", remedy)


def date_order(table: Table, column: str, texts: Texts) -> str:
    """As the whole column shows, and failing that the top of the other columns."""
    doubtful = [label for label in texts.labels if date_texts.needs_order(label)]
    if not doubtful:
        return date_texts.ORDERS[0]
    evidence = replace(table, kept=table.sheet.rows).texts(column).labels.tolist()
    if len(orders := date_texts.possible_orders(evidence)) > 1:
        evidence += [
            text for cells in table.sheet.sample for text in cells.unique().to_pylist() if text
        ]
        orders = date_texts.possible_orders(evidence)
    for text in doubtful if len(orders) > 1 else ():
        parts = re.findall("[0-9]+", text)
        if int(parts[0]) != int(parts[1]) or "year-first" in orders:
            reason = (
                f"{table.origin}: {table.title(column)} has {text!r}, "
                f"which may be {' or '.join(orders)}."
            )
            raise DataError.of(reason, "Say which " + table.setting("", f'dates = "{orders[0]}".'))
    return orders[0]


def floats(cells: pa.Array) -> Array:
    if pa.types.is_float32(cells.type) or pa.types.is_decimal(cells.type):
        # By way of its digits, so that 0.04 stays 0.04 and not 0.03999999910593.
        cells = as_text(cells)
    values: Array = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return values


def to_days(cells: pa.Array) -> Array:
    if pa.types.is_timestamp(cells.type) and not cells.type.tz and not cells.null_count:
        a_day = 86_400 * {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[cells.type.unit]
        days = np.empty(len(cells))
        np.floor_divide(cells.view(pa.int64()).to_numpy(), a_day, out=days)
        return days
    return floats(cells.cast(pa.date32(), safe=False).cast(pa.int32()))
