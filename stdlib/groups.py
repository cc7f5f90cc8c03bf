"""Sorting and summing within groups, which every cross-sectional function stands on."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .signatures import Array, Codes, Mask
from .tolerance import equal


def group_codes(keys: Iterable[Array]) -> Codes:
    """Number the distinct combinations of the keys from 0, with -1 where any key is missing."""
    stacked = np.array(list(keys))
    known = ~np.isnan(stacked).any(axis=0)
    combined = np.zeros(known.sum(), np.intp)
    for number, key in enumerate(stacked[:, known]):
        places = _places(key)
        combined = _places(combined * len(key) + places) if number else places
    codes = np.full(len(known), -1, np.intp)
    codes[known] = combined
    return codes


def _places(keys: Array | Codes) -> Codes:
    """Of each key among the distinct ones, in order. Texts' codes are counted, not sorted."""
    small = keys.min(initial=0) >= 0 and keys.max(initial=0) < 4 * len(keys)
    if small and (np.rint(keys) == keys).all():
        whole = keys.astype(np.intp)
        return (np.cumsum(np.bincount(whole) > 0) - 1)[whole]
    return np.unique(keys, return_inverse=True)[1]


def taking_part(among: Mask, by: Codes, *values: Array) -> Mask:
    """The rows that are among those asked for, and have a group and all the values."""
    rows = among & (by >= 0)
    for column in values:
        rows &= ~np.isnan(column)
    return rows


def totals(values: Array, rows: Mask, by: Codes) -> Array:
    """For every row, the sum of `values` over those of `rows` that are in its group."""
    sums = np.bincount(by[rows], values[rows], minlength=by.max() + 1)
    return spread(sums.astype(float), by)


def spread(by_group: Array, by: Codes) -> Array:
    """Give every row its group's value. Code -1 lands on the appended NaN."""
    return np.append(by_group, np.nan)[by]


@dataclass(frozen=True)
class Sorted:
    """Rows sorted by group, then by keys, then by row number."""

    rows: Codes
    # For each sorted row: its group, and the number of its run of rows that tie on every key.
    group: Codes
    tie: Codes
    # For each group: how many rows it has, and where they start.
    sizes: Codes
    starts: Codes

    @property
    def place(self) -> Codes:
        """Each sorted row's place in its group, from 0."""
        return np.arange(len(self.rows)) - self.starts[self.group]

    @property
    def first_tied_place(self) -> Codes:
        tie_sizes = np.bincount(self.tie)
        return (np.cumsum(tie_sizes) - tie_sizes)[self.tie] - self.starts[self.group]

    def scatter(self, values: Array | Codes, length: int) -> Array:
        """Put the sorted rows' values back in row order, with NaN for the other rows."""
        result = np.full(length, np.nan)
        result[self.rows] = values
        return result


def sort_within(keys: Iterable[Array], rows: Mask, by: Codes) -> Sorted:
    """Sort the rows ascending. Nearly equal keys tie, and a missing key comes last."""
    order = np.flatnonzero(rows)
    tie = by[order]
    for key in keys:
        values = key[order]
        step = np.argsort(values)
        step = step[_stable_order(tie[step])]
        order, tie, values = order[step], tie[step], values[step]
        same_value = equal(values[1:], values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
        new_run = np.zeros(len(order), np.intp)
        new_run[1:] = (tie[1:] != tie[:-1]) | ~same_value
        tie = np.cumsum(new_run)
        if new_run[1:].all():
            break
    order = np.sort(tie * len(by) + order) % len(by)
    sizes = np.bincount(by[order], minlength=by.max() + 1)
    return Sorted(order, by[order], tie, sizes, np.cumsum(sizes) - sizes)


def _stable_order(codes: Codes) -> Codes:
    # numpy sorts 16-bit integers by radix, several times faster than wider ones.
    small = codes.max(initial=0) < 2**15
    return np.argsort(codes.astype(np.int16) if small else codes, kind="stable")
