"""The axes of charts: round numbers and dates to mark, and where a value lies among them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..stdlib.signatures import Array

MOST_DATES = 10
# The unit and length of each step between marked dates, and how they are written.
DATE_STEPS = (
    *(("D", days, "%d %b %Y") for days in (1, 2, 7)),
    *(("M", months, "%b %Y") for months in (1, 2, 3, 6)),
    *(("Y", years, "%Y") for years in (1, 2, 5, 10, 20, 50, 100)),
)


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    marks: dict[float, str]

    def share(self, values: Any) -> Any:
        """0 at the low end, and 1 at the high."""
        return (values - self.low) / (self.high - self.low)


def number_scale(values: Array, percent: bool, steps: int = 6, margin: float = 0.05) -> Scale:
    """`margin` is the room beyond the values, as a share of their range. Zero needs none."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    if math.isclose(low, high, rel_tol=1e-6, abs_tol=1e-9):
        room = max(abs(high) * 0.05, 0.001)
        low, high = low - room, high + room
    else:
        room = (high - low) * margin
        low, high = low and low - room, high + room
    rough = (high - low) / steps
    power = math.floor(math.log10(rough))
    step, power = next(
        (digit * 10.0**p, p)
        for p in (power, power + 1)
        for digit in (1, 2, 5)
        if digit * 10.0**p >= rough
    )
    style = f",.{max(0, -power - 2)}%" if percent else f",.{max(0, -power)}f"
    marks = (n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1))
    return Scale(low, high, {mark: format(mark, style) for mark in marks})


def day_numbers(dates: Any) -> Array:
    return np.asarray(dates, "datetime64[D]").astype(float)


def date_scale(days: Array) -> Scale:
    low, high = (days.min(), days.max()) if len(days) else (0.0, 0.0)
    if low == high:
        low, high = low - 1, high + 1
    dates = np.arange(int(low), int(high) + 1).astype("datetime64[D]")
    marks = {}
    for unit, length, style in DATE_STEPS:
        periods = dates.astype(f"datetime64[{unit}]")
        numbers = periods.astype(int) + (1970 if unit == "Y" else 0)
        starts = dates[(periods == dates) & (numbers % length == 0)]
        if len(starts) <= MOST_DATES:
            marks = dict(
                zip(day_numbers(starts), pd.DatetimeIndex(starts).strftime(style), strict=True)
            )
            break
    return Scale(low, high, marks)
