"""A backtest on a page that opens offline and prints."""

from dataclasses import dataclass

import pandas as pd

from ..audit.record import BacktestRecord
from ..check.rulebook import Rulebook
from ..history.statistics import drawdowns, performance
from ..load.outline import amendments
from . import charts
from .formats import optimum_summary, statistic_rows
from .pages import render

MOST_GROUPS = 12
MOST_HOLDINGS = 10
MOST_REVIEWS = 16
# Less turnover than this is rounding.
NO_TRADE = 1e-12


@dataclass(frozen=True)
class Facts:
    rulebook: Rulebook
    record: BacktestRecord
    benchmark_name: str
    levels: pd.DataFrame
    benchmark: pd.DataFrame | None
    statistics: pd.DataFrame
    years: pd.DataFrame
    reviews: pd.DataFrame
    exposures: pd.DataFrame
    holdings: pd.DataFrame
    overlays: pd.DataFrame | None
    constraints: pd.DataFrame | None


def factsheet(facts: Facts) -> str:
    curves = {"Index": facts.levels["gross"]}
    if facts.benchmark is not None:
        curves[facts.benchmark_name] = facts.benchmark["gross"]
    latest = facts.exposures[facts.exposures.index == facts.levels.index[-1]]
    breakdowns = {by: breakdown(rows) for by, rows in latest.groupby("by", sort=False)}
    overlays = {} if facts.overlays is None else {str(n): x for n, x in facts.overlays.items()}
    optima = []
    if (table := facts.constraints) is not None:
        reviews_so_far = (table["constraint"] == "weighting").cumsum().to_numpy()
        optima = [(rows.index[0], rows) for _, rows in table.groupby(reviews_so_far)]
    reviews = facts.reviews
    if len(reviews) > MOST_REVIEWS:
        reviews = reviews[~(reviews["turnover"] < NO_TRADE)].tail(MOST_REVIEWS)
    return render(
        "factsheet.html",
        facts=facts,
        first=facts.levels.index[0],
        last=facts.levels.index[-1],
        growth=charts.lines(curves, 2.5),
        drawdown=charts.lines({k: drawdowns(v) for k, v in curves.items()}, 1.6, percent=True),
        statistics=statistic_rows(facts.statistics),
        years=facts.years.reset_index().to_dict("records"),
        holdings=facts.holdings.query("weight > 0")
        .head(MOST_HOLDINGS)
        .reset_index()
        .to_dict("records"),
        reviews=reviews.reset_index().to_dict("records"),
        totals=review_totals(facts.reviews).reset_index().to_dict("records"),
        overlay_chart=charts.lines(overlays, 2.5) if overlays else None,
        overlays={name: performance(x) | {"last": x.iloc[-1]} for name, x in overlays.items()},
        optima=[(day, optimum_summary(rows.set_index("constraint"))) for day, rows in optima][
            -MOST_REVIEWS:
        ],
        amendments=amendments(*facts.rulebook.modules),
        breakdowns=[
            (
                by,
                charts.bars(table.rename(columns=str.title).drop(columns="Active").dropna(axis=1)),
                table,
            )
            for by, table in breakdowns.items()
        ],
    )


def review_totals(reviews: pd.DataFrame) -> pd.DataFrame:
    """By each review's name. The first purchase of the index is no addition, and no trade."""
    later = reviews["turnover"].notna()
    counted = reviews[["review", "deleted", "turnover"]].assign(
        held=1, traded=reviews["turnover"] >= NO_TRADE, added=reviews["added"] * later
    )
    totals = counted.groupby("review", sort=False).sum()
    return totals[["held", "traded", "added", "deleted", "turnover"]]


def breakdown(rows: pd.DataFrame) -> pd.DataFrame:
    """The largest groups, and the rest as one."""
    table = rows.set_index("group")[["weight", "benchmark", "active"]]
    table = table.sort_values(["weight", "benchmark"], ascending=False)
    if len(table) <= MOST_GROUPS:
        return table
    rest = table.iloc[MOST_GROUPS - 1 :]
    others = rest.sum(min_count=1).to_frame(f"{len(rest)} others").T
    return pd.concat([table.iloc[: MOST_GROUPS - 1], others])
