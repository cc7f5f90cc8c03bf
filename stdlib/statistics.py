"""Statistics across securities. Missing values take no part.

A summary such as `mean` gives every security its group's figure, in `among` or not.
"""

import numpy as np

from .arithmetic import divide
from .errors import CalculationError
from .groups import spread, taking_part, totals
from .signatures import (
    Among,
    Amount,
    Array,
    By,
    Codes,
    Count,
    Fraction,
    GroupAmount,
    GroupCount,
    Number,
    OneFlag,
    Plain,
    function,
)
from .tolerance import equal, snap_to_whole


@function
def count(*, among: Among, by: By) -> GroupCount:
    """How many securities there are."""
    return totals(np.ones(len(by)), taking_part(among, by), by)


@function
def sum_(values: Amount, *, among: Among, by: By) -> GroupAmount:
    """The sum. Zero for a group of none, and missing for one whose values are all missing."""
    rows = taking_part(among, by, values)
    unknown = (count(among=rows, by=by) == 0) & (count(among=among, by=by) > 0)
    return np.where(unknown, np.nan, totals(values, rows, by))


@function
def mean(values: Amount, *, among: Among, by: By) -> GroupAmount:
    """The plain mean."""
    return weighted_mean(values, np.ones(len(by)), among=among, by=by)


@function
def weighted_mean(values: Amount, weights: Number, *, among: Among, by: By) -> GroupAmount:
    """The weighted mean. The weight of a missing value is left out too."""
    rows = taking_part(among, by, values, weights)
    if (negative := rows & (weights < 0)).any():
        raise CalculationError("A weight is negative", rows=np.flatnonzero(negative))
    return divide(totals(values * weights, rows, by), totals(weights, rows, by))


@function
def stdev(values: Amount, population: OneFlag = False, *, among: Among, by: By) -> GroupAmount:
    """The sample standard deviation, which needs two values.

    With `population: true` it divides by n, and not by n - 1.
    """
    rows = taking_part(among, by, values)
    squares = totals(_deviations(values, among, by) ** 2, rows, by)
    return np.sqrt(divide(squares, np.maximum(count(among=rows, by=by) - (not population), 0)))


@function
def zscore(values: Number, population: OneFlag = False, *, among: Among, by: By) -> Plain:
    """(value - mean) / standard deviation: of the sample, or with `population: true` of that.

    Missing where a group's values are all equal. Securities outside `among` get a value too.
    """
    return divide(_deviations(values, among, by), stdev(values, population, among=among, by=by))


@function
def percentile(values: Amount, p: Fraction, *, among: Among, by: By) -> GroupAmount:
    """The value `p` of the way from the lowest to the highest, interpolated linearly."""
    ascending, starts, sizes = _ascending(values, among, by)
    place = snap_to_whole(p * (sizes - 1.0))
    below = _at(ascending, starts, sizes, np.floor(place))
    above = _at(ascending, starts, sizes, np.ceil(place))
    finite = np.isfinite(below) & np.isfinite(above)
    with np.errstate(invalid="ignore"):
        between = np.where(finite, below + (above - below) * (place % 1), below + above)
    return spread(between, by)


@function
def median(values: Amount, *, among: Among, by: By) -> GroupAmount:
    """The 50th percentile."""
    return percentile(values, 0.5, among=among, by=by)


@function
def winsorise(values: Amount, low: Fraction, high: Fraction, *, among: Among, by: By) -> Amount:
    """The value, held between the `low` and `high` percentiles."""
    _require_in_order(low, high)
    least, most = (percentile(values, p, among=among, by=by) for p in (low, high))
    return np.minimum(np.maximum(values, least), most)


@function
def winsorise_by_rank(
    values: Amount, low: Fraction, high: Fraction, *, among: Among, by: By
) -> Amount:
    """The value, held between the kth lowest and the kth highest, with no interpolation.

    k is `low`, or 1 - `high`, times their number, rounded up. Of 200 values, 5% and 95% give the
    nine at each end the value of the tenth.
    """
    _require_in_order(low, high)
    ascending, starts, sizes = _ascending(values, among, by)
    first = np.maximum(np.ceil(snap_to_whole(low * sizes.astype(float))) - 1, 0)
    last = np.minimum(np.floor(snap_to_whole(high * sizes.astype(float))), sizes - 1)
    least, most = (spread(_at(ascending, starts, sizes, place), by) for place in (first, last))
    return np.minimum(np.maximum(values, least), most)


@function
def nth_smallest(values: Amount, n: Count, *, among: Among, by: By) -> GroupAmount:
    """The `n`th lowest value, and missing if there are fewer."""
    ascending, starts, sizes = _ascending(values, among, by)
    return spread(_at(ascending, starts, sizes, np.full(len(sizes), n - 1.0)), by)


@function
def nth_largest(values: Amount, n: Count, *, among: Among, by: By) -> GroupAmount:
    """The `n`th highest value, and missing if there are fewer."""
    return -nth_smallest(-values, n, among=among, by=by)


@function
def smallest(values: Amount, *, among: Among, by: By) -> GroupAmount:
    """The lowest value."""
    return nth_smallest(values, 1, among=among, by=by)


@function
def largest(values: Amount, *, among: Among, by: By) -> GroupAmount:
    """The highest value."""
    return nth_largest(values, 1, among=among, by=by)


def _require_in_order(low: float, high: float) -> None:
    if low > high:
        raise CalculationError("The low percentile is above the high one", "Swap them.")


def _deviations(values: Array, among: Among, by: By) -> Array:
    """Exactly zero at the mean, so that equal values have no spread made of rounding."""
    centre = mean(values, among=among, by=by)
    return np.where(equal(values, centre), 0.0, values - centre)


def _ascending(values: Array, among: Among, by: By) -> tuple[Array, Codes, Codes]:
    """The values sorted within groups, and each group's start and size."""
    rows = taking_part(among, by, values)
    sizes = np.bincount(by[rows], minlength=by.max() + 1)
    return values[rows][np.lexsort((values[rows], by[rows]))], np.cumsum(sizes) - sizes, sizes


def _at(ascending: Array, starts: Codes, sizes: Codes, place: Array) -> Array:
    """Each group's value at a place, counted from 0, or NaN if it has no such place."""
    exists = (place >= 0) & (place < sizes)
    return spread(ascending, np.where(exists, starts + place.astype(np.intp), -1))
