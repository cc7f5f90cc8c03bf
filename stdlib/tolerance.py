"""When two numbers count as equal, so that binary rounding never decides a tie."""

import numpy as np

from .signatures import Array, Mask

TOLERANCE = 1e-12


def equal(a: Array | float, b: Array | float) -> Mask:
    """Within 1e-12 of each other, relatively. An infinity equals only itself, and NaN nothing."""
    with np.errstate(invalid="ignore", over="ignore"):
        near = np.abs(np.subtract(a, b)) <= TOLERANCE * np.maximum(np.abs(a), np.abs(b))
    same: Mask = np.where(np.isinf(a) | np.isinf(b), np.equal(a, b), near)
    return same


def greater(a: Array | float, b: Array | float) -> Mask:
    return np.asarray(np.greater(a, b) & ~equal(a, b))


def snap_to_whole(values: Array) -> Array:
    nearest = np.rint(values)
    return np.where(equal(values, nearest), nearest, values)
