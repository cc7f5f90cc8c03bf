"""The cap-weighted parent, and other figures that statistics need and no rulebook asked for."""

from functools import cache

import numpy as np
import pandas as pd

from ..check.files import read_modules
from ..check.origins import locate
from ..check.outline import outline
from ..check.plan import Plan
from ..check.planner import check
from ..check.terms import Term
from ..data.dates import iso, to_index
from ..data.formats.sheet import header_key
from ..data.snapshot import Snapshot
from ..data.table import Table
from ..errors import DataError
from ..review.evaluator import Evaluator
from ..stdlib.signatures import Array, Mask
from .membership import gone_by
from .portfolio import World
from .schedule import Dates

# A benchmark may keep other holidays than the index.
LEAST_COVER = 0.85


@cache
def _standard(name: str) -> Term:
    return check(outline(read_modules(locate("securities"))))[0][name]


@np.errstate(all="ignore")
def standard_measure(name: str, plan: Plan, world: World, dates: Dates, wanted: Mask) -> Array:
    """A measure of the `securities` library, priced on the effective date. NaN if not wanted."""
    dataset, values = world.quotes.dataset, np.full(len(wanted), np.nan)
    snapshot = Snapshot(dataset, dates.cutoff, plan.currency, only=wanted)
    if len(snapshot.ids):
        evaluator = Evaluator(snapshot.priced_on(dates.effective), plan, None, {})
        values[snapshot.numbers] = evaluator.column(_standard(name))
    return values


def parent_weights(plan: Plan, world: World, dates: Dates) -> Array:
    """Every security of the review's snapshot that is still there, by float cap."""
    securities, quotes = world.quotes.dataset.securities, world.quotes
    present = quotes.local[quotes.prices.row_on(dates.effective)] > 0
    gone = gone_by(world, dates.effective, securities.day_of_snapshot(dates.cutoff))
    present[securities.number(np.array(list(gone), object))] = False
    caps = standard_measure("float_cap", plan, world, dates, present)
    caps = np.where(caps > 0, caps, 0.0)
    if not caps.any():
        raise DataError.of(f"No security has a float cap on {iso(dates.effective)}.")
    weights: Array = caps / caps.sum()
    return weights


def read_levels(table: Table, days: Array) -> pd.DataFrame:
    """A benchmark's levels on the days, carried forward. One column alone counts as gross."""
    table.require("date")
    others = [name for name in table.columns if name and header_key(name) != "date"]
    names = {name: name for name in ("price", "gross") if name in table}
    if "gross" not in names and len(others) != 1:
        remedy = "Give date and one column of total-return levels, or date, id and weight."
        raise DataError.of(f"{table.origin} has no column `gross`.", remedy)
    names = names if "gross" in names else {"gross": others[0]}
    dates = table.dates("date", required=True)
    table.refuse_repeats(dates, lambda row: iso(dates[row]))
    columns = {}
    for variant, name in names.items():
        levels = pd.Series(table.positive_numbers(name), dates).dropna().sort_index()
        if levels.empty or levels.index[0] > days[0] or levels.index[-1] < days[-1] - 7:
            raise DataError.of(f"{table.origin} does not cover {iso(days[0])} to {iso(days[-1])}.")
        if (known := int(np.isin(days, levels.index).sum())) < LEAST_COVER * len(days) - 1:
            reason = f"{table.origin} has a level on only {known:,} of {len(days):,} business days."
            raise DataError.of(reason, "Give daily levels: the statistics compare daily returns.")
        columns[variant] = levels.reindex(days, method="ffill").to_numpy()
    return pd.DataFrame(columns, index=to_index(days))
