"""A finished simulation as tables, beside its benchmark."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..check.plan import Plan
from ..data.dates import iso, to_index
from ..data.snapshot import label_column
from ..data.table import Table
from ..errors import DataError, RulebookError
from ..stdlib.signatures import Array, Codes
from . import statistics
from .benchmark import parent_weights, read_levels, standard_measure
from .journal import Journal
from .levels import idle, read_weights
from .portfolio import Portfolio, World
from .simulation import Rebalance, Simulation

T = TypeVar("T")

GROUPINGS = ("country", "region", "industry")


@dataclass(frozen=True)
class Holding:
    """A benchmark that is held: its levels, and its weights around each date that matters."""

    levels: pd.DataFrame
    before: list[Array]
    after: list[Array]
    on: dict[float, Array]


class Analysis:
    """The tables are those that docs/backtests.md describes."""

    def __init__(
        self,
        plan: Plan,
        world: World,
        simulation: Simulation,
        rebalances: list[Rebalance],
        benchmark: Table | None,
        warnings: list[str],
    ) -> None:
        self._plan, self._world, self._rebalances = plan, world, rebalances
        self._days, self._warnings = simulation.days, warnings
        self._securities = world.quotes.dataset.securities
        self.levels = simulation.journal.levels_on(self._days)
        assert simulation.portfolio
        self._weights = {rebalance.dates.effective: rebalance.after for rebalance in rebalances}
        self._set = simulation.weights
        self._on = self._weights | {float(self._days[-1]): simulation.portfolio.weights()}

        self._held: Holding | None
        if benchmark is not None and "weight" in benchmark:
            self._held = self._hold(read_weights(benchmark, world.quotes.dataset, warnings))
        else:
            self._held = self._optional("the cap-weighted parent", self._hold_parent)
        self.benchmark = self._held.levels if self._held else None
        if benchmark is not None and "weight" not in benchmark:
            self.benchmark = read_levels(benchmark, self._days)
        self._own_levels = self._held is None or self.benchmark is not self._held.levels
        self.benchmark_name = "Cap-weighted parent" if benchmark is None else "Benchmark"
        if self.benchmark is not None:
            self.benchmark = self.benchmark / self.benchmark.iloc[0] * plan.levels.base

    def weights(self) -> pd.DataFrame:
        frames = [
            pd.DataFrame(
                {"id": self._securities.ids[w > 0], "weight": w[w > 0]},
                to_index(np.full((w > 0).sum(), day)),
            )
            for day, w in self._set.items()
        ]
        return pd.concat(frames).reset_index()

    def statistics(self) -> pd.DataFrame:
        gross, years = self.levels["gross"], statistics.years_in(self.levels["gross"])
        before, after = (
            [getattr(r, side) for r in self._rebalances] for side in ("before", "after")
        )
        ours, theirs = statistics.performance(gross), {}
        if self.benchmark is not None:
            ours |= statistics.relative(gross, self.benchmark["gross"])
            theirs = statistics.performance(self.benchmark["gross"])
        ours |= statistics.composition(before, after, years)
        if self._held and not self._own_levels:
            theirs |= statistics.composition(self._held.before, self._held.after, years)
        table = pd.DataFrame({"index": pd.Series(ours)}).rename_axis("statistic")
        return table.assign(benchmark=pd.Series(theirs, dtype=float))

    def years(self) -> pd.DataFrame:
        table = statistics.by_year(self.levels)
        if self.benchmark is None:
            return table
        return table.join(statistics.by_year(self.benchmark, "benchmark_"))

    def reviews(self, fund_size: float) -> pd.DataFrame:
        rows: list[dict[str, Any]] = []
        for rebalance in self._rebalances:
            dates, before, after = rebalance.dates, rebalance.before, rebalance.after
            days = to_index(np.array([dates.cutoff, dates.pricing, rebalance.scheduled_day]))
            rows.append(
                {"review": dates.review.label}
                | dict(zip(("cutoff", "pricing", "scheduled"), days, strict=True))
                | {"constituents": np.count_nonzero(after)}
                | {"added": np.count_nonzero(after[before == 0])}
                | {"deleted": np.count_nonzero(before[after == 0])}
                | {"turnover": statistics.trades(before, after).sum() if before.any() else np.nan}
            )
        liquidity = self._optional("the share of traded value", lambda: self._liquidity(fund_size))
        index = to_index(np.array(list(self._weights))).rename("effective")
        return pd.DataFrame(
            [a | b for a, b in zip(rows, liquidity or [{}] * len(rows), strict=True)], index
        )

    def exposures(self) -> pd.DataFrame:
        """At each review and on the last day, the weight of each country, region and industry."""
        frames = []
        for grouping in (name for name in GROUPINGS if name in self._securities.table):
            texts = label_column(self._securities.table, grouping)
            labels = np.append(texts.labels, "(none)")
            for day, weights in self._on.items():
                codes = texts.codes[self._rows_on(day)] % len(labels)
                ours = np.bincount(codes, weights, len(labels)).astype(float)
                theirs = np.bincount(codes, self._benchmark_on(day), len(labels)).astype(float)
                shown = np.flatnonzero((ours > 0) | (theirs > 0))
                shown = shown[np.argsort(labels[shown])]
                columns = {
                    "by": grouping,
                    "group": labels[shown],
                    **_compared(ours[shown], theirs[shown]),
                }
                frames.append(pd.DataFrame(columns, to_index(np.full(len(shown), day))))
        empty = pd.DataFrame(
            columns=["by", "group", "weight", "benchmark", "active"], index=to_index(np.empty(0))
        )
        return pd.concat(frames or [empty]).sort_index(kind="stable")

    def holdings(self) -> pd.DataFrame:
        """Those of the last day, the largest first."""
        day = float(self._days[-1])
        weights = self._on[day]
        held = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        table = self._securities.table.take(self._rows_on(day)[held])
        labels = {
            name: label_column(table, name).values()
            for name in ("name", *GROUPINGS)
            if name in table
        }
        columns = labels | _compared(weights[held], self._benchmark_on(day)[held])
        return pd.DataFrame(columns, pd.Index(self._securities.ids[held], name="id"))

    def _rows_on(self, day: float) -> Codes:
        return self._securities.rows_for(np.arange(len(self._securities.ids)), day)

    def _benchmark_on(self, day: float) -> Array:
        return self._held.on[day] if self._held else np.full(len(self._securities.ids), np.nan)

    def _liquidity(self, fund_size: float) -> list[dict[str, float]]:
        found = []
        for rebalance in self._rebalances:
            trades = fund_size * statistics.trades(rebalance.before, rebalance.after)
            adtv = standard_measure("adtv", self._plan, self._world, rebalance.dates, trades > 0)
            found.append(statistics.liquidity(trades, adtv))
        return found

    def _hold_parent(self) -> Holding:
        dates = [rebalance.dates for rebalance in self._rebalances]
        return self._hold({d.effective: parent_weights(self._plan, self._world, d) for d in dates})

    def _hold(self, weights: dict[float, Array]) -> Holding:
        world, days = self._world, self._days
        earlier = [day for day in weights if day <= days[0]]
        if not earlier:
            raise DataError.of(f"The benchmark has no weights on or before {iso(days[0])}.")
        journal = Journal(world.quotes, world.timetable, watchful=False)
        portfolio = Portfolio(
            world, 1, earlier[-1], weights[earlier[-1]], journal, idle(world, days)
        )
        before, after, on = [weights[earlier[-1]]], [weights[earlier[-1]]], {}
        for day in sorted({*self._on, *(day for day in weights if days[0] < day <= days[-1])}):
            portfolio.advance(day)
            if day in weights and day > days[0]:
                before.append(portfolio.weights())
                after.append(weights[day])
                portfolio.rebalance(day, weights[day])
            on[day] = portfolio.weights()
        return Holding(journal.levels_on(days), before, after, on)

    def _optional(self, what: str, work: Callable[[], T]) -> T | None:
        """A figure for which data is lacking is left out, and the backtest stands."""
        try:
            return work()
        except RulebookError as error:
            self._warnings.append(f"The statistics leave out {what}. {error.problems[0].reason}")
            return None


def _compared(ours: Array, theirs: Array) -> dict[str, Array]:
    return {"weight": ours, "benchmark": theirs, "active": ours - theirs}
