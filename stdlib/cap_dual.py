"""The nearest weights by relative entropy, under lower and upper limits on groups.

The nearest weights are the uncapped ones times a factor for each group that a security is in, and
one for the whole index. The log of a factor is the group's Lagrange multiplier, x. They maximise

    sum(x * limit) - sum(weights),   with the upper limit where x < 0, and the lower where x > 0.

Each round climbs that in two ways:

1. Each partition in turn gets its best factors, in closed form. That finds out who is held, and
   is the whole answer if there is one partition.
2. Newton's method moves the factors of all held groups together, which step 1 would do ever more
   slowly as the limits get tight.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np

from .caps import group_totals
from .signatures import Array, Codes

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ROUNDING = 2e-15
# Limits that repeat each other make Newton's equations singular, unless this is on the diagonal.
RIDGE = 1e-12
# No factor changes by more than e to this power in one step.
LONGEST_STEP = 30.0
MOST_STEPS = 30


@dataclass(frozen=True)
class Partition:
    """Every security is in one group. A group without limits has 0 and infinity."""

    groups: Codes
    lower: Array
    upper: Array


class Dual:
    """The groups of all partitions in one row, and last the whole index, which weighs `whole`."""

    def __init__(self, uncapped: Array, partitions: list[Partition], whole: float) -> None:
        self.uncapped, self.partitions, self.whole = uncapped, partitions, whole
        starts = accumulate((len(partition.lower) for partition in partitions), initial=0)
        self.spans = [slice(*ends) for ends in pairwise(starts)]
        self.lower = np.concatenate([*(partition.lower for partition in partitions), [whole]])
        self.upper = np.concatenate([*(partition.upper for partition in partitions), [whole]])
        self.factors = np.ones(len(self.lower))
        self.weights, self.totals = uncapped, np.full(len(self.lower), np.nan)

    def solve(self, precision: float, rounds: int) -> bool:
        """Whether the weights became optimal. Under contradictory limits the factors run away."""
        with np.errstate(all="ignore"):
            for _ in range(rounds):
                self._sweep()
                if not np.isfinite(self.totals).all():
                    return False
                # A sweep would take up again the groups that were let go, before the rest had
                # followed. So it waits for a step that lets none go.
                for _ in range(MOST_STEPS):
                    if self._optimal(precision) or not self._newton_step(precision):
                        break
                if self._optimal(precision):
                    return True
        return False

    def _optimal(self, precision: float) -> bool:
        """The Karush-Kuhn-Tucker conditions. Stationarity is in how the weights are made.

        Every limit holds, a group held down is at its upper limit, and one held up at its lower.
        """
        least = np.where(self.factors < 1, self.upper, self.lower)
        most = np.where(self.factors > 1, self.lower, self.upper)
        within = (self.totals >= least * (1 - precision)) & (self.totals <= most * (1 + precision))
        return bool(within.all())

    def _weigh(self) -> None:
        self.weights = self._weights()
        totals = [group_totals(partition.groups, self.weights) for partition in self.partitions]
        self.totals = np.concatenate([*totals, [self.weights.sum()]])

    def _weights(self, without: Partition | None = None) -> Array:
        weights: Array = self.uncapped * self.factors[-1]
        for partition, span in zip(self.partitions, self.spans, strict=True):
            if partition is not without:
                weights *= self.factors[span][partition.groups]
        return weights

    def _sweep(self) -> None:
        for partition, span in zip(self.partitions, self.spans, strict=True):
            released = self._weights(without=partition)
            size = released.sum()
            totals = group_totals(partition.groups, released / size) * size
            common = _common_factor(totals, partition.lower, partition.upper, self.whole)
            totals *= common
            factors = np.fmin(np.fmax(partition.lower / totals, 1), partition.upper / totals)
            self.factors[span] = factors
            self.factors[-1] *= common
        self._weigh()

    @cached_property
    def _membership(self) -> "csr_array":
        from scipy.sparse import csr_array

        size = len(self.uncapped)
        rows = [p.groups + span.start for p, span in zip(self.partitions, self.spans, strict=True)]
        rows.append(np.full(size, len(self.factors) - 1))
        columns = np.tile(np.arange(size), len(rows))
        return csr_array((np.ones(len(columns)), (np.concatenate(rows), columns)))

    def _newton_step(self, precision: float) -> bool:
        """Move the held groups towards their limits. Whether any was let go on the way."""
        held = np.flatnonzero((self.factors != 1) | (self.lower == self.upper))
        members, totals, factors = self._membership[held], self.totals[held], self.factors[held]
        by_security, weights = members.T, self.weights
        multipliers = np.log(factors)
        gaps = np.where(multipliers < 0, self.upper[held], self.lower[held]) - totals
        # A multiplier stops at zero, unless the two limits are the same.
        signs = np.sign(multipliers) * (self.lower[held] != self.upper[held])
        # Slow a multiplier that heads for zero, so that on its own it would arrive just there.
        brake = np.where(signs * gaps < 0, np.abs(gaps / multipliers), 0)
        direction = _newton_direction(members, weights, RIDGE * totals + brake, gaps)
        if not (np.isfinite(direction).all() and direction.any()):
            return False
        stops = np.where(signs * direction < 0, -multipliers / direction, np.inf)

        def step(length: float) -> Array:
            return np.minimum(length, stops) * direction

        def gain(length: float) -> float:
            # The change in the objective, arranged so that no large terms cancel.
            growth = by_security @ step(length)
            change = gaps @ step(length) - weights @ (np.expm1(growth) - growth)
            return float(change) if np.isfinite(change) else -np.inf

        def move(length: float) -> None:
            self.factors[held] = np.where(stops <= length, 1, factors * np.exp(step(length)))
            self._weigh()

        longest = LONGEST_STEP / np.abs(direction).max()
        move(length := min(1.0, longest))
        # Limits that disagree by a rounding error always offer a gain further on.
        if self._optimal(precision):
            return False
        if (best := _best_length(cache(gain), stops.min(), longest)) != length:
            move(best)
        return bool(stops.min() <= best)


def _common_factor(totals: Array, lower: Array, upper: Array, whole: float) -> float:
    """The c nearest to 1 for which c * totals, clipped to the limits, sum to `whole`."""

    def excess(factor: float) -> float:
        return float(np.clip(factor * totals, lower, upper).sum() - whole)

    if abs(at_first := excess(1)) <= ROUNDING:
        return 1.0
    # The sum is linear in c between the corners, at which a group meets or leaves a limit.
    way = 1 if at_first < 0 else -1
    corners = np.concatenate([lower / totals, upper / totals])
    corners = corners[(way * corners > way) & (corners > 0) & (corners < np.inf)]
    corners = np.concatenate([[1], np.sort(corners)[::way], [np.inf if way > 0 else 0]])
    reached = bisect_left(corners, -ROUNDING, 1, len(corners) - 1, key=lambda c: way * excess(c))
    if reached < len(corners) - 1 and abs(excess(corners[reached])) <= ROUNDING:
        return float(corners[reached])
    low, high = sorted(corners[reached - 1 : reached + 1])
    at_lower, at_upper = lower / totals >= high, upper / totals <= low
    free = totals[~(at_lower | at_upper)].sum()
    if not free:
        return float(corners[reached - 1])
    return float(np.clip((whole - lower[at_lower].sum() - upper[at_upper].sum()) / free, low, high))


def _newton_direction(members: "csr_array", weights: Array, damping: Array, gaps: Array) -> Array:
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    # The weight that each two groups have in common. Most have none.
    overlap = members.multiply(weights).tocsr() @ members.T + diags_array(damping)
    try:
        # Small groups come first, and so elimination fills in only among the large ones.
        factorised = splu(overlap.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0)
    except RuntimeError:
        return np.zeros(len(gaps))
    return np.asarray(factorised.solve(gaps), float)


def _best_length(gain: Callable[[float], float], first_stop: float, longest: float) -> float:
    """Halve or double the step while that gains more. The best is often at the first stop."""
    length = min(1.0, longest)
    shortest = length * 1e-18
    while length > shortest and (gain(length) <= 0 or gain(length / 2) > gain(length)):
        length /= 2
    while 2 * length <= longest and gain(2 * length) > gain(length):
        length *= 2
    if first_stop <= longest and gain(first_stop) >= gain(length):
        return first_stop
    return length if gain(length) > 0 else 0.0
