"""Run a rulebook through time."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..audit import record
from ..check.parameters import bind_parameters
from ..check.rulebook import Book, Rulebook, load_rulebook
from ..data.dataset import Dataset
from ..data.dates import DateLike, Day, to_date, to_day
from ..data.mapping import MappingLike, read_mapping
from ..data.members import Members, Membership
from ..data.sources import Data, TableLike, TableSource
from ..errors import CheckError, DataError, listing
from ..explain.explanations import Explanations, explain_in_turn
from ..explain.layout import explanations
from ..history.backtest import History, Progress, conduct_backtest
from ..history.levels import in_other_currencies
from ..history.schedule import review_in_force
from ..report.folder import Draft
from ..report.review_folders import ReviewFolders, folders_on, write_reviews
from ..review import tables
from ..review.decisions import Decisions
from ..review.engine import Review
from ..review.request import Request
from .levels import Levels
from .review import Result, load_overrides, membership


@dataclass(frozen=True)
class _Choices:
    request: Request
    members: Membership | None
    start: Day
    end: Day
    fund_size: float
    benchmark: TableSource | None


class DecisionsByDate(Mapping[datetime.date, pd.DataFrame]):
    """Each review's decisions, by its effective date in any form. They are made when asked for.

    Of several on one day, the date alone gives the last, and with its name any.
    """

    def __init__(self, reviews: Mapping[Day, list[Review]]) -> None:
        self._reviews = reviews

    def __getitem__(self, key: DateLike | tuple[DateLike, str]) -> pd.DataFrame:
        date, name = key if isinstance(key, tuple) else (key, None)
        try:
            named = [r for r in self._reviews[to_day(date)] if name in (None, r.request.label)]
            return tables.decisions(named[-1])
        except (DataError, IndexError):
            raise KeyError(key) from None

    def __iter__(self) -> Iterator[datetime.date]:
        return map(to_date, self._reviews)

    def __len__(self) -> int:
        return len(self._reviews)

    def __repr__(self) -> str:
        return f"<Decisions of {listing(list(self))}>"


class Backtest(Levels):
    """An index's history. docs/backtests.md describes each table."""

    def __init__(
        self,
        rulebook: Rulebook,
        choices: _Choices,
        history: History,
        reviews: dict[Day, list[Review]],
    ) -> None:
        self.rulebook, self._reviews = rulebook, reviews
        self._analysis = analysis = history.analysis
        self.reviews = analysis.reviews(choices.fund_size)
        self.decisions: Mapping[Any, pd.DataFrame] = DecisionsByDate(reviews)
        self.benchmark = analysis.benchmark
        calculation, warnings, self._state = (
            history.calculation,
            history.warnings,
            history.index.state(),
        )
        self.other_currencies = in_other_currencies(
            calculation, rulebook.plan, analysis.levels, warnings
        )
        sources = {"benchmark": choices.benchmark} if choices.benchmark else {}
        make_record = partial(_record, rulebook, choices, next(iter(reviews.values()))[0])
        super().__init__(
            calculation, history.journal, analysis.days, warnings, sources, make_record
        )
        self._explained: dict[Day, dict[str, Explanations]] = {}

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
        day = to_day(review_in_force(list(map(str, self._reviews)), date))
        if day not in self._explained:
            self._explained[day] = {
                review.request.label: explanations(Decisions.of(review))
                for review in self._reviews[day]
            }
        return explain_in_turn(self._explained[day], id, full)

    def _review_folders(self) -> dict[str, Review]:
        days = (folders_on(day, held) for day, held in self._reviews.items())
        return {name: review for folders in days for name, review in folders.items()}

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ("weights", "reviews", "statistics", "years", "exposures", "holdings", "benchmark")
        found = super()._tables() | {name: getattr(self, name) for name in names}
        found |= {f"levels_{code}": levels for code, levels in self.other_currencies.items()}
        return {name: table for name, table in found.items() if table is not None}

    def _add_reviews(self, draft: Draft) -> None:
        for day, held in self._reviews.items():
            write_reviews(draft, day, held)

    def _add_pages(self, draft: Path, recorded: record.Record) -> None:
        from ..report.factsheet import Facts, factsheet

        assert isinstance(recorded, record.BacktestRecord)
        self._state.save(draft)
        names = ("levels", "benchmark", "statistics", "years", "reviews", "exposures", "holdings")
        shown = {name: getattr(self, name) for name in names}
        facts = Facts(self.rulebook, recorded, self._analysis.benchmark_name, **shown)
        (draft / "factsheet.html").write_text(factsheet(facts), encoding="utf-8")


def _record(rulebook: Rulebook, choices: _Choices, first: Review) -> record.BacktestRecord:
    return record.BacktestRecord(
        **record.run_fields(rulebook, choices.request),
        **record.member_fields(choices.members),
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
    given = members, params, overrides, benchmark, fund_size, mapping
    return BacktestOrder(rulebook, data, start, end, *given).run(progress)


@dataclass(frozen=True)
class BacktestOrder:
    """The arguments of `backtest`."""

    rulebook: Book
    data: Data
    start: DateLike
    end: DateLike
    members: Result | Members | None
    params: Mapping[str, object] | None
    overrides: TableLike | None
    benchmark: "TableLike | pd.Series[float] | None"
    fund_size: float
    mapping: MappingLike | None

    def run(
        self, progress: Progress | None, draft: Draft | None = None, keeps_reviews: bool = True
    ) -> Backtest:
        """Reviews keep one core busy, so with a `draft` they are written meanwhile on another.

        They take much memory, so a caller that will not look at them can have only the first kept.
        """
        book, benchmark, fund_size = load_rulebook(self.rulebook), self.benchmark, self.fund_size
        first, last = period(self.start, self.end)
        if not 0 < fund_size < np.inf:
            raise CheckError.of(f"The fund's size must be a positive number, not {fund_size}.")
        layout = read_mapping(self.mapping)
        earlier = membership(self.members, layout, first)
        request = Request(
            params=bind_parameters(book.plan, self.params or {}),
            overrides=load_overrides(self.overrides, [book], layout),
        )
        if isinstance(benchmark, pd.Series):
            benchmark = benchmark.rename_axis("date").to_frame("gross")
        source = None if benchmark is None else TableSource(benchmark, "benchmark", layout)
        compared = source.table() if source else None
        dataset = Dataset(self.data, last, layout)
        reviews: dict[Day, list[Review]] = {}
        folders = ReviewFolders(draft) if draft else None

        def keep(day: Day, review: Review) -> None:
            if keeps_reviews or not reviews:
                reviews.setdefault(day, []).append(review)
            if folders:
                folders.add(day, review)

        history = conduct_backtest(
            book.plan, dataset, first, last, request, earlier, compared, progress, keep
        )
        if folders:
            folders.end_day()
        choices = _Choices(request, earlier, first, last, fund_size, source)
        return Backtest(book, choices, history, reviews)


def period(start: DateLike, end: DateLike) -> tuple[Day, Day]:
    first, last = to_day(start), to_day(end)
    if first > last:
        raise CheckError.of(f"The period starts on {first}, after its end on {last}.")
    return first, last
