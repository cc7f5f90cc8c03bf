"""The linear program that fills the index as far as the caps allow, with integers if combined."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .caps import Cap, group_totals
from .groups import group_codes
from .signatures import Array, Codes, Mask

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# HiGHS allows an absolute error of 1e-7, and 1e-6 with integers. So the index is given these sizes.
LINEAR_SCALE = 1e7
INTEGER_SCALE = 1e2
# Limits that are exactly tight must not be broken by the rounding of their sums.
SLACK = 2e-14
MOST_NODES = 100_000
INFEASIBLE = 2

# (a, b) asks that a @ above >= b.
Demand = tuple[Array, float]


class Undecided(Exception):
    """The program was neither solved nor shown to have no solution."""


@dataclass(frozen=True)
class Cells:
    """Securities that no cap tells apart, taken as one. `groups` has their group under each cap."""

    groups: list[Codes]
    lower: Array
    upper: Array


def fill(
    caps: list[Cap], least: Array, most: float, demands: Sequence[Demand] = ()
) -> tuple[float, Mask] | None:
    """The highest sum of weights, up to `most`, and who is `above` the thresholds to reach it.

    None if no weights are allowed at all. The variables are each cell's weight, then the excess
    over its threshold of each group of a combined cap, and then whether the group may have any.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array, eye_array

    if (cells := _cells(caps, least, most)) is None:
        return None
    size, count = len(cells.lower), sum(cap.count for cap in caps if cap.threshold is not None)
    scale = INTEGER_SCALE if count else LINEAR_SCALE
    variables = eye_array(size + 2 * count, format="csr")
    weights, excess, above = variables[:size], variables[size:][:count], variables[size:][count:]

    def summed(terms: "csr_array") -> "csr_array":
        return csr_array(terms.sum(axis=0)[None])

    rows = [LinearConstraint(summed(weights), ub=most * scale)]
    rows += [LinearConstraint(csr_array(terms[None]) @ above, lb=bound) for terms, bound in demands]
    start = 0
    for cap, groups in zip(caps, cells.groups, strict=True):
        inside = np.flatnonzero(groups >= 0)
        members = csr_array((np.ones(len(inside)), (groups[inside], inside)), (cap.count, size))
        if cap.threshold is None:
            left = np.unique(groups[inside])
            lower, upper = cap.lower[left] * (1 - SLACK), cap.upper[left] * (1 + SLACK)
            rows.append(LinearConstraint(members[left] @ weights, lower * scale, upper * scale))
            continue
        own, start = slice(start, start + cap.count), start + cap.count
        ceilings = np.minimum(np.bincount(groups + 1, cells.upper)[1:], _ceilings(cap, caps))
        headroom = np.maximum(ceilings - cap.threshold, 0)[:, None] * scale
        combined = summed(excess[own] + above[own] * (cap.threshold * scale))
        rows += [
            LinearConstraint(members @ weights - excess[own], ub=cap.threshold * scale),
            LinearConstraint(excess[own] - above[own].multiply(headroom), ub=0),
            LinearConstraint(combined, ub=cap.limits * scale),
        ]
    result = milp(
        np.repeat([-1.0, 0.0], [size, 2 * count]),
        integrality=np.repeat([0, 1], [size + count, count]),
        bounds=Bounds(
            np.concatenate([cells.lower * scale, np.zeros(2 * count)]),
            np.concatenate([cells.upper * scale, np.full(count, scale), np.ones(count)]),
        ),
        constraints=rows,
        # Presolve loses solutions when limits are exactly tight.
        options={"presolve": False, "mip_rel_gap": 0, "node_limit": MOST_NODES},
    )
    if result.status == INFEASIBLE:
        return None
    if not result.success or result.x is None:
        raise Undecided
    return math.fsum(result.x[:size]) / scale, result.x[size + count :] > 0.5


def _ceilings(combined: Cap, caps: list[Cap]) -> Array:
    """What each group can weigh at most. The lower that is known to be, the shorter the search."""
    ceilings = np.full(combined.count, combined.limits[0])
    for cap in caps:
        if cap.threshold is None and np.array_equal(cap.groups, combined.groups):
            ceilings = np.minimum(ceilings, cap.upper)
    return ceilings


def _cells(caps: list[Cap], least: Array, most: float) -> Cells | None:
    """Make the limits of a group with one cell that cell's own, join the cells alike, and repeat.

    So caps on each security, country and industry leave a cell for each country and industry.
    """
    groups = [cap.groups.copy() for cap in caps]
    lower, upper = least.copy(), np.full(len(least), most)
    while True:
        for cap, codes in zip(caps, groups, strict=True):
            if cap.threshold is None:
                alone = (codes >= 0) & (np.bincount(codes + 1)[codes + 1] == 1)
                lower[alone] = np.maximum(lower[alone], cap.lower[codes[alone]] * (1 - SLACK))
                upper[alone] = np.minimum(upper[alone], cap.upper[codes[alone]] * (1 + SLACK))
                codes[alone] = -1
        if (lower > upper).any():
            return None
        cell = group_codes(codes.astype(float) for codes in groups)
        if cell.max() + 1 == len(cell):
            return Cells(groups, lower, upper)
        first = np.unique(cell, return_index=True)[1]
        groups = [codes[first] for codes in groups]
        lower, upper = group_totals(cell, lower), np.minimum(group_totals(cell, upper), most)
