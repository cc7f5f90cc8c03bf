"""The page that compares the variants of a sweep."""

from collections.abc import Mapping

import pandas as pd
from markupsafe import Markup

from ..audit.record import SweepRecord
from . import charts
from .formats import STATISTICS, comparison_rows
from .pages import render


def sweep_page(
    table: pd.DataFrame, levels: pd.DataFrame, failures: Mapping[str, str], record: SweepRecord
) -> str:
    headers, rows = comparison_rows(table)
    shown = levels.columns[: len(charts.COLOURS)]
    lines = {f"No. {table.index.get_loc(label) + 1}": levels[label].dropna() for label in shown}  # type: ignore[operator]
    return render(
        "sweep.html",
        record=record,
        titles=dict.fromkeys(rules.title for rules in record.variants.values()),
        days=[f"{day:%Y-%m-%d}" for day in levels.index],
        headers=headers,
        rows=rows,
        failures=failures,
        income=trade_off(table, "turnover", "yield"),
        risk=trade_off(table, "volatility", "annual_return"),
        levels=lines and charts.lines(lines, 2.8),
        more=len(levels.columns) > len(shown),
    )


def trade_off(table: pd.DataFrame, across: str, up: str) -> Markup | None:
    """Variants are numbered as in the table. None if all of them failed."""
    if across not in table:
        return None
    points = table[[across, up]].set_axis(range(1, len(table) + 1)).dropna()
    return charts.points(points.rename(columns=lambda name: STATISTICS[name][0]))
