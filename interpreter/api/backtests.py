"""Run a rulebook through time."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import checked
from ..audit import record
from ..audit.inputs import Inputs
from ..check.parameters import bind_parameters
from ..check.rulebook import Book, Rulebook, load_rulebook
from ..data.dataset import Dataset
from ..data.dates import DateLike, Day, to_date, to_day, to_index
from ..data.mapping import MappingLike, read_mapping
from ..data.members import Members, Membership
from ..data.sources import Data, TableLike, TableSource
from ..errors import CheckError, DataError, listing
from ..explain.explanations import explain_in_turn
from ..history.backtest import History, Progress, conduct_backtest
from ..history.levels import in_other_currencies
from ..history.overlays import OverlayCalculation
from ..history.schedule import review_in_force
from ..report.folder import Draft
from ..report.review_folders import HeldReview, ReviewFolders, folders_on, write_reviews
from ..review.engine import Review
from ..review.request import Request
from ..review.standings import constraint_table
from .levels import Levels
from .review import Finished, is_weighted, load_overrides, members_at_end, membership
from .saving import as_given, member_files, rulebook_files


@dataclass(frozen=True)
class _Choices:
    request: Request
    members: Membership | None
    start: Day
    end: Day
    fund_size: float
    inputs: Inputs


class DecisionsByDate(Mapping[datetime.date, pd.DataFrame]):
    """Each review's decisions, by its effective date in any form. They are made when asked for.

    Of several on one day, the date alone gives the last, and with its name any.
    """

    def __init__(self, reviews: Mapping[Day, list[HeldReview]]) -> None:
        self._reviews = reviews

    def __getitem__(self, key: DateLike | tuple[DateLike, str]) -> pd.DataFrame:
        date, name = key if isinstance(key, tuple) else (key, None)
        try:
            named = [r for r in self._reviews[to_day(date)] if name in (None, r.label)]
            return named[-1].decisions()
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

    _TABLES = (
        *Levels._TABLES,
        "weights",
        "reviews",
        "statistics",
        "years",
        "exposures",
        "holdings",
    )

    def __init__(
        self,
        rulebook: Rulebook,
        choices: _Choices,
        history: History,
        reviews: dict[Day, list[HeldReview]],
        constraints: list[pd.DataFrame],
    ) -> None:
        self.rulebook, self._reviews = rulebook, reviews
        self.decisions: Mapping[Any, pd.DataFrame] = DecisionsByDate(reviews)
        analysis, calculation, warnings = history.analysis, history.calculation, history.warnings
        self._state, self._benchmark_name = history.index.state(), analysis.benchmark_name
        # These may warn, so they are made before the warnings are gathered.
        made = {"reviews": analysis.reviews(choices.fund_size), "benchmark": analysis.benchmark}
        others = in_other_currencies(calculation, rulebook.plan, analysis.levels, warnings)
        made |= {f"levels_{code}": levels for code, levels in others.items()}
        if rulebook.plan.overlays:
            given = choices.request.params, analysis.levels, calculation.quotes.dataset
            overlays = OverlayCalculation(rulebook.plan, *given, history.currency_weights)
            made["overlays"] = overlays.table()
        if constraints:
            made["constraints"] = pd.concat(constraints)
        make_record = partial(_record, rulebook, choices, next(iter(reviews.values()))[0].review)
        super().__init__(
            calculation, history.journal, analysis.days, warnings, choices.inputs, make_record
        )
        self._made |= {name: table for name, table in made.items() if table is not None}
        self._makers |= {
            "weights": analysis.weights,
            "statistics": analysis.statistics,
            "years": analysis.years,
            "exposures": analysis.exposures,
            "holdings": analysis.holdings,
        }
        self.reviews = self._copy("reviews")
        self.benchmark, self.overlays, self.constraints = (
            self._copy(name) if name in self._made else None
            for name in ("benchmark", "overlays", "constraints")
        )
        self.other_currencies = {code: levels.copy() for code, levels in others.items()}

    @cached_property
    def weights(self) -> pd.DataFrame:
        return self._copy("weights")

    @cached_property
    def statistics(self) -> pd.DataFrame:
        return self._copy("statistics")

    @cached_property
    def years(self) -> pd.DataFrame:
        return self._copy("years")

    @cached_property
    def exposures(self) -> pd.DataFrame:
        return self._copy("exposures")

    @cached_property
    def holdings(self) -> pd.DataFrame:
        return self._copy("holdings")

    def _repr_html_(self) -> str:
        from ..report.charts import lines
        from ..report.formats import statistic_rows
        from ..report.notebook import display

        figures = pd.DataFrame(statistic_rows(self.statistics), columns=["", "Index", "Benchmark"])
        chart = lines({"Gross total return": self.levels["gross"]}, 2.2)
        return display(
            self.rulebook.title, {"Statistics": figures.set_index("")}, self.warnings, chart
        )

    @checked
    def explain(self, id: str, *, date: DateLike | None = None, full: bool = False) -> str:
        """Why the security is in or out: at the review in force on `date`, or at the last."""
        day = to_day(review_in_force(list(map(str, self._reviews)), date))
        found = {held.label: held.explanations for held in self._reviews[day]}
        return explain_in_turn(found, id, full)

    def _membership(self) -> Membership:
        weights = {str(id): weight for id, weight in self._table("holdings")["weight"].items()}
        return members_at_end(self._state, Membership(frozenset(weights), weights), "The backtest")

    def _review_folders(self) -> dict[str, Review]:
        days = (folders_on(day, held) for day, held in self._reviews.items())
        return {name: held.review for folders in days for name, held in folders.items()}

    def _add_reviews(self, draft: Draft) -> None:
        for day, held in self._reviews.items():
            write_reviews(draft, day, held)

    def _add_pages(self, draft: Draft) -> None:
        from ..report.factsheet import Facts, factsheet

        assert isinstance(self._record, record.BacktestRecord)
        self._state.save(draft.path)
        names = (
            "levels",
            "benchmark",
            "statistics",
            "years",
            "reviews",
            "exposures",
            "holdings",
            "overlays",
            "constraints",
        )
        shown: dict[str, Any] = {name: self._tables().get(name) for name in names}
        facts = Facts(self.rulebook, self._record, self._benchmark_name, **shown)
        draft.write_text("factsheet.html", factsheet(facts))


def _record(rulebook: Rulebook, choices: _Choices, first: Review) -> record.BacktestRecord:
    return record.BacktestRecord(
        **record.run_fields(rulebook, choices.request),
        **record.member_fields(choices.members),
        **record.input_fields(first),
        start=to_date(choices.start),
        end=to_date(choices.end),
        fund_size=choices.fund_size,
    )


@checked
def backtest(
    rulebook: Book,
    data: Data,
    start: DateLike,
    end: DateLike,
    *,
    members: Finished | Members | None = None,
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
    members: Finished | Members | None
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
        book, benchmark = load_rulebook(self.rulebook), as_given(self.benchmark)
        fund_size = self.fund_size
        first, last = period(self.start, self.end)
        if not 0 < fund_size < np.inf:
            raise CheckError.of(f"The fund's size must be a positive number, not {fund_size}.")
        layout = read_mapping(self.mapping)
        earlier = membership(self.members, layout, first, is_weighted(book.plan))
        request = Request(
            params=bind_parameters(book.plan, self.params or {}),
            overrides=load_overrides(self.overrides, [book], layout),
        )
        if isinstance(benchmark, pd.Series):
            benchmark = benchmark.rename_axis("date").to_frame("gross")
        source = None if benchmark is None else TableSource(benchmark, "benchmark", layout)
        compared = source.table() if source else None
        dataset = Dataset(as_given(self.data), last, layout)
        reviews: dict[Day, list[HeldReview]] = {}
        folders, constraints = ReviewFolders(draft) if draft else None, list[pd.DataFrame]()

        def keep(day: Day, review: Review) -> None:
            if keeps_reviews or not reviews:
                reviews.setdefault(day, []).append(HeldReview(review))
            if (table := constraint_table(review)) is not None:
                constraints.append(table.reset_index().set_axis(to_index(np.full(len(table), day))))
            if folders:
                folders.add(day, review)

        history = conduct_backtest(
            book.plan, dataset, first, last, request, earlier, compared, progress, keep
        )
        if folders:
            folders.end_day()
        inputs = Inputs(
            dataset.sources | ({"benchmark": source} if source else {}),
            [*rulebook_files([book]), self.mapping, self.overrides],
            member_files(self.members),
        )
        choices = _Choices(request, earlier, first, last, fund_size, inputs)
        return Backtest(book, choices, history, reviews, constraints)


def period(start: DateLike, end: DateLike) -> tuple[Day, Day]:
    first, last = to_day(start), to_day(end)
    if first > last:
        raise CheckError.of(f"The period starts on {first}, after its end on {last}.")
    return first, last
