"""When two numbers count as equal, so that binary rounding never decides a tie."""

import numpy as np

from .signatures import Array, Mask

TOLERANCE = 1e-12


def equal(a: Array | float, b: Array | float) -> Mask:
    """Within 1e-12 of each other, relatively. An infinity equals only itself, and NaN nothing."""
    with np.errstate(invalid="ignore", over="ignore"):
        gap = np.abs(np.subtract(a, b))
        near = gap <= TOLERANCE * np.maximum(np.abs(a), np.abs(b))
    return np.asarray((near & (gap != np.inf)) | np.equal(a, b))


def greater(a: Array | float, b: Array | float) -> Mask:
    above = np.asarray(np.greater(a, b))
    return above & ~equal(a, b) if above.any() else above


def snap_to_whole(values: Array) -> Array:
    nearest = np.rint(values)
    return np.where(equal(values, nearest), nearest, values)
