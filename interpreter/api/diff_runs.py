"""Run two versions of a rulebook, and those in between, on the same data."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from ..check.parameters import bind_parameters
from ..check.plan import Plan
from ..check.rulebook import Rulebook
from ..data.dates import DateLike, to_day
from ..data.mapping import MappingLike, read_mapping
from ..data.members import Members
from ..data.sources import Data, TableLike
from ..diff.amendments import DatedComparison
from ..diff.changes import Change
from ..diff.impact import Impact, compare_histories, find_impact
from ..errors import CheckError, RulebookError
from ..grammar import Problem
from ..history.single import review_on
from ..review import tables
from ..review.engine import Review
from ..review.request import Request
from .backtests import Backtest, backtest
from .review import Result, dataset_for, is_weighted, load_overrides, membership

T = TypeVar("T")


@dataclass(frozen=True)
class BothVersions:
    """`books` are the old and the new. Each gets those of the `params` that it has."""

    books: Sequence[Rulebook]
    data: Data
    members: Result | Members | None
    params: Mapping[str, object]
    overrides: TableLike | None
    mapping: MappingLike | None

    def __post_init__(self) -> None:
        for name in self.params:
            if not any(name in book.plan.parameters for book in self.books):
                raise CheckError.of(f"Neither version has a parameter `{name}`.")

    def warn_of_settings(self, changes: Sequence[Change]) -> Iterator[str]:
        for name in dict.fromkeys(c.name for c in changes if c.patch and c.name in self.params):
            old, new = (name in book.plan.parameters for book in self.books)
            if old and new:
                yield f"`{name}` is set for both versions, which hides its change."
            else:
                which = "old" if old else "new"
                yield f"`{name}` is set only in the {which} version: the other lacks it."

    def impact(
        self, comparison: DatedComparison, as_of: DateLike | None, warnings: list[str]
    ) -> Impact:
        cutoff, layout = None if as_of is None else to_day(as_of), read_mapping(self.mapping)
        weighted = any(is_weighted(book.plan) for book in self.books)
        members = membership(self.members, layout, cutoff, weighted)
        dataset = dataset_for(self.data, layout, cutoff, members)
        overrides = load_overrides(self.overrides, self.books, layout)

        def review(plan: Plan) -> Review:
            params = bind_parameters(plan, self._params_of(plan))
            return review_on(
                plan, dataset, Request(cutoff, None, params, overrides=overrides), members
            )

        reviews = self._both(lambda book: review(book.plan))
        warnings += dict.fromkeys(w for r in reviews for w in r.evaluator.snapshot.warnings)
        return find_impact(comparison, reviews, lambda plan: tables.weights(review(plan)))

    def history(self, start: DateLike, end: DateLike, warnings: list[str]) -> pd.DataFrame:
        def run(book: Rulebook) -> Backtest:
            return backtest(
                book,
                self.data,
                start,
                end,
                members=self.members,
                params=self._params_of(book.plan),
                overrides=self.overrides,
                mapping=self.mapping,
            )

        old, new = self._both(run)
        warnings += dict.fromkeys([*old.warnings, *new.warnings])
        histories = [
            (b.levels if b.overlays is None else b.levels.join(b.overlays), b.reviews, b.currency)
            for b in (old, new)
        ]
        return compare_histories(histories, warnings)

    def _params_of(self, plan: Plan) -> dict[str, object]:
        return {name: value for name, value in self.params.items() if name in plan.parameters}

    def _both(self, run: Callable[[Rulebook], T]) -> list[T]:
        results = []
        for label, book in zip(("old", "new"), self.books, strict=True):
            try:
                results.append(run(book))
            except RulebookError as error:
                which = Problem(None, f"The {label} version cannot be run.")
                raise type(error)(which, *error.problems) from None
        return results
