"""Functions of one security's own numbers. A missing argument gives a missing result."""

from functools import reduce

import numpy as np

from .signatures import Amount, Date, Number, Plain, function
from .tolerance import snap_to_whole


@function
def max_(first: Amount, second: Amount, *more: Amount) -> Amount:
    """The greatest of the arguments. For the greatest among securities, see `largest`."""
    return reduce(np.maximum, (second, *more), first)


@function
def min_(first: Amount, second: Amount, *more: Amount) -> Amount:
    """The least of the arguments. For the least among securities, see `smallest`."""
    return reduce(np.minimum, (second, *more), first)


@function
def clip(value: Amount, low: Amount, high: Amount) -> Amount:
    """The value, held between `low` and `high`. Missing if `low` is above `high`."""
    return np.where(low <= high, np.clip(value, low, high), np.nan)


@function
def abs_(value: Amount) -> Amount:
    """The value without its sign."""
    return np.abs(value)


@function
def floor(value: Plain) -> Plain:
    """The value rounded down to a whole number."""
    return np.floor(snap_to_whole(value))


@function
def ceiling(value: Plain) -> Plain:
    """The value rounded up to a whole number."""
    return np.ceil(snap_to_whole(value))


@function
def round_(value: Plain) -> Plain:
    """The nearest whole number. A half goes away from zero, as in a spreadsheet."""
    rounded: Plain = np.sign(value) * floor(np.abs(value) + 0.5)
    return rounded


@function
def sqrt(value: Number) -> Plain:
    """The square root, missing below zero. Money counts in the rulebook's currency."""
    return np.sqrt(np.where(value >= 0, value, np.nan))


@function
def log(value: Number) -> Plain:
    """The natural logarithm, missing at or below zero. Money counts in the rulebook's currency."""
    return np.log(np.where(value > 0, value, np.nan))


@function
def exp(value: Plain) -> Plain:
    """e to the power of the value."""
    return np.exp(value)


@function
def days_between(start: Date, end: Date) -> Plain:
    """The calendar days from `start` to `end`."""
    return end - start


def divide(top: Number, bottom: Number) -> Number:
    """Division by zero is unknown."""
    return top / np.where(bottom == 0, np.nan, bottom)
