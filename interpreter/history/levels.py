"""Levels from weights that were made elsewhere."""

import numpy as np
import pandas as pd

from ..check.plan import Plan
from ..data.cells import unguard
from ..data.dataset import Dataset
from ..data.dates import DAYS, Day, Days
from ..data.prices import Prices
from ..data.table import Table
from ..data.texts import Texts
from ..errors import DataError, listing
from ..market.exchange import Exchange
from ..market.quotes import Quotes
from ..stdlib.signatures import Array
from .event_effects import EventEffects
from .floats import Floats
from .journal import Journal
from .portfolio import Calculation, Portfolio
from .spin_offs import SpinOffs

# Published weights are rounded. Within the first they are scaled silently, and within the second
# with a warning.
SUM_IS_ONE, SUM_IS_NEAR_ONE = 1e-6, 1e-2


def require_prices(dataset: Dataset) -> Prices:
    if len(dataset.prices.days) == 1:
        raise DataError.of(f"{dataset.origin('prices')} has no prices for these securities.")
    return dataset.prices


def prepare_calculation(
    spin_offs: SpinOffs, currency: str, days: Days, warnings: list[str]
) -> Calculation:
    """For levels in that currency on those days, in the market and by the policy of `spin_offs`."""
    if "events" not in spin_offs.market.dataset:
        warnings.append(
            "The data has no `events` table, so the levels take in no dividend or split."
        )
    quotes = Quotes(spin_offs.market, currency, days, warnings)
    policy, overrides = spin_offs.policy, spin_offs.request.overrides
    floats = Floats(quotes, overrides, warnings) if policy.index_shares == "follow_float" else None
    return Calculation(quotes, EventEffects(quotes, policy, overrides), spin_offs, floats)


def read_weights(table: Table, dataset: Dataset, warnings: list[str]) -> dict[Day, Array]:
    """For each date in order, the weight of every security."""
    table.require("date", "id", "weight")
    if not len(table):
        raise DataError.of(f"{table.origin} has no rows.")
    days, ids = table.dates("date", required=True), table.texts("id", required=True)
    ids = Texts(ids.codes, np.array([unguard(id) for id in ids.labels], object))
    numbers, weights = dataset.securities.numbers_of(ids), table.numbers("weight")

    def of(row: int) -> str:
        return f"{ids.labels[ids.codes[row]]} on {days[row]}"

    table.refuse(~(weights >= 0), lambda row: f"the weight of {of(row)} is empty or negative")
    weights = weights * table.refuse_repeats(days.view(np.int64) * len(ids.labels) + ids.codes, of)
    unknown = (numbers < 0) & (weights > 0)
    table.refuse(unknown, lambda row: f"{of(row)} is not in the securities table", "Add it.")

    by_day: dict[Day, Array] = {}
    order = np.argsort(days, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        day, total = days[rows[0]], weights[rows].sum()
        sums_to = f"The weights of {day} in {table.origin} sum to {total:.8g}"
        if abs(total - 1) > SUM_IS_NEAR_ONE:
            raise DataError.of(f"{sums_to}.", "They must sum to 1. Write 4% as 0.04 or 4%.")
        if abs(total - 1) > SUM_IS_ONE:
            warnings.append(f"{sums_to}, and are scaled to 1.")
        known = rows[numbers[rows] >= 0]
        vector = np.bincount(numbers[known], weights[known], len(dataset.securities.ids))
        by_day[day] = vector / (vector.sum() or 1)
    return by_day


def retired_ids(calculation: Calculation, weights: dict[Day, Array]) -> list[str]:
    """A warning of weights in securities that have been withdrawn, and no longer trade."""
    quotes, lives = calculation.quotes, calculation.quotes.market.lives
    found: dict[str, str] = {}
    for day, vector in weights.items() if lives.transitions else ():
        numbers = np.flatnonzero(
            (vector > 0) & ~quotes.traded(int(quotes.row_on(day)), slice(None))
        )
        for place, fate in lives.fates(numbers, day, day).items():
            end = fate.renames[0] if fate.renames else fate.withdrawal
            if end and not (end.type == "bankruptcy" and day < end.leaves):
                found.setdefault(quotes.ids[numbers[place]], f"on {day} ({lives.reason(end)})")
    named = listing([f"{id} {when}" for id, when in found.items()], 3)
    return [f"The weights hold withdrawn securities at their last closes: {named}."] * bool(found)


def follow(calculation: Calculation, base: float, weights: dict[Day, Array], last: Day) -> Journal:
    """Hold each set of weights from its date's close, until the last day."""
    journal = Journal(calculation.quotes, calculation.effects)
    (start, first), *later = weights.items()
    portfolio = Portfolio.bought(calculation, start, first, base, journal)
    for day, vector in later:
        portfolio.rebalance(day, vector)
    portfolio.advance(last)
    return journal


def in_other_currencies(
    calculation: Calculation, plan: Plan, levels: pd.DataFrame, warnings: list[str]
) -> dict[str, pd.DataFrame]:
    """The levels in each further currency that the rulebook names, from the same base."""
    days = levels.index.to_numpy().astype(DAYS)
    converted = {}
    for code in plan.levels.currencies:
        rates = Exchange(calculation.quotes.dataset, code, warnings.append).rate(
            plan.currency, days
        )
        if np.isnan(rates[0]):
            warnings.append(f"There are no levels in {code}, for want of a rate on {days[0]}.")
        else:
            converted[code] = levels.mul(rates / rates[0], axis=0)
    return converted
