"""A finished simulation as tables, beside its benchmark."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..check.plan import LevelPolicy, Plan
from ..data.dates import Day, to_index
from ..data.inputs import label_column
from ..data.table import Table
from ..errors import DataError, RulebookError
from ..review.request import Request
from ..stdlib.signatures import Array, Codes
from . import statistics
from .benchmark import parent_weights, read_levels, traded_values
from .event_effects import EventEffects
from .index import Index, Rebalance
from .journal import Journal
from .levels import read_weights
from .portfolio import Calculation, Portfolio
from .spin_offs import SpinOffs

T = TypeVar("T")

GROUPINGS = ("country", "region", "industry")


@dataclass(frozen=True)
class Holding:
    """A benchmark that is held: its levels, and its weights around each date that matters."""

    levels: pd.DataFrame
    before: list[Array]
    after: list[Array]
    on: dict[Day, Array]


class Analysis:
    """The tables are those that docs/backtests.md describes."""

    def __init__(
        self,
        plan: Plan,
        calculation: Calculation,
        index: Index,
        journal: Journal,
        rebalances: list[Rebalance],
        request: Request,
        benchmark: Table | None,
        warnings: list[str],
    ) -> None:
        self._plan, self._calculation, self._rebalances = plan, calculation, rebalances
        self._request, self._warnings, days = request, warnings, calculation.quotes.calculated
        self.days = days[days >= rebalances[0].dates.effective]
        self._market, self._securities = (
            calculation.quotes.market,
            calculation.quotes.dataset.securities,
        )
        self.levels = journal.levels_on(self.days)
        assert index.portfolio
        self._set, self._index = index.weights, index
        self._on = {rebalance.dates.effective: rebalance.after for rebalance in rebalances}
        self._on[self.days[-1]] = index.portfolio.weights()

        self._held: Holding | None
        if benchmark is not None and "weight" in benchmark:
            weights = read_weights(benchmark, calculation.quotes.dataset, warnings)
            self._held = self._hold(weights, calculation.spin_offs)
        else:
            self._held = self._optional("the cap-weighted parent", self._hold_parent)
        self.benchmark = self._held.levels if self._held else None
        if benchmark is not None and "weight" not in benchmark:
            self.benchmark = read_levels(benchmark, self.days)
        self._own_levels = self._held is None or self.benchmark is not self._held.levels
        parent = "Its part of the parent" if plan.levels.benchmark else "Cap-weighted parent"
        self.benchmark_name = parent if benchmark is None else "Benchmark"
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
        index = to_index(np.array([r.dates.effective for r in self._rebalances])).rename(
            "effective"
        )
        return pd.DataFrame(
            [a | b for a, b in zip(rows, liquidity or [{}] * len(rows), strict=True)], index
        )

    def exposures(self) -> pd.DataFrame:
        """At each review and on the last day, the weight of each country, region and industry."""
        table, parts = self._securities.table, []
        groupings = {name: label_column(table, name) for name in GROUPINGS if name in table}
        if not groupings:
            names = ["by", "group", "weight", "benchmark", "active"]
            return pd.DataFrame(columns=names, index=to_index(self.days[:0]))
        for day, weights in sorted(self._on.items()):
            rows = self._rows_on(day)
            for grouping, texts in groupings.items():
                labels = np.append(texts.labels, "(none)")
                codes = texts.codes[rows] % len(labels)
                ours = np.bincount(codes, weights, len(labels)).astype(float)
                theirs = np.bincount(codes, self._benchmark_on(day), len(labels)).astype(float)
                shown = np.flatnonzero((ours > 0) | (theirs > 0))
                shown = shown[np.argsort(labels[shown])]
                days, by = np.full(len(shown), day), np.full(len(shown), grouping, object)
                parts.append((days, by, labels[shown], ours[shown], theirs[shown]))
        days, by, groups, ours, theirs = map(np.concatenate, zip(*parts, strict=True))
        return pd.DataFrame({"by": by, "group": groups, **_compared(ours, theirs)}, to_index(days))

    def holdings(self) -> pd.DataFrame:
        """Those of the last day, the largest first, and then the members that have no weight."""
        day = self.days[-1]
        weights, members = self._on[day], self._securities.number(self._index.constituents())
        held = np.union1d(np.flatnonzero(weights), members)
        held = held[np.argsort(-weights[held], kind="stable")]
        table = self._securities.table.take(self._rows_on(day)[held])
        labels = {
            name: label_column(table, name).values()
            for name in ("name", *GROUPINGS)
            if name in table
        }
        columns = labels | _compared(weights[held], self._benchmark_on(day)[held])
        return pd.DataFrame(columns, pd.Index(self._securities.ids[held], name="id"))

    def _rows_on(self, day: Day) -> Codes:
        return self._market.lives.rows_for(np.arange(len(self._securities.ids)), day)

    def _benchmark_on(self, day: Day) -> Array:
        return self._held.on[day] if self._held else np.full(len(self._securities.ids), np.nan)

    def _liquidity(self, fund_size: float) -> list[dict[str, float]]:
        found = []
        for rebalance in self._rebalances:
            trades = fund_size * statistics.trades(rebalance.before, rebalance.after)
            cutoff, day = rebalance.dates.cutoff, rebalance.dates.effective
            adtv = traded_values(self._plan, self._market, cutoff, day, trades > 0)
            found.append(statistics.liquidity(trades, adtv))
        return found

    def _hold_parent(self) -> Holding:
        plan, request = self._plan, self._request
        weights = parent_weights(plan, self._market, request, self.days, self._warnings)
        # It is the same parent whatever the index does with a spin-off.
        return self._hold(weights, SpinOffs(self._market, LevelPolicy(), []))

    def _hold(self, weights: dict[Day, Array], spin_offs: SpinOffs) -> Holding:
        """A benchmark has the default policies for index shares and for a takeover's cash."""
        days, quotes, effects = self.days, self._calculation.quotes, self._calculation.effects
        policy = replace(effects.policy, index_shares="adjusted", takeover_cash="acquirer")
        if policy != effects.policy:
            effects = EventEffects(quotes, policy, self._request.overrides)
        calculation = Calculation(quotes, effects, spin_offs)
        earlier = [day for day in weights if day <= days[0]]
        if not earlier:
            raise DataError.of(f"The benchmark has no weights on or before {days[0]}.")
        journal = Journal(calculation.quotes, calculation.effects, watchful=False)
        portfolio = Portfolio.bought(
            calculation, earlier[-1], weights[earlier[-1]], journal=journal
        )
        before, after, on = [weights[earlier[-1]]], [weights[earlier[-1]]], {}
        for day in sorted({*self._on, *(day for day in weights if days[0] < day <= days[-1])}):
            portfolio.advance(day)
            if day in weights and day > days[0]:
                before.append(portfolio.weights())
                portfolio.rebalance(day, weights[day])
                after.append(portfolio.weights())
            if day in self._on:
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
