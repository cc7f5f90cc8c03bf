"""The language's operators on whole columns.

Every value is an array of floats in which NaN is missing: a flag is 1 or 0, a date is a day, and a
text is its number in the review's vocabulary. A single value has one row, and so broadcasts.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from ..data.dates import add_months, as_days, as_numbers
from ..stdlib.arithmetic import divide
from ..stdlib.signatures import Array, Codes, Mask
from ..stdlib.tolerance import TOLERANCE, equal, greater


def unknown(values: Array) -> Mask:
    """Which rows are missing. A matrix has a column for each, and its first row tells."""
    return np.isnan(values[0] if values.ndim == 2 else values)


def _comparison(test: Callable[[Array, Array], Mask]) -> Callable[[Array, Array], Array]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _all(*flags: Array) -> Array:
    """False if any is false, even where others are unknown."""
    return np.where(reduce(np.fmin, flags) == 0, 0.0, reduce(np.minimum, flags))


def _any(*flags: Array) -> Array:
    return np.where(reduce(np.fmax, flags) == 1, 1.0, reduce(np.maximum, flags))


def _population(*flags: Array) -> Array:
    return np.asarray(reduce(np.minimum, flags, np.ones(1)) == 1, float)


def _add(a: Array, b: Array) -> Array:
    """Equal numbers cancel exactly, so that `a - b > 0` agrees with `a > b`."""
    total = a + b
    return np.where(np.isfinite(total) & (np.abs(total) <= TOLERANCE * np.abs(a)), 0.0, total)


def _power(base: Array, exponent: Array) -> Array:
    undefined = np.isnan(base) | np.isnan(exponent) | ((base == 0) & (exponent < 0))
    return np.where(undefined, np.nan, base**exponent)


def _months_later(days: Array, months: Array) -> Array:
    return as_numbers(add_months(as_days(days), months))


def _choose(test: Array, if_true: Array, if_false: Array) -> Array:
    return np.where(np.isnan(test), np.nan, np.where(test == 1, if_true, if_false))


def otherwise(first: Array, second: Array) -> Array:
    return np.where(np.isnan(first), second, first)


def _find(values: Array, keys: Array) -> Codes:
    """The place of each value among the keys, or -1."""
    order = np.argsort(keys)
    above = np.minimum(np.searchsorted(keys[order], values), len(keys) - 1)
    places = np.full(len(values), -1)
    for near in (order[above - 1], order[above]):
        places = np.where(equal(values, keys[near]), near, places)
    return places


def _is_in(values: Array, items: Array) -> Array:
    found = _find(values, items.ravel()) >= 0
    return np.where(found, 1.0, np.where(np.isnan(values) | np.isnan(items).any(), np.nan, 0.0))


def _look_up(values: Array, keys: Array, results: Array) -> Array:
    return np.append(results.ravel(), np.nan)[_find(values, keys.ravel())]


def _stack(*items: Array) -> Array:
    """A list, or the keys of an ordering, as a matrix with a row for each."""
    if all(item.size == 1 for item in items):
        return np.concatenate([item.ravel() for item in items])[:, None]
    width = max(item.shape[-1] for item in items)
    return np.vstack([np.broadcast_to(item, (*item.shape[:-1], width)) for item in items])


OPERATORS: dict[str, Callable[..., Array]] = {
    "+": lambda *values: reduce(_add, values),
    "-": lambda a, b: _add(a, -b),
    "*": np.multiply,
    "/": divide,
    "^": _power,
    "negate": np.negative,
    "date +": _months_later,
    "date -": lambda days, months: _months_later(days, -months),
    "date + weeks": lambda days, weeks: days + 7 * weeks,
    "date - weeks": lambda days, weeks: days - 7 * weeks,
    "==": _comparison(equal),
    "!=": _comparison(lambda a, b: ~equal(a, b)),
    ">": _comparison(greater),
    "<": _comparison(lambda a, b: greater(b, a)),
    ">=": _comparison(lambda a, b: ~greater(b, a)),
    "<=": _comparison(lambda a, b: ~greater(a, b)),
    "in": _is_in,
    "and": _all,
    "or": _any,
    "not": lambda flag: 1 - flag,
    "if": _choose,
    "otherwise": otherwise,
    "is missing": lambda values: unknown(values).astype(float),
    "passes": _population,
    "population": _population,
    "points": lambda test, points: np.where(test == 1, points, 0.0),
    "lookup": _look_up,
    "list": _stack,
    "asc": lambda values: values[None],
    "desc": lambda values: -values[None],
    "named": lambda values: values,
}
