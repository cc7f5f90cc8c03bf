"""Run a rulebook through time."""

import datetime
import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..audit import record
from ..check.parameters import Override, bind_parameters
from ..check.rulebook import Rulebook, load_rulebook
from ..data.dataset import Dataset
from ..data.dates import DateLike, iso, to_date, to_day
from ..data.members import Members
from ..data.sources import Data, TableLike, read_table
from ..errors import CheckError, listing
from ..history.analysis import Analysis
from ..history.levels import in_other_currencies, make_world
from ..history.simulation import Rebalance, Simulation
from ..review import tables
from .levels import Levels
from .review import Result, membership

Progress = Callable[[int, int], object]


@dataclass
class _Run:
    """A backtest's choices, and what its reviews leave behind."""

    rulebook: Rulebook
    overrides: dict[str, Override]
    members: frozenset[str] | None
    start: float
    end: float
    fund_size: float
    rebalances: list[Rebalance] = field(default_factory=list)
    decisions: dict[datetime.date, pd.DataFrame] = field(default_factory=dict)
    inputs: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Backtest(Levels):
    """An index's history. docs/backtests.md describes each table."""

    def __init__(self, run: _Run, simulation: Simulation, analysis: Analysis) -> None:
        self.rulebook, self._run, self._analysis = run.rulebook, run, analysis
        plan = run.rulebook.plan
        self.decisions = run.decisions
        self.reviews = analysis.reviews(run.fund_size)
        self.benchmark = analysis.benchmark
        self.other_currencies = in_other_currencies(
            simulation.world, plan, analysis.levels, run.warnings
        )
        super().__init__(
            simulation.journal, simulation.days, plan.currency, plan.levels, run.warnings
        )

    @cached_property
    def weights(self) -> pd.DataFrame:
        return self._analysis.weights()

    @cached_property
    def statistics(self) -> pd.DataFrame:
        return self._analysis.statistics()

    @cached_property
    def years(self) -> pd.DataFrame:
        return self._analysis.years()

    @cached_property
    def exposures(self) -> pd.DataFrame:
        return self._analysis.exposures()

    @cached_property
    def holdings(self) -> pd.DataFrame:
        return self._analysis.holdings()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write every table, each review's decisions and the factsheet, all or nothing."""
        from ..report.csv_files import write_csv
        from ..report.factsheet import Facts, factsheet
        from ..report.folder import replacing

        run = self._run
        names = "levels weights adjustments reviews statistics years exposures holdings benchmark"
        files = {name: getattr(self, name) for name in names.split()}
        files |= {f"levels_{code}": levels for code, levels in self.other_currencies.items()}
        files |= {f"reviews/{day}/decisions": table for day, table in self.decisions.items()}
        recorded = record.BacktestRecord(
            **record.rules_fields(run.rulebook, run.overrides, run.members),
            **run.inputs,
            start=to_date(run.start),
            end=to_date(run.end),
            fund_size=run.fund_size,
            warnings=self.warnings,
        )
        facts = Facts(
            self.rulebook, recorded, self._analysis.benchmark_name, self.levels, self.benchmark,
            self.statistics, self.years, self.reviews, self.exposures, self.holdings,
        )  # fmt: skip
        with replacing(folder, recorded) as draft:
            for name, table in files.items():
                if table is not None:
                    write_csv(table, draft / f"{name}.csv")
            (draft / "factsheet.html").write_text(factsheet(facts), encoding="utf-8")


def backtest(
    rulebook: str | os.PathLike[str] | Rulebook,
    data: Data,
    start: DateLike,
    end: DateLike,
    *,
    members: Result | Members | None = None,
    params: Mapping[str, object] | None = None,
    benchmark: TableLike | None = None,
    fund_size: float = 1e9,
    progress: Progress | None = None,
) -> Backtest:
    """Run every scheduled review from `start` to `end` on what was known at the time.

    The index begins at its first full review, from `members` if given. `benchmark` is a table of
    levels or of weights, and defaults to the cap-weighted parent. `fund_size`, in the rulebook's
    currency, sizes the trades. `progress` is called with the reviews done and due.
    """
    book = load_rulebook(rulebook)
    first, last = period(start, end)
    if not 0 < fund_size < np.inf:
        raise CheckError.of(f"The fund's size must be a positive number, not {fund_size}.")
    earlier = None if members is None else membership(members).ids
    run = _Run(book, bind_parameters(book.plan, params or {}), earlier, first, last, fund_size)
    compared = None if benchmark is None else read_table(benchmark, "benchmark")

    plan, dataset = book.plan, Dataset(data, last, history=True)
    world = make_world(dataset, plan.currency, plan.levels, run.warnings, plan, run.overrides)
    simulation = Simulation(plan, world, first, last, run.overrides, earlier, run.warnings)
    warned = defaultdict(list)
    for rebalance, review in simulation.run():
        day = to_date(rebalance.dates.effective)
        run.rebalances.append(rebalance)
        run.decisions[day] = tables.decisions(review, tables.labels(review))
        run.inputs = run.inputs or record.input_fields(review)
        for text in review.evaluator.snapshot.warnings:
            warned[text].append(day)
        if progress:
            progress(len(run.rebalances), len(simulation.schedule))
    run.warnings += [
        f"At the review of {listing(days, 1)}: {text}" for text, days in warned.items()
    ]
    analysis = Analysis(plan, world, simulation, run.rebalances, compared, run.warnings)
    return Backtest(run, simulation, analysis)


def period(start: DateLike, end: DateLike) -> tuple[float, float]:
    first, last = to_day(start), to_day(end)
    if first > last:
        raise CheckError.of(f"The period starts on {iso(first)}, after its end on {iso(last)}.")
    return first, last
