"""Series made from a level. Each gives what happens from one close to the next.

A figure that may differ by day has a value for each such step: that of its first close.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .market import TRADING_DAYS_A_YEAR
from .signatures import Array, Codes


@dataclass(frozen=True)
class Hedges:
    """`resets` are places among the days, the first 0. `gains` has, for each step, what the
    forwards that were sold at the last reset have gained by its end, on a level of 1 then."""

    resets: Codes
    gains: Array


@dataclass(frozen=True)
class Level:
    """Each step's `growth` as a factor, and its calendar `days`."""

    growth: Array
    days: Array
    hedges: Callable[[], Hedges]


@dataclass(frozen=True)
class Steps:
    """At each, the series is multiplied by `growth`, and then loses `points`."""

    growth: Array
    points: Array | float = 0.0


def decrement(level: Level, rate: Array, day_count: float = 365) -> Steps:
    return Steps(level.growth - rate * level.days / day_count)


def decrement_points(level: Level, points: Array, day_count: float = 365) -> Steps:
    return Steps(level.growth, points * level.days / day_count)


def fee(level: Level, rate: Array, day_count: float = 365, compounded: bool = False) -> Steps:
    years = level.days / day_count
    return Steps(level.growth * ((1 - rate) ** years if compounded else 1 - rate * years))


def excess_return(level: Level, rate: Array, day_count: float = 360) -> Steps:
    return decrement(level, rate, day_count)


def leverage(level: Level, exposure: Array, rate: Array, day_count: float = 360) -> Steps:
    cash = rate * level.days / day_count
    return Steps(1 + exposure * (level.growth - 1) + (1 - exposure) * cash)


def volatility_target(
    level: Level,
    target: Array,
    rate: Array,
    window: Sequence[float],
    decay: Sequence[float] = (),
    lag: float = 2,
    at_most: Array | float = 1.0,
    day_count: float = 360,
) -> Steps:
    squares, longest = np.log(level.growth) ** 2, int(max(window))
    exposure = np.ones(len(squares))
    if (start := longest - 1 + int(lag)) < len(squares):
        means = [_means(squares, int(days))[longest - int(days) :] for days in window]
        if decay:
            means = [_decayed(squares[longest:], squares[:longest].mean(), x) for x in decay]
        volatility = np.sqrt(TRADING_DAYS_A_YEAR * np.max(means, axis=0))
        exposure[start:] = target[start:] / volatility[: len(squares) - start]
    return leverage(level, np.minimum(exposure, at_most), rate, day_count)


def hedge(level: Level, ratio: Array | float = 1.0) -> Steps:
    hedges, growth = level.hedges(), np.ones(len(level.growth))
    ratios = np.broadcast_to(ratio, len(growth))
    for start, end in zip(hedges.resets, [*hedges.resets[1:], len(growth)], strict=True):
        since = level.growth[start:end].cumprod() + ratios[start] * hedges.gains[start:end]
        growth[start:end] = since / np.append(1, since[:-1])
    return Steps(growth)


OVERLAYS: dict[str, Callable[..., Steps]] = {
    function.__name__: function
    for function in (
        decrement,
        decrement_points,
        fee,
        excess_return,
        leverage,
        volatility_target,
        hedge,
    )
}


def follow(base: float, growth: Array, points: Array) -> Array:
    """One that reaches zero stays there."""
    levels = [base]
    for factor, less in zip(growth.tolist(), points.tolist(), strict=True):
        levels.append(levels[-1] and max(levels[-1] * factor - less, 0.0))
    return np.array(levels, float)


def _means(values: Array, count: int) -> Array:
    return np.asarray(np.lib.stride_tricks.sliding_window_view(values, count).mean(axis=1))


def _decayed(values: Array, first: float, decay: float) -> Array:
    means = [first]
    for value in values.tolist():
        means.append(decay * means[-1] + (1 - decay) * value)
    return np.array(means)
