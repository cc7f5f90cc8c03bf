"""Hold weights under caps, moving them as little as possible.

One cap fixes what exceeds it and shares the rest in proportion, until nothing exceeds it. That is
the nearest set of weights by relative entropy, and the same definition serves several caps at once.

A combined cap becomes plain once it is known which groups may be above its threshold. That is
decided here: from the largest down if that works, and otherwise by a search.
"""

import numpy as np

from .cap_program import Undecided
from .cap_projection import Projection, project
from .cap_refusals import refusal, refuse_alone, undecided
from .cap_room import best_choice, by_cap, choices, plain_caps
from .caps import Cap, CapError, percent
from .groups import sort_within
from .signatures import Array, Codes, Mask
from .tolerance import greater

__all__ = ["Cap", "CapError", "apply_caps", "percent"]


def apply_caps(weights: Array, caps: list[Cap]) -> tuple[Array, list[Mask]]:
    """The capped weights, and for each cap the securities that it held down, or up.

    The weights are positive and sum to 1.
    """
    if not caps:
        return weights, []
    for place, cap in enumerate(caps):
        if cap.threshold is None:
            refuse_alone(cap, place)
    # Work in an order that comes from what the caps say, so that theirs cannot change a digit.
    contents = [_content(cap) for cap in caps]
    distinct = sorted(set(contents))
    places = [contents.index(content) for content in distinct]
    ordered = [caps[place] for place in places]
    try:
        found = _meet(weights, ordered, places)
    except Undecided:
        raise undecided(places) from None
    return found.weights, [found.held[distinct.index(content)] for content in contents]


def _content(cap: Cap) -> tuple[int, float, bytes, bytes, bytes]:
    """The finest grouping sorts first, and then the highest threshold."""
    threshold = np.inf if cap.threshold is None else cap.threshold
    return -cap.count, -threshold, cap.groups.tobytes(), cap.upper.tobytes(), cap.lower.tobytes()


def _meet(uncapped: Array, caps: list[Cap], places: list[int]) -> Projection:
    found = _from_the_largest_down(uncapped, caps)
    if found is None and any(cap.threshold is not None for cap in caps):
        found = _by_search(uncapped, caps)
    if found is None:
        raise refusal(uncapped, caps, places)
    return found


def _from_the_largest_down(uncapped: Array, caps: list[Cap]) -> Projection | None:
    """Groups keep their place above a threshold while they fit, and the rest are capped at it."""
    above = {n: np.ones(cap.count, bool) for n, cap in enumerate(caps) if cap.threshold is not None}
    while True:
        plain = [cap.allowing(above[n]) if n in above else cap for n, cap in enumerate(caps)]
        if (found := project(uncapped, plain)) is None:
            return None
        broken = next((n for n in above if not caps[n].holds(found.weights)), None)
        if broken is None:
            return found
        above[broken] &= _largest_that_fit(caps[broken], found.weights, uncapped)


def _largest_that_fit(cap: Cap, capped: Array, uncapped: Array) -> Mask:
    """Uncapped weight breaks a tie."""
    assert cap.threshold is not None
    totals = cap.totals(capped)
    order = _largest_first(greater(totals, cap.threshold), totals, cap.totals(uncapped))
    fit = np.zeros(len(totals), bool)
    fit[order[~greater(np.cumsum(totals[order]), cap.limits)]] = True
    return fit


def _largest_first(among: Mask, *sizes: Array) -> Codes:
    return sort_within([-size for size in sizes], among, np.zeros(len(among), np.intp)).rows


def _by_search(uncapped: Array, caps: list[Cap]) -> Projection | None:
    """Let groups above their threshold one at a time, until the caps can be met.

    Each is the largest, by uncapped weight, with which they can still be met in the end.
    """
    tried = choices(caps, len(uncapped))
    if (known := next((one for one in tried if _given(uncapped, caps, one)), None)) is None:
        return None
    sizes = np.concatenate([cap.totals(uncapped) for cap in caps if cap.threshold is not None])
    waiting = _largest_first(np.ones(len(sizes), bool), sizes)
    above = np.zeros(len(sizes), bool)
    ruled_out = 0
    while (found := _given(uncapped, caps, above)) is None:
        # `known` is a choice that works. Look, by halves, for one that has a larger group next.
        while ruled_out < (first := int(known[waiting].argmax())):
            half = (ruled_out + first + 1) // 2
            one_of = [*np.flatnonzero(above)[:, None], waiting[ruled_out:half]]
            other = best_choice(caps, len(uncapped), one_of)
            if other is not None and _given(uncapped, caps, other):
                known = other
            else:
                ruled_out = half
        above[waiting[first]], waiting = True, np.delete(waiting, first)

    # A group that ends at or below the threshold must not use up the combined limit.
    while (idle := above & ~_are_above(caps, found.weights)).any():
        above &= ~idle
        if (found := _given(uncapped, caps, above)) is None:
            raise Undecided
    return found


def _are_above(caps: list[Cap], weights: Array) -> Mask:
    return np.concatenate(
        [greater(cap.totals(weights), cap.threshold) for cap in caps if cap.threshold is not None]
    )


def _given(uncapped: Array, caps: list[Cap], above: Mask) -> Projection | None:
    """The nearest weights if only the groups `above` may be above their thresholds."""
    if (found := project(uncapped, plain_caps(caps, above))) is None:
        return None
    masks = iter(found.held)
    # A combined cap with any group above its threshold has become two.
    held = [next(masks) | next(masks) if own.any() else next(masks) for own in by_cap(caps, above)]
    return Projection(found.weights, held)
