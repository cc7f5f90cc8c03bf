"""Where a security stands among others. Missing values take no part."""

import numpy as np

from .arithmetic import divide, floor
from .errors import CalculationError
from .groups import sort_within, spread, taking_part, totals
from .signatures import Among, Amount, By, Count, Number, Order, Plain, Ratio, function
from .tolerance import TOLERANCE


@function
def position(order: Order, *, among: Among, by: By) -> Plain:
    """1 for the first in the order, then 2, 3 and so on. `id` breaks a tie.

    Missing outside `among`, and where the first key is missing.
    """
    line = sort_within(order, taking_part(among, by, order[0]), by)
    return line.scatter(line.place + 1, len(by))


@function
def rank(order: Order, *, among: Among, by: By) -> Plain:
    """Like `position`, but ties share the better rank: 1, 2, 2, 4."""
    line = sort_within(order, taking_part(among, by, order[0]), by)
    return line.scatter(line.first_tied_place + 1, len(by))


@function
def percentile_rank(values: Number, *, among: Among, by: By) -> Ratio:
    """(rank - 1) / (n - 1): 0% for the lowest value and 100% for the highest.

    Ties take their mean rank, and a group of one gets 100%. Missing outside `among`.
    Negate the values where lower is better.
    """
    line = sort_within([values], taking_part(among, by, values), by)
    mean_place = line.first_tied_place + (np.bincount(line.tie)[line.tie] - 1) / 2
    others = line.sizes[line.group] - 1
    return line.scatter(np.where(others > 0, mean_place / np.maximum(others, 1), 1.0), len(by))


@function
def share_above(values: Number, *, among: Among, by: By) -> Ratio:
    """The share, by count, of those in `among` whose value is strictly higher.

    "The top 40%" is `share_above(x) < 40%`. Securities outside `among` get a value too.
    """
    counted = taking_part(among, by, values)
    rows = np.flatnonzero(~np.isnan(values) & (by >= 0))
    # Searches are several times faster when they come in order.
    rows = rows[np.argsort(values[rows])]
    # The highest number that still equals each value.
    ceilings = np.where(values > 0, values / (1 - TOLERANCE), values * (1 - TOLERANCE))
    # With values as places in one sorted list, a single search serves every group.
    pooled = rows[counted[rows]]
    pool = values[pooled]
    width = len(pool) + 1
    keys = np.sort(by[pooled] * width + np.arange(len(pool)))
    first_higher = by[rows] * width + np.searchsorted(pool, ceilings[rows], side="right")
    higher = np.full(len(by), np.nan)
    higher[rows] = keys.searchsorted((by[rows] + 1) * width) - keys.searchsorted(first_higher)
    return divide(higher, totals(np.ones(len(by)), counted, by))


@function
def quantile_bucket(values: Number, buckets: Count, *, among: Among, by: By) -> Plain:
    """From 1 for the lowest values to `buckets` for the highest; 5 buckets are quintiles.

    It is `buckets - floor(buckets * share_above(values))`, and at least 1.
    """
    above = share_above(values, among=among, by=by)
    return np.maximum(buckets - floor(buckets * above), 1)


@function
def share_before(weights: Number, order: Order, *, among: Among, by: By) -> Ratio:
    """The share of the total weight that comes before the security in the order.

    With `share_before(...) < 50%`, the security that crosses the line is in. Missing outside
    `among`, and where the weight or the first key is missing.
    """
    return _running_share(weights, order, among, by, with_own=False)


@function
def cumulative_share(weights: Number, order: Order, *, among: Among, by: By) -> Ratio:
    """Like `share_before`, with the security's own weight counted.

    With `cumulative_share(...) <= 50%`, the security that crosses the line is out.
    """
    return _running_share(weights, order, among, by, with_own=True)


@function
def sum_before(values: Amount, order: Order, *, among: Among, by: By) -> Amount:
    """The sum of the values that come before the security in the order.

    Missing outside `among`, and where the value or the first key is missing.
    """
    return _running(values, order, among, by, with_own=False)[0]


def _running_share(weights: Number, order: Order, among: Among, by: By, with_own: bool) -> Ratio:
    if (negative := taking_part(among, by, weights, order[0]) & (weights < 0)).any():
        raise CalculationError("A weight is negative", rows=np.flatnonzero(negative))
    return divide(*_running(weights, order, among, by, with_own))


def _running(
    weights: Number, order: Order, among: Among, by: By, with_own: bool
) -> tuple[Amount, Amount]:
    """The running sums, and each group's total."""
    line = sort_within(order, taking_part(among, by, weights, order[0]), by)
    running = weights[line.rows]
    group_totals = np.zeros(len(line.sizes))
    # Each group is summed apart, so that a large one's rounding cannot reach a small one.
    for group in np.flatnonzero(line.sizes):
        part = running[line.starts[group] :][: line.sizes[group]]
        sums = np.cumsum(part)
        group_totals[group] = sums[-1]
        part[:] = sums if with_own else np.append(0, sums[:-1])
    return line.scatter(running, len(by)), spread(group_totals, by)
