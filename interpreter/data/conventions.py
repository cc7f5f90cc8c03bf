"""Work out how a column writes its numbers and dates, or say that it cannot be told."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from ..stdlib.signatures import Array
from . import date_texts, numerals
from .dates import DAYS, Days
from .formats.frames import local_dates
from .formats.sheet import Sheet, as_text, is_text
from .texts import Texts


class AmbiguousError(Exception):
    """What a column has that can be read in two ways, and the line of a mapping that settles it."""

    def __init__(self, found: str, setting: str) -> None:
        super().__init__(found, setting)
        self.found, self.setting = found, setting


def cast_numbers(cells: pa.Array, sheet: Sheet, decimal: str | None) -> Array | None:
    """The quick way, for numbers, and for text that holds nothing but plain ones."""
    kind = cells.type
    if pa.types.is_boolean(kind) or pa.types.is_temporal(kind) or pa.types.is_dictionary(kind):
        return None
    if is_text(kind):
        doubtful = not decimal and (sheet.semicolons or "," in sheet.decimal_marks)
        if decimal == "," or (doubtful and numerals.matches(cells, numerals.IN_DOUBT)):
            return None
    try:
        return floats(cells)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def decimal_mark(texts: Texts, sheet: Sheet) -> str:
    """As the column shows, or as the rest of the file does."""
    labels = pa.array(texts.labels, pa.large_string())
    own = numerals.marks_shown(labels)
    doubtful = numerals.matches(labels, numerals.IN_DOUBT)
    marks = own or sheet.decimal_marks
    if not own and not doubtful:
        return "."
    if not marks and not sheet.semicolons and not any("," in x for x in texts.labels):
        return "."
    if len(marks) == 1:
        return next(iter(marks))
    found = (
        "both decimal points and decimal commas"
        if own
        else f"{doubtful!r}, whose mark may be for decimals or for thousands"
    )
    raise AmbiguousError(found, 'decimal = "." or decimal = ","')


def date_order(texts: Texts, sheet: Sheet, whole_column: Callable[[], Texts]) -> str:
    """As the whole column shows, and failing that the top of the other columns."""
    doubtful = [label for label in texts.labels if date_texts.needs_order(label)]
    if not doubtful:
        return date_texts.ORDERS[0]
    evidence = whole_column().labels.tolist()
    if len(orders := date_texts.possible_orders(evidence)) > 1:
        evidence += [text for cells in sheet.sample for text in cells.unique().to_pylist() if text]
        orders = date_texts.possible_orders(evidence)
    for text in doubtful if len(orders) > 1 else ():
        parts = re.findall("[0-9]+", text)
        if int(parts[0]) != int(parts[1]) or "year-first" in orders:
            found = f"{text!r}, which may be {' or '.join(orders)}"
            raise AmbiguousError(found, f'dates = "{orders[0]}"')
    return orders[0]


def floats(cells: pa.Array) -> Array:
    if pa.types.is_float32(cells.type) or pa.types.is_decimal(cells.type):
        # By way of its digits, so that 0.04 stays 0.04 and not 0.03999999910593.
        cells = as_text(cells)
    values: Array = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return values


def to_days(cells: pa.Array) -> Days:
    if pa.types.is_timestamp(cells.type) and not cells.type.tz and not cells.null_count:
        a_day = 86_400 * {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[cells.type.unit]
        return np.asarray(cells.view(pa.int64()).to_numpy() // a_day).view(DAYS)
    return np.asarray(local_dates(cells).to_numpy(zero_copy_only=False), DAYS)
