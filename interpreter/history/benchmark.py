"""The cap-weighted parent, and other figures that statistics need and no rulebook asked for."""

from functools import cache

import numpy as np
import pandas as pd

from ..check.plan import Plan
from ..check.planner import check
from ..check.terms import Term
from ..data.dates import DAY, DAYS, Day, Days, to_date, to_index
from ..data.formats.sheet import header_key
from ..data.table import Table
from ..errors import DataError, listing
from ..grammar.nodes import Input
from ..load.files import read_modules
from ..load.origins import locate
from ..load.outline import outline
from ..market.listing import Listing
from ..market.market import Market
from ..market.snapshot import Snapshot
from ..review.engine import snapshot_for
from ..review.evaluator import Evaluator
from ..review.request import Request
from ..review.spellings import doubtful_texts
from ..stdlib.signatures import Array, Mask

# A benchmark may keep other holidays than the index.
LEAST_COVER = 0.85


def _standard(name: str) -> Term:
    return _library()[name]


def standard_input(name: str) -> Input:
    node = _standard(name).key
    assert isinstance(node, Input)
    return node


@cache
def _library() -> dict[str, Term]:
    return check(outline(read_modules(locate("securities"))))[0]


@np.errstate(all="ignore")
def traded_values(plan: Plan, market: Market, cutoff: Day, day: Day, wanted: Mask) -> Array:
    """The `adtv` at the cut-off of the securities wanted, under their ids of a later day."""
    values, listing = np.full(len(wanted), np.nan), Listing(market, cutoff)
    numbers = listing.lines.numbers.copy()
    for place, fate in market.lives.fates(numbers, cutoff, day).items():
        numbers[place] = fate.number
    if (theirs := wanted[numbers]).any():
        snapshot = Snapshot(listing, lines=listing.lines.take(theirs))
        values[numbers[theirs]] = Evaluator(snapshot, plan, Request()).column(_standard("adtv"))
    return values


def parent_weights(
    plan: Plan, market: Market, request: Request, days: Days, warnings: list[str]
) -> dict[Day, Array]:
    """By float cap: on the first of the days, and on the first that knows each later snapshot."""
    securities = market.dataset.securities
    weights: dict[Day, Array] = {}
    amended = np.array([date for date, _ in plan.earlier if plan.levels.benchmark], DAYS)
    places = np.unique(np.append(0, days.searchsorted(np.append(securities.dates, amended))))
    lacking: dict[str, Day] = {}
    for day in days[places[places < len(days)]]:
        snapshot = snapshot_for(market, Request(day, overrides=request.overrides))
        version = plan.on(to_date(day))
        evaluator = Evaluator(snapshot, version, Request(params=request.params))
        caps = _float_caps(evaluator, version)
        for doubt in doubtful_texts(evaluator) if plan.levels.benchmark and not weights else ():
            warnings += [] if any(text.endswith(doubt) for text in warnings) else [doubt]
        lacking = dict.fromkeys(snapshot.ids[np.isnan(caps)].tolist(), day) | lacking
        if not (caps := np.nan_to_num(caps)).any():
            raise DataError.of(f"No security of it has a float cap on {day}.")
        weights[day] = np.zeros(len(securities.ids))
        weights[day][snapshot.numbers] = caps / caps.sum()
    if found := [f"{id} ({day})" for id, day in sorted(lacking.items())]:
        warnings.append(f"The parent leaves out, for want of data or a close: {listing(found)}.")
    return weights


@np.errstate(all="ignore")
def _float_caps(evaluator: Evaluator, plan: Plan) -> Array:
    """Zero outside the rulebook's part of the parent, and NaN where they cannot be known."""
    snapshot, part = evaluator.snapshot, plan.levels.benchmark
    inside = evaluator.column(part) if part else np.ones(len(snapshot.ids))
    caps = evaluator.column(_standard("float_cap"))
    if np.isnan(caps).any() and "shares" in snapshot.table:
        derived = evaluator.column(_standard("market_cap").args[0])
        caps = np.where(np.isnan(caps), derived * evaluator.column(_standard("free_float")), caps)
    return np.where(inside == 0, 0, np.where(snapshot.has_close(), caps * inside, np.nan))


def read_levels(table: Table, days: Days) -> pd.DataFrame:
    """A benchmark's levels on the days, carried forward. One column alone counts as gross."""
    table.require("date")
    others = [name for name in table.columns if name and header_key(name) != "date"]
    names = {name: name for name in ("price", "gross") if name in table}
    if "gross" not in names and len(others) != 1:
        remedy = "Give date and one column of total-return levels, or date, id and weight."
        raise DataError.of(f"{table.origin} has no column `gross`.", remedy)
    names = names if "gross" in names else {"gross": others[0]}
    dates = table.dates("date", required=True)
    counts = table.refuse_repeats(dates, lambda row: str(dates[row]))
    table, dates = table.take(counts), dates[counts]
    columns = {}
    for variant, name in names.items():
        levels = pd.Series(table.positive_numbers(name), to_index(dates)).dropna().sort_index()
        if levels.empty or levels.index[0] > days[0] or levels.index[-1] < days[-1] - 7 * DAY:
            raise DataError.of(f"{table.origin} does not cover {days[0]} to {days[-1]}.")
        if (known := int(to_index(days).isin(levels.index).sum())) < LEAST_COVER * len(days) - 1:
            reason = f"{table.origin} has a level on only {known:,} of {len(days):,} business days."
            raise DataError.of(reason, "Give daily levels: the statistics compare daily returns.")
        columns[variant] = levels.reindex(to_index(days), method="ffill").to_numpy()
    return pd.DataFrame(columns, index=to_index(days))
