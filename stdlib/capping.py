"""Hold weights under caps, moving them as little as possible.

One cap fixes what exceeds it and shares the rest in proportion, until nothing exceeds it. That is
the nearest set of weights by relative entropy, and the same definition serves several caps at once:
each weight is scaled by one common factor, and by one more for each full group that it is in.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .errors import CalculationError
from .groups import sort_within
from .signatures import Array, Codes, Mask
from .tolerance import equal, greater

MOST_SWEEPS = 50_000
# Caps that have not settled by now may contradict each other, which takes longer to find out.
SWEEPS_BEFORE_PROOF = 300


@dataclass(frozen=True)
class Cap:
    """No group may weigh more than its limit. `groups` numbers them from 0, without gaps.

    With a `threshold`, the one limit is on the combined weight of the groups above the threshold.
    As a `floor`, no group may weigh less, and each is one security.
    """

    groups: Codes
    limits: Array
    threshold: float | None = None
    floor: bool = False

    def totals(self, weights: Array) -> Array:
        return np.bincount(self.groups, weights).astype(float)

    def holds(self, weights: Array) -> bool:
        totals = self.totals(weights)
        if self.floor:
            return not greater(self.limits, totals).any()
        if self.threshold is not None:
            totals = totals[greater(totals, self.threshold)].sum(keepdims=True)
        return not greater(totals, self.limits).any()


class CapError(CalculationError):
    """`caps` are the places in the list of those that cannot be met."""

    def __init__(self, reason: str, remedy: str, caps: list[int]) -> None:
        super().__init__(reason, remedy)
        self.caps = caps


def apply_caps(weights: Array, caps: list[Cap]) -> tuple[Array, list[Mask]]:
    """The capped weights, and for each cap the securities that it held down, or up.

    The weights are positive and sum to 1. Under a combined cap, from the largest group down, groups
    keep their place above the threshold while they fit, and all others are capped at the threshold.
    """
    plain = [
        cap if cap.threshold is None else Cap(cap.groups, np.ones(cap.groups.max() + 1))
        for cap in caps
    ]
    while True:
        capped, factors = _project(weights, plain, caps)
        broken = next((place for place, cap in enumerate(caps) if not cap.holds(capped)), None)
        if broken is None:
            moved = (np.abs(factor - 1) > 1e-9 for factor in factors)
            return capped, [held[cap.groups] for held, cap in zip(moved, caps, strict=True)]
        limits = _limits_for_combined(caps[broken], capped, weights)
        plain[broken] = replace(plain[broken], limits=np.minimum(limits, plain[broken].limits))


def _limits_for_combined(cap: Cap, capped: Array, uncapped: Array) -> Array:
    """The threshold for every group but the largest ones that fit. Uncapped weight breaks a tie."""
    assert cap.threshold is not None
    totals = cap.totals(capped)
    large = greater(totals, cap.threshold)
    keys = [-totals, -cap.totals(uncapped)]
    order = sort_within(keys, large, np.zeros(len(totals), np.intp)).rows
    limits = np.full(len(totals), cap.threshold)
    limits[order[~greater(np.cumsum(totals[order]), cap.limits)]] = 1
    return limits


def _project(weights: Array, caps: list[Cap], stated: list[Cap]) -> tuple[Array, list[Array]]:
    """Meet each cap in turn, first undoing its own last scaling (Dykstra's method)."""
    for place, cap in enumerate(caps):
        if cap.floor and greater(cap.limits.sum(), 1.0):
            highest = percent(math.floor(round(1e6 / len(cap.limits), 6)) / 1e6)
            remedy = f"With {len(cap.limits)} to share the weight, it can be at most {highest}."
            raise CapError("The floor cannot be met", remedy, [place])
        if not cap.floor and greater(1.0, cap.limits.sum()):
            raise _too_tight(place, cap, stated[place])
    factors = [np.ones(len(cap.limits)) for cap in caps]
    for sweep in range(MOST_SWEEPS):
        before = weights
        for place, cap in enumerate(caps):
            released = weights / factors[place][cap.groups]
            meet = _lifting if cap.floor else _scaling
            factors[place] = meet(cap.totals(released) / released.sum(), cap.limits)
            weights = released * factors[place][cap.groups]
            weights /= weights.sum()
        settled = np.abs(weights / before - 1).max() < 1e-14
        if settled and all(cap.holds(weights) for cap in caps):
            for cap in caps:
                # A security at a cap of 2% weighs 0.02, and not 0.020000000000000007.
                limits = cap.limits[cap.groups]
                weights = np.where(equal(weights, limits), limits, weights)
            return weights, factors
        vanishing = min(weights.min(), *(factor.min() for factor in factors)) < 1e-100
        if sweep == SWEEPS_BEFORE_PROOF or vanishing:
            _prove_possible(caps)
        if vanishing:
            break
    reason = "The caps can be met together only by giving some security next to no weight"
    raise CapError(reason, "Raise one of them.", list(range(len(caps))))


def _scaling(totals: Array, limits: Array) -> Array:
    """Each group's factor under one cap: below 1 if it is held down, and 1 otherwise."""
    room = limits / totals
    if room.min() >= 1:
        return np.ones(len(totals))
    order = np.argsort(room, kind="stable")
    growth = _factor_on_the_rest(totals[order], limits[order])
    fits = np.flatnonzero(growth <= room[order])
    return np.minimum(room / float(growth[fits[0]] if len(fits) else room.max()), 1.0)


def _lifting(totals: Array, limits: Array) -> Array:
    """Each security's factor under a floor: above 1 if it is held up, and 1 otherwise."""
    need = limits / totals
    if need.max() <= 1:
        return np.ones(len(totals))
    order = np.argsort(-need, kind="stable")
    shrinkage = _factor_on_the_rest(totals[order], limits[order])
    fits = np.flatnonzero(shrinkage >= need[order])
    return np.maximum(need / float(shrinkage[fits[0]] if len(fits) else need.min()), 1.0)


def _factor_on_the_rest(totals: Array, limits: Array) -> Array:
    """For each k: how the others are scaled, if the first k groups are fixed at their limits."""
    fixed = np.cumsum(limits) - limits
    factors: Array = (1 - fixed) / np.cumsum(totals[::-1])[::-1]
    return factors


def _too_tight(place: int, cap: Cap, stated: Cap) -> CapError:
    count = len(cap.limits)
    reason = f"it leaves room for only {percent(cap.limits.sum())} of the index"
    remedy = "Raise it, or select more securities."
    if stated.threshold is None and np.ptp(cap.limits) == 0:
        lowest = math.ceil(round(1e6 / count, 6)) / 1e6
        remedy = f"With {count} to share the weight, the lowest cap that can be met is "
        remedy += f"{percent(lowest)}."
    return CapError(f"The cap cannot be met: {reason}", remedy, [place])


def _prove_possible(caps: list[Cap]) -> None:
    from scipy.optimize import linprog
    from scipy.sparse import coo_array, vstack

    size, ceilings = len(caps[0].groups), [cap for cap in caps if not cap.floor]
    least = max((cap.limits.max() for cap in caps if cap.floor), default=0)
    groups = [np.zeros(size, np.intp), *(cap.groups for cap in ceilings)]
    membership = vstack([coo_array((np.ones(size), (codes, np.arange(size)))) for codes in groups])
    limits = np.concatenate([[1.0], *(cap.limits for cap in ceilings)])
    best = linprog(-np.ones(size), membership, limits, bounds=(least, None))  # type: ignore[call-overload]
    if not best.success:
        reason = "The floor needs more weight than a cap allows"
        raise CapError(reason, "Lower it, or raise the cap.", list(range(len(caps))))
    most = -best.fun
    if most < 1 - 1e-9:
        reason = f"The caps cannot be met together: they leave room for only {percent(most)}"
        remedy = "Raise one of them, or select more securities."
        raise CapError(f"{reason} of the index", remedy, list(range(len(caps))))


def percent(fraction: float) -> str:
    return f"{fraction * 100:.4f}".rstrip("0").rstrip(".") + "%"
