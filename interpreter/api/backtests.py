"""Run a rulebook through time."""

import datetime
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..audit import record
from ..audit.explanations import Explanations
from ..audit.workings import explanations
from ..check.parameters import bind_parameters
from ..check.rulebook import Book, Rulebook, load_rulebook
from ..data.dataset import Dataset
from ..data.dates import DateLike, iso, to_date, to_day
from ..data.mapping import MappingLike, read_mapping
from ..data.members import Members
from ..data.sources import Data, TableLike, TableSource
from ..errors import CheckError, DataError, listing
from ..history.backtest import History, Progress, conduct_backtest
from ..history.levels import in_other_currencies
from ..history.schedule import review_in_force
from ..report.csv_files import write_csv
from ..review import tables
from ..review.engine import Request, Review
from .levels import Levels
from .review import Result, load_overrides, membership


@dataclass(frozen=True)
class _Choices:
    request: Request
    start: float
    end: float
    fund_size: float
    benchmark: TableSource | None


class DecisionsByDate(Mapping[datetime.date, pd.DataFrame]):
    """Each review's decisions, by its effective date in any form. They are made when asked for."""

    def __init__(self, reviews: Mapping[datetime.date, Review]) -> None:
        self._reviews = reviews

    def __getitem__(self, date: DateLike) -> pd.DataFrame:
        try:
            return tables.decisions(self._reviews[to_date(to_day(date))])
        except DataError:
            raise KeyError(date) from None

    def __iter__(self) -> Iterator[datetime.date]:
        return iter(self._reviews)

    def __len__(self) -> int:
        return len(self._reviews)

    def __repr__(self) -> str:
        return f"<Decisions of {listing(list(self))}>"


class Backtest(Levels):
    """An index's history. docs/backtests.md describes each table."""

    def __init__(self, rulebook: Rulebook, choices: _Choices, history: History) -> None:
        self.rulebook, self._reviews = rulebook, history.reviews
        self._analysis = analysis = history.analysis
        self.reviews = analysis.reviews(choices.fund_size)
        self.decisions: Mapping[Any, pd.DataFrame] = DecisionsByDate(history.reviews)
        self.benchmark = analysis.benchmark
        run, warnings = history.simulation, history.warnings
        self.other_currencies = in_other_currencies(
            run.world, rulebook.plan, analysis.levels, warnings
        )
        sources = {"benchmark": choices.benchmark} if choices.benchmark else {}
        make_record = partial(_record, rulebook, choices, next(iter(history.reviews.values())))
        super().__init__(run.world, run.journal, run.days, warnings, sources, make_record)
        self._explained: dict[datetime.date, Explanations] = {}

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
        day = datetime.date.fromisoformat(review_in_force(list(map(str, self._reviews)), date))
        if day not in self._explained:
            review = self._reviews[day]
            self._explained[day] = explanations(review, tables.decisions(review))
        return self._explained[day].explain(id, full)

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ("weights", "reviews", "statistics", "years", "exposures", "holdings", "benchmark")
        found = super()._tables() | {name: getattr(self, name) for name in names}
        found |= {f"levels_{code}": levels for code, levels in self.other_currencies.items()}
        return {name: table for name, table in found.items() if table is not None}

    def _add_pages(self, draft: Path, recorded: record.Record) -> None:
        from ..report.factsheet import Facts, factsheet

        assert isinstance(recorded, record.BacktestRecord)
        # Decisions are written on another core, while the next are being made.
        with ThreadPoolExecutor(1) as pool:
            writing: list[Future[None]] = []
            for day, review in self._reviews.items():
                folder, decisions = draft / "reviews" / str(day), tables.decisions(review)
                folder.mkdir(parents=True)
                writing.append(
                    pool.submit(write_csv, decisions.copy(False), folder / "decisions.csv")
                )
                explanations(review, decisions).save(folder)
            for write in writing:
                write.result()
        names = ("levels", "benchmark", "statistics", "years", "reviews", "exposures", "holdings")
        shown = {name: getattr(self, name) for name in names}
        facts = Facts(self.rulebook, recorded, self._analysis.benchmark_name, **shown)
        (draft / "factsheet.html").write_text(factsheet(facts), encoding="utf-8")


def _record(rulebook: Rulebook, choices: _Choices, first: Review) -> record.BacktestRecord:
    request = choices.request
    return record.BacktestRecord(
        **record.run_fields(rulebook, request.params, request.members, request.overrides),
        **record.input_fields(first),
        start=to_date(choices.start),
        end=to_date(choices.end),
        fund_size=choices.fund_size,
    )


def backtest(
    rulebook: Book,
    data: Data,
    start: DateLike,
    end: DateLike,
    *,
    members: Result | Members | None = None,
    params: Mapping[str, object] | None = None,
    overrides: TableLike | None = None,
    benchmark: "TableLike | pd.Series[float] | None" = None,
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
    request = Request(
        members=None if members is None else membership(members, layout, first).ids,
        params=bind_parameters(book.plan, params or {}),
        overrides=load_overrides(overrides, [book], layout),
    )
    if isinstance(benchmark, pd.Series):
        benchmark = benchmark.rename_axis("date").to_frame("gross")
    source = None if benchmark is None else TableSource(benchmark, "benchmark", layout)
    compared = source.table() if source else None
    dataset = Dataset(data, last, history=True, mapping=layout)
    history = conduct_backtest(
        book, dataset, first, last, request, compared, progress, keep_reviews=True
    )
    return Backtest(book, _Choices(request, first, last, fund_size, source), history)


def period(start: DateLike, end: DateLike) -> tuple[float, float]:
    first, last = to_day(start), to_day(end)
    if first > last:
        raise CheckError.of(f"The period starts on {iso(first)}, after its end on {iso(last)}.")
    return first, last
