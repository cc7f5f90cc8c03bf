"""Say why caps cannot be met, and which of them are to blame."""

import math

import numpy as np

from .cap_room import fits, least_weights, room
from .caps import Cap, CapError, percent
from .signatures import Array
from .tolerance import greater


def refuse_alone(cap: Cap, place: int) -> None:
    """Raise if a plain cap cannot be met, whatever the others are."""
    count, lower, upper = len(cap.limits), cap.lower, cap.upper
    sharing = f"With {count} to share the weight"
    if greater(lower, upper).any():
        raise CapError("A lower limit is above its upper limit", "Swap them.", [place])
    if greater(lower.sum(), 1.0):
        remedy = f"It needs {_beside_whole(lower.sum())} of the index. Lower it."
        if np.ptp(lower) == 0:
            highest = math.floor(round(1e6 / count, 6)) / 1e6
            remedy = f"{sharing}, it can be at most {percent(highest)}."
        raise CapError("The floor cannot be met", remedy, [place])
    if greater(1.0, upper.sum()) and cap.groups.min() >= 0:
        remedy = "Raise it, or select more securities."
        if np.ptp(upper) == 0:
            lowest = math.ceil(round(1e6 / count, 6)) / 1e6
            remedy = f"{sharing}, the lowest cap that can be met is {percent(lowest)}."
        raise _too_tight(upper.sum(), remedy, place)
    if not upper.all():
        raise CapError("The cap leaves some security no weight", "Raise it.", [place])


def refusal(uncapped: Array, caps: list[Cap], places: list[int]) -> CapError:
    """The error for caps for which no weights were found. It claims only what it can show."""
    least = np.zeros(len(uncapped))
    if possible := fits(most := room(caps, least)):
        least = least_weights(uncapped, caps)
        if fits(room(caps, least)):
            return undecided(places)
    # Leave out each cap without which the rest still conflict.
    blamed = dict(zip(places, caps, strict=True))
    for place in places:
        rest = {other: cap for other, cap in blamed.items() if other != place}
        if rest and not fits(left := room([*rest.values()], least)):
            blamed, most = rest, left
    caps, places = [*blamed.values()], sorted(blamed)

    if possible:
        reason = "The caps can be met together only by giving some security next to no weight"
        return CapError(reason, "Raise one of them.", places)
    if most < 0 and all(cap.floor for cap in caps):
        return CapError("The floors need more than the whole index", "Lower one of them.", places)
    if most < 0:
        reason = "The floor needs more weight than a cap allows"
        return CapError(reason, "Lower it, or raise the cap.", places)
    if len(places) == 1:
        return _too_tight(most, "Raise it, or select more securities.", places[0])
    reason = f"The caps cannot be met together: they leave room for only {_beside_whole(most)}"
    remedy = "Raise one of them, or select more securities."
    return CapError(f"{reason} of the index", remedy, places)


def undecided(places: list[int]) -> CapError:
    reason = "No weights were found that meet the caps, though there may be some"
    return CapError(reason, "Raise one of them a little.", sorted(places))


def _too_tight(most: float, remedy: str, place: int) -> CapError:
    reason = f"The cap cannot be met: it leaves room for only {_beside_whole(most)} of the index"
    return CapError(reason, remedy, [place])


def _beside_whole(fraction: float) -> str:
    """With enough decimals to tell it from 100%."""
    shown = (percent(fraction, places) for places in range(4, 14))
    return next((text for text in shown if text != "100%"), "100%")
