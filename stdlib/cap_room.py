"""How much of the index the caps leave room for, and who must be above a threshold for that.

`above` is one row for the groups of all the combined caps, in the order of the caps.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .cap_program import Demand, fill
from .caps import Cap
from .signatures import Array, Codes, Mask
from .tolerance import TOLERANCE

# So little room may be lacking, and the weights can still meet every limit within the tolerance.
SHORTFALL = TOLERANCE / 5
MOST_CHOICES = 8


def least_weights(uncapped: Array, caps: list[Cap]) -> Array:
    """Less than this is next to no weight. What starts tiny, or has a tiny cap, may be tiny."""
    return _well_under(caps, np.minimum(uncapped / 2, TOLERANCE))


def _well_under(caps: list[Cap], weights: Array) -> Array:
    for cap in caps:
        if cap.threshold is None:
            upper = np.append(cap.upper, np.inf)[cap.groups]
            weights = np.minimum(weights, upper / len(weights) / 2)
    return weights


def fits(most: float, whole: float = 1.0) -> bool:
    return most >= whole - SHORTFALL


def room(caps: list[Cap], least: Array) -> float:
    """The most that weights of at least `least` can sum to, up to 1. -inf if floors break caps."""
    if all(cap.threshold is None for cap in caps):
        return found[0] if (found := fill(caps, least, 1.0)) else -math.inf
    most = -math.inf
    for above in choices(caps, len(least)):
        if fits(most := max(most, room(plain_caps(caps, above), least))):
            break
    return most


def by_cap(caps: list[Cap], above: Mask) -> list[Mask]:
    counts = [0 if cap.threshold is None else cap.count for cap in caps]
    return np.split(above, np.cumsum(counts)[:-1])


def plain_caps(caps: list[Cap], above: Mask) -> list[Cap]:
    return [
        plain
        for cap, own in zip(caps, by_cap(caps, above), strict=True)
        for plain in ([cap] if cap.threshold is None else cap.given(own))
    ]


def best_choice(caps: list[Cap], size: int, one_of: Sequence[Codes] = ()) -> Mask | None:
    """Who may be above, with one from each of `one_of`, to leave the most room.

    Every security keeps a thousandth of the mean weight, or choices that drop one would tie.
    To ask for a little more than 1 keeps a choice with room to spare apart from a tight one.
    """
    count = sum(cap.count for cap in caps if cap.threshold is not None)
    demands = [(np.bincount(some, minlength=count).astype(float), 1.0) for some in one_of]
    found = fill(caps, _well_under(caps, np.full(size, 1e-3 / size)), 1.001, demands)
    return found[1] if found else None


def choices(caps: list[Cap], size: int) -> Iterator[Mask]:
    """The choices worth trying exactly. With integers, just too little room looks like enough."""
    if (best := best_choice(caps, size)) is not None:
        yield best
    another: list[Demand] = []
    while len(another) < MOST_CHOICES and (found := fill(caps, np.zeros(size), 1.001, another)):
        most, above = found
        yield above
        if most < 1 - 1e-7:
            return
        another.append((np.where(above, -1.0, 1.0), 1.0 - above.sum()))
