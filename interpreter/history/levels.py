"""Levels from weights that were made elsewhere."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd

from ..check.parameters import ParamValue
from ..check.plan import LevelPolicy, Plan
from ..data.cells import unguard
from ..data.dataset import Dataset
from ..data.dates import iso
from ..data.exchange import Exchange
from ..data.table import Table
from ..data.texts import Texts
from ..errors import DataError
from ..review.engine import Request, make_evaluator
from ..stdlib.signatures import Array
from .journal import Journal
from .portfolio import Portfolio, World
from .quotes import Quotes
from .timetable import Timetable

# Published weights are rounded. Within the first they are scaled silently, and within the second
# with a warning.
SUM_IS_ONE, SUM_IS_NEAR_ONE = 1e-6, 1e-2


def make_world(
    dataset: Dataset,
    currency: str,
    policy: LevelPolicy,
    warnings: list[str],
    plan: Plan | None = None,
    params: Mapping[str, ParamValue] | None = None,
) -> World:
    """`plan` is the rulebook that the policy comes from, if any."""

    @cache
    def spin_off_option(new_id: str | None, day: float) -> str:
        if not (plan and policy.add_if):
            return policy.spin_offs
        if day < dataset.securities.first_day:
            return "parent"
        evaluator = make_evaluator(plan, dataset, Request(day, params=params or {}))
        with np.errstate(all="ignore"):
            passes = evaluator.column(policy.add_if)[evaluator.ids == new_id] == 1
        return "add" if passes.any() else "parent"

    if len(dataset.prices.days) == 1:
        raise DataError.of(f"{dataset.origin('prices')} has no prices for these securities.")
    if "events" not in dataset:
        warnings.append(
            "The data has no `events` table, so the levels take in no dividend or split."
        )
    quotes = Quotes(dataset, currency, plan.currency if plan else currency, warnings)
    return World(quotes, Timetable(dataset, policy), spin_off_option)


def read_weights(table: Table, dataset: Dataset, warnings: list[str]) -> dict[float, Array]:
    """For each date in order, the weight of every security."""
    table.require("date", "id", "weight")
    if not len(table):
        raise DataError.of(f"{table.origin} has no rows.")
    days, ids = table.dates("date", required=True), table.texts("id", required=True)
    ids = Texts(ids.codes, np.array([unguard(id) for id in ids.labels], object))
    numbers, weights = dataset.securities.numbers_of(ids), table.numbers("weight")

    def of(row: int) -> str:
        return f"{ids.labels[ids.codes[row]]} on {iso(days[row])}"

    table.refuse(~(weights >= 0), lambda row: f"the weight of {of(row)} is empty or negative")
    table.refuse_repeats(days * len(ids.labels) + ids.codes, of)
    unknown = (numbers < 0) & (weights > 0)
    table.refuse(unknown, lambda row: f"{of(row)} is not in the securities table", "Add it.")

    by_day: dict[float, Array] = {}
    order = np.argsort(days, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        day, total = float(days[rows[0]]), weights[rows].sum()
        sums_to = f"The weights of {iso(day)} in {table.origin} sum to {total:.8g}"
        if abs(total - 1) > SUM_IS_NEAR_ONE:
            raise DataError.of(f"{sums_to}.", "They must sum to 1. Write 4% as 0.04 or 4%.")
        if abs(total - 1) > SUM_IS_ONE:
            warnings.append(f"{sums_to}, and are scaled to 1.")
        known = rows[numbers[rows] >= 0]
        vector = np.bincount(numbers[known], weights[known], len(dataset.securities.ids))
        by_day[day] = vector / (vector.sum() or 1)
    return by_day


def follow(world: World, base: float, weights: dict[float, Array], last: float) -> Journal:
    """Hold each set of weights from its date's close, until the last day."""
    journal = Journal(world.quotes, world.timetable)
    (start, first), *later = weights.items()
    portfolio = Portfolio(world, base, start, first, journal)
    for day, vector in later:
        portfolio.rebalance(day, vector)
    portfolio.advance(last)
    return journal


def drift(
    world: World, weights: Mapping[str, float], since: float, until: float
) -> dict[str, float]:
    """What weights have become through prices and events."""
    securities = world.quotes.dataset.securities
    numbers = securities.number(np.array(list(weights), object))
    known = numbers >= 0
    vector = np.bincount(
        numbers[known], np.array(list(weights.values()))[known], len(securities.ids)
    )
    if not vector.any():
        return {}
    portfolio = Portfolio(world, 1, since, vector.astype(float))
    portfolio.advance(until)
    return portfolio.weights_by_id()


def in_other_currencies(
    world: World, plan: Plan, levels: pd.DataFrame, warnings: list[str]
) -> dict[str, pd.DataFrame]:
    """The levels in each further currency that the rulebook names, from the same base."""
    days = levels.index.to_numpy().astype("datetime64[D]").astype(float)
    converted = {}
    for code in plan.levels.currencies:
        rates = Exchange(world.quotes.dataset, code, warnings.append).rate(plan.currency, days)
        if np.isnan(rates[0]):
            warnings.append(f"There are no levels in {code}, for want of a rate on {iso(days[0])}.")
        else:
            converted[code] = levels.mul(rates / rates[0], axis=0)
    return converted


def idle(world: World, days: Array) -> Array:
    return days[~np.isin(days, world.quotes.days)]
