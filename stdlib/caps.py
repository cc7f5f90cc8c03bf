"""What a cap says, and what is said when it cannot be met."""

from dataclasses import dataclass

import numpy as np

from .errors import CalculationError
from .signatures import Array, Codes, Mask
from .tolerance import greater


@dataclass(frozen=True)
class Cap:
    """No group may weigh more than its limit.

    `groups` numbers them from 0, without gaps, and is -1 for a security that is in none.
    With a `threshold`, the one limit is on the combined weight of the groups above the threshold.
    As a `floor`, no group may weigh less. With `minimums`, each must lie between the two.
    """

    groups: Codes
    limits: Array
    threshold: float | None = None
    floor: bool = False
    minimums: Array | None = None

    @property
    def lower(self) -> Array:
        if self.floor:
            return self.limits
        return np.zeros(len(self.limits)) if self.minimums is None else self.minimums

    @property
    def upper(self) -> Array:
        return np.full(len(self.limits), np.inf) if self.floor else self.limits

    @property
    def count(self) -> int:
        return int(self.groups.max()) + 1

    def totals(self, weights: Array) -> Array:
        return group_totals(self.groups + 1, weights)[1:]

    def holds(self, weights: Array) -> bool:
        totals = self.totals(weights)
        if self.threshold is not None:
            totals = totals[greater(totals, self.threshold)].sum(keepdims=True)
        return not (greater(totals, self.upper).any() or greater(self.lower, totals).any())

    def allowing(self, above: Mask) -> "Cap":
        """A plain cap at the threshold, on every group but those that may be `above` it."""
        assert self.threshold is not None
        return Cap(self.groups, np.where(above, np.inf, self.threshold))

    def given(self, above: Mask) -> list["Cap"]:
        """The two plain caps that a combined cap is, once it is known who may be above."""
        if not above.any():
            return [self.allowing(above)]
        together = np.where(np.append(above, False)[self.groups], 0, -1)
        return [self.allowing(above), Cap(together, self.limits)]


class CapError(CalculationError):
    """`caps` are the places in the list of those that cannot be met."""

    def __init__(self, reason: str, remedy: str, caps: list[int]) -> None:
        super().__init__(reason, remedy)
        self.caps = caps


def group_totals(groups: Codes, weights: Array) -> Array:
    """Sums that are right to the last digits, where a running sum of thousands would drift."""
    if groups.max() >= len(groups) - 1:
        return np.bincount(groups, weights).astype(float, copy=False)
    # These are multiples of 2^-48, which add up without rounding, and what they leave is small.
    leading = (weights + 16) - 16
    return np.add(np.bincount(groups, leading), np.bincount(groups, weights - leading), dtype=float)


def percent(fraction: float, places: int = 4) -> str:
    return f"{fraction * 100:.{places}f}".rstrip("0").rstrip(".") + "%"
