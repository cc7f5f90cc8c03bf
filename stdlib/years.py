"""Earlier years of the annual accounts.

Years count back from each security's latest published accounts, and a skipped year is missing.
A statistic needs every year of its span, unless `at_least` asks for fewer.
"""

import numpy as np

from .errors import CalculationError
from .signatures import Amount, Array, Count, Yearly, Years, function
from .tolerance import equal


@function
def prior(value: Yearly, before: Years = 1) -> Amount:
    """The value a year earlier, or as long before as asked: `prior(revenue, 3 years)`."""
    return value(before)


@function
def sum_over_years(value: Yearly, span: Years, at_least: Count | None = None) -> Amount:
    """The sum over the latest years."""
    years, present = _history(value, span, at_least)
    return np.where(np.isnan(present), np.nan, np.nansum(years, axis=0))


@function
def mean_over_years(value: Yearly, span: Years, at_least: Count | None = None) -> Amount:
    """The mean over the latest years."""
    years, present = _history(value, span, at_least)
    means: Amount = np.nansum(years, axis=0) / present
    return means


@function
def stdev_over_years(value: Yearly, span: Years, at_least: Count | None = None) -> Amount:
    """The sample standard deviation over the latest years, which needs two."""
    years, present = _history(value, span, at_least)
    means = np.nansum(years, axis=0) / present
    squares = np.nansum(np.where(equal(years, means), 0, years - means) ** 2, axis=0)
    spread: Amount = np.sqrt(squares / np.where(present > 1, present - 1, np.nan))
    return spread


@function
def min_over_years(value: Yearly, span: Years, at_least: Count | None = None) -> Amount:
    """The lowest value of the latest years."""
    years, present = _history(value, span, at_least)
    return np.where(np.isnan(present), np.nan, np.fmin.reduce(years))


@function
def max_over_years(value: Yearly, span: Years, at_least: Count | None = None) -> Amount:
    """The highest value of the latest years."""
    return -min_over_years(lambda before: -value(before), span, at_least)


def _history(value: Yearly, span: int, at_least: int | None) -> tuple[Array, Array]:
    """The values, shape (years, securities), and how many are present: NaN if too few."""
    if at_least and at_least > span:
        raise CalculationError(f"A span of {span} years cannot hold at least {at_least}")
    years = np.array([value(before) for before in range(span)])
    present = (~np.isnan(years)).sum(axis=0)
    return years, np.where(present >= (at_least or span), present, np.nan)
