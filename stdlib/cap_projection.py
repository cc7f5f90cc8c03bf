"""Meet plain caps: gather them into partitions, solve, and tell who is held by which."""

from dataclasses import dataclass

import numpy as np

from .cap_dual import Dual, Partition
from .cap_room import fits, least_weights, room
from .caps import Cap
from .signatures import Array, Codes, Mask
from .tolerance import TOLERANCE, equal, greater

# Limits that have not settled by then may contradict each other, which a linear program can tell.
ROUNDS_BEFORE_PROOF = 12
MOST_ROUNDS = 300


@dataclass(frozen=True)
class Projection:
    weights: Array
    # For each cap, the securities in the groups that it holds down, or up.
    held: list[Mask]


def project(uncapped: Array, caps: list[Cap]) -> Projection | None:
    """The nearest weights that meet the caps, or None if none were found."""
    if not any(_binds(cap, uncapped) for cap in caps):
        return Projection(_snap(uncapped, caps), [np.zeros(len(uncapped), bool) for _ in caps])
    partitions, places = _gather(caps)
    if any(greater(p.lower, p.upper).any() or not p.upper.all() for p in partitions):
        return None
    # Limits that sum to 1 within the tolerance sum to 1.
    least, most = max(p.lower.sum() for p in partitions), min(p.upper.sum() for p in partitions)
    if greater(least, 1.0) or greater(1.0, most):
        return None
    whole = min(max(least, 1.0), most)

    dual = Dual(uncapped, partitions, whole)
    solved = dual.solve(TOLERANCE / 100, ROUNDS_BEFORE_PROOF)
    if not solved or _squeezed(dual, caps):
        if not fits(room(caps, least_weights(uncapped, caps)), whole):
            return None
        if not solved:
            # The limits may agree only within the tolerance.
            dual = Dual(uncapped, partitions, whole)
            if not dual.solve(TOLERANCE / 3, MOST_ROUNDS):
                return None
    weights = _snap(dual.weights, caps)
    if not (equal(weights.sum(), 1.0) and all(cap.holds(weights) for cap in caps)):
        return None
    pull = _pull(dual)
    held = [_held(cap, dual, pull, place) for cap, place in zip(caps, places, strict=True)]
    return Projection(weights, held)


def _binds(cap: Cap, weights: Array) -> bool:
    totals = cap.totals(weights)
    return bool((totals > cap.upper).any() or (totals < cap.lower).any())


def _gather(caps: list[Cap]) -> tuple[list[Partition], list[Codes]]:
    """The partitions, finest first, and for each cap the places of its groups among all of theirs.

    A group that is in several caps, like a company with one listing, gets the tightest limits once.
    """
    partitions: list[Partition] = []
    places: dict[int, Codes] = {}
    for number, cap in sorted(enumerate(caps), key=lambda item: -len(item[1].limits)):
        groups, lower, upper = cap.groups, cap.lower.copy(), cap.upper.copy()
        if groups.min() < 0:
            groups = np.where(groups < 0, len(lower), groups)
            lower, upper = np.append(lower, 0), np.append(upper, np.inf)
        place, start = np.full(len(lower), -1), 0
        for earlier in partitions:
            twins = _twins(groups, earlier.groups)
            own = np.flatnonzero((twins >= 0) & (place < 0))
            same = twins[own]
            earlier.lower[same] = np.maximum(earlier.lower[same], lower[own])
            earlier.upper[same] = np.minimum(earlier.upper[same], upper[own])
            place[own], lower[own], upper[own] = start + same, 0, np.inf
            start += len(earlier.lower)
        if (place < 0).any():
            place = np.where(place < 0, np.arange(start, start + len(lower)), place)
            partitions.append(Partition(groups, lower, upper))
        places[number] = place[: len(cap.limits)]
    return partitions, [places[number] for number in range(len(caps))]


def _twins(groups: Codes, others: Codes) -> Codes:
    """For each group, the one among the `others` that has the same securities, or -1."""
    sizes = np.bincount(groups)
    twins = np.zeros(len(sizes), np.intp)
    twins[groups] = others
    shared = np.bincount(groups, others == twins[groups])
    return np.where((shared == sizes) & (np.bincount(others)[twins] == sizes), twins, -1)


def _squeezed(dual: Dual, caps: list[Cap]) -> bool:
    """Whether some weight may be above zero only by rounding."""
    if len(dual.partitions) == 1 and not dual.lower[:-1].any():
        return False
    tiny = dual.weights.min() < TOLERANCE
    return bool(tiny and (dual.weights < least_weights(dual.uncapped, caps)).any())


def _pull(dual: Dual) -> Array:
    """Each group's factor less 1. To hold down every group of a partition alike is to hold none."""
    pull = dual.factors - 1
    for span in dual.spans:
        factors = dual.factors[span]
        if (shared := np.clip(1, factors.min(), factors.max())) != 1:
            pull[span] = factors / shared - 1
    return pull


def _held(cap: Cap, dual: Dual, pull: Array, places: Codes) -> Mask:
    pull = pull[places]
    down, up = np.flatnonzero(pull < -TOLERANCE), np.flatnonzero(pull > TOLERANCE)
    held = np.zeros(len(places) + 1, bool)
    held[down] = equal(cap.upper[down], dual.upper[places[down]])
    held[up] = equal(cap.lower[up], dual.lower[places[up]])
    return held[cap.groups]


def _snap(weights: Array, caps: list[Cap]) -> Array:
    """A security at a cap of 2% weighs 0.02, and not 0.020000000000000007."""
    for cap in caps:
        for limits in (cap.minimums, cap.limits):
            if limits is not None:
                own = np.append(limits, np.nan)[cap.groups]
                weights = np.where(np.abs(weights - own) <= weights * (TOLERANCE / 2), own, weights)
    return weights
