"""Run a rulebook through time."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..audit import record
from ..audit.explanations import Explanations
from ..audit.workings import explanations
from ..check.parameters import ParamValue, bind_parameters
from ..check.rulebook import Book, Rulebook, load_rulebook
from ..data.dataset import Dataset, all_faults
from ..data.dates import DateLike, iso, to_date, to_day
from ..data.mapping import MappingLike, read_mapping
from ..data.members import Members
from ..data.overrides import Override
from ..data.sources import Data, TableLike, TableSource
from ..errors import CheckError, listing
from ..history.analysis import Analysis
from ..history.levels import in_other_currencies, make_world
from ..history.portfolio import World
from ..history.schedule import review_in_force
from ..history.simulation import Rebalance, Simulation
from ..review import tables
from ..review.engine import Request
from .levels import Levels
from .review import Result, load_overrides, membership

Progress = Callable[[int, int], object]


@dataclass
class _Run:
    """A backtest's choices, and what its reviews leave behind."""

    rulebook: Rulebook
    params: dict[str, ParamValue]
    members: frozenset[str] | None
    start: float
    end: float
    fund_size: float
    overrides: list[Override]
    benchmark: TableSource | None
    explanations: dict[datetime.date, Explanations] = field(default_factory=dict)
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
        world, journal = simulation.world, simulation.journal
        super().__init__(world, journal, simulation.days, plan.currency, run.warnings)
        self._sources |= {"benchmark": run.benchmark} if run.benchmark else {}
        self._record = self._make_record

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

    def _repr_html_(self) -> str:
        from ..report.charts import lines
        from ..report.formats import statistic_rows
        from ..report.notebook import display

        figures = pd.DataFrame(statistic_rows(self.statistics), columns=["", "Index", "Benchmark"])
        chart = lines({"Gross total return": self.levels["gross"]}, 2.2)
        return display(
            self.rulebook.title, {"Statistics": figures.set_index("")}, self.warnings, chart
        )

    def explain(self, id: str, *, date: DateLike | None = None, full: bool = False) -> str:
        """Why the security is in or out: at the review in force on `date`, or at the last."""
        by_day = {str(day): why for day, why in self._run.explanations.items()}
        return by_day[review_in_force(list(by_day), date)].explain(id, full)

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ("weights", "reviews", "statistics", "years", "exposures", "holdings", "benchmark")
        found = super()._tables() | {name: getattr(self, name) for name in names}
        found |= {f"levels_{code}": levels for code, levels in self.other_currencies.items()}
        found |= {f"reviews/{day}/decisions": table for day, table in self.decisions.items()}
        return {name: table for name, table in found.items() if table is not None}

    def _make_record(self) -> record.BacktestRecord:
        run = self._run
        return record.BacktestRecord(
            **record.run_fields(run.rulebook, run.params, run.members, run.overrides),
            **run.inputs,
            start=to_date(run.start),
            end=to_date(run.end),
            fund_size=run.fund_size,
            warnings=self.warnings,
        )

    def _add_pages(self, draft: Path, recorded: record.Record) -> None:
        from ..report.factsheet import Facts, factsheet

        assert isinstance(recorded, record.BacktestRecord)
        for day, why in self._run.explanations.items():
            why.save(draft / "reviews" / str(day))
        names = ("levels", "benchmark", "statistics", "years", "reviews", "exposures", "holdings")
        shown = {name: getattr(self, name) for name in names}
        facts = Facts(self.rulebook, recorded, self._analysis.benchmark_name, **shown)
        (draft / "factsheet.html").write_text(factsheet(facts), encoding="utf-8")


def backtest(
    rulebook: Book,
    data: Data,
    start: DateLike,
    end: DateLike,
    *,
    members: Result | Members | None = None,
    params: Mapping[str, object] | None = None,
    overrides: TableLike | None = None,
    benchmark: TableLike | None = None,
    fund_size: float = 1e9,
    mapping: MappingLike | None = None,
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
    layout = read_mapping(mapping)
    earlier = None if members is None else membership(members, layout).ids
    values, discretion = (
        bind_parameters(book.plan, params or {}),
        load_overrides(overrides, book, layout),
    )
    source = None if benchmark is None else TableSource(benchmark, "benchmark", layout)
    run = _Run(book, values, earlier, first, last, fund_size, discretion, source)
    run.warnings += book.slips
    compared = source.table() if source else None

    plan, dataset = book.plan, Dataset(data, last, history=True, mapping=layout)

    def read(dataset: Dataset) -> World:
        return make_world(dataset, plan.currency, plan.levels, run.warnings, plan, run.params)

    with all_faults(dataset, read):
        world = read(dataset)
    start_from = Request(members=earlier, params=values, overrides=discretion)
    simulation = Simulation(plan, world, first, last, start_from, run.warnings)
    warned = defaultdict(list)
    for rebalance, review in simulation.run():
        day = to_date(rebalance.dates.effective)
        run.rebalances.append(rebalance)
        run.decisions[day] = tables.decisions(review)
        run.explanations[day] = explanations(review, run.decisions[day])
        run.inputs = run.inputs or record.input_fields(review)
        for text in review.evaluator.snapshot.warnings:
            if text not in dataset.notes:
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
