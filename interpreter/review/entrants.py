"""The weights at which securities join an index between its full reviews."""

import math
from dataclasses import dataclass

import numpy as np

from ..data.texts import Labels
from ..errors import ReviewError
from ..stdlib.signatures import Array, Mask
from ..stdlib.tolerance import greater
from .request import Request
from .weighting import Weights


@dataclass(frozen=True)
class Entry:
    """`scheme` weighs all the new members afresh, and `weights` are zero but for the entrants.

    `leavers` has the weights whose mean each entrant got, if it did not get the scheme's.
    """

    scheme: Weights
    weights: Array
    leavers: dict[str, float]

    @classmethod
    def of(
        cls, request: Request, ids: Labels, selected: Mask, entrants: Mask, scheme: Weights
    ) -> "Entry":
        weights, scheduled = scheme.final * entrants, request.scheduled
        if not (scheduled and scheduled.entrants == "leavers"):
            return cls(scheme, weights, {})
        if gone := leavers(request, ids[selected]):
            weights = np.where(weights > 0, math.fsum(gone.values()) / len(gone), 0.0)
        stays = any((request.current or {}).get(id) for id in ids[selected & ~entrants])
        if stays and not greater(1.0, weights.sum()):
            reason = "At the leavers' weight, the entrants would take the whole index."
            raise ReviewError.of(reason, "Write `entrants: scheme`.", scheduled.span)
        return cls(scheme, weights, gone)

    def beside(self, current: Array) -> Array:
        """Those that stay share the rest, in their current proportions."""
        rest = max(0.0, 1 - math.fsum(self.weights)) / (math.fsum(current) or 1)
        return self.weights + current * rest


def leavers(request: Request, selected: Labels) -> dict[str, float]:
    """The last weights of those that leave now, and of those whose places are still empty."""
    current, staying = request.current or {}, set(selected.tolist())
    total = math.fsum(current.values()) or 1
    found = {id: weight / total for id, weight in current.items()} | request.memory.vacancies
    return {id: weight for id, weight in found.items() if weight > 0 and id not in staying}
