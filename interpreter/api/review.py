"""Run a rulebook once, and what comes back."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import pandas as pd

from ..check.parameters import bind_parameters
from ..check.rulebook import Rulebook, load_rulebook
from ..data.dataset import Dataset
from ..data.dates import DateLike, to_date, to_day
from ..data.members import Members, Membership, read_members
from ..data.sources import Data
from ..errors import CheckError
from ..history.levels import drift, make_world
from ..history.schedule import find_review
from ..review import tables
from ..review.engine import Request, Review, run_review


class Result:
    """The outcome of one review. Its tables are indexed by `id`."""

    def __init__(self, rulebook: Rulebook, review: Review) -> None:
        self.rulebook = rulebook
        self._review = review
        # Read now, since the caller may go on to change the frame.
        self._labels = tables.labels(review)

    def __repr__(self) -> str:
        date = f" as of {self.as_of}" if self.as_of else ""
        return f"<Result of {self.rulebook.title!r}{date}: {len(self.weights)} constituents>"

    @property
    def as_of(self) -> datetime.date | None:
        cutoff = self._review.evaluator.snapshot.cutoff
        return None if cutoff is None else to_date(cutoff)

    @property
    def warnings(self) -> list[str]:
        return list(self._review.evaluator.snapshot.warnings)

    @cached_property
    def weights(self) -> "pd.Series[float]":
        """The weight of each invested security, the largest first. They sum to 1."""
        return tables.weights(self._review)

    @cached_property
    def constituents(self) -> pd.DataFrame:
        """The invested securities, the largest first, with their labels and how they got in."""
        columns = [
            "weight",
            *self._labels.columns,
            "rule",
            "change",
            "uncapped_weight",
            "capped_by",
        ]
        return self.decisions.loc[self.weights.index, columns]

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """A row for every security: its status, the deciding rule, and every named value."""
        return tables.decisions(self._review, self._labels)

    @cached_property
    def funnel(self) -> pd.DataFrame:
        """A row for each rule, in order: how many it removed or added, and how many were left."""
        return tables.funnel(self._review)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the run folder, whole or not at all. Only an earlier run's may be replaced."""
        from ..audit.record import review_record
        from ..report.csv_files import write_csv
        from ..report.folder import replacing

        with replacing(folder, review_record(self.rulebook, self._review)) as draft:
            write_csv(self.constituents, draft / "constituents.csv")
            write_csv(self.decisions, draft / "decisions.csv")


def run_rulebook(
    rulebook: str | os.PathLike[str] | Rulebook,
    data: Data,
    *,
    as_of: DateLike | None = None,
    members: Result | Members | None = None,
    params: Mapping[str, object] | None = None,
    review: str | None = None,
) -> Result:
    """Run one review: the full one, unless `review` names a lesser one of the schedule.

    `rulebook` is a shipped name, a path or a loaded rulebook. `data` is a DataFrame or file of
    securities, a mapping of table names to those, or a folder. `as_of` is the cut-off, which dated
    data needs. `members` is the index before the review, and None makes it a first review.
    `params` replaces defaults, by Python values or by text such as "2bn USD".

    Raises a RulebookError that names the place and the cause.
    """
    book = load_rulebook(rulebook)
    plan, cutoff = book.plan, None if as_of is None else to_day(as_of)
    scheduled = find_review(plan, review) if review else None
    request = Request(cutoff, None, bind_parameters(plan, params or {}), scheduled)
    lesser, weighted = request.kind != "review", request.kind in ("recap", "remove")
    if members is None:
        if lesser:
            raise CheckError.of(
                f"The review `{review}` needs members.", "Give --members or members=."
            )
        return Result(book, run_review(plan, Dataset(data, cutoff), request))

    earlier = membership(members, weighted)
    dataset = Dataset(data, cutoff, history=lesser)
    current = earlier.weights
    if current and earlier.day and cutoff and earlier.day < cutoff and "prices" in dataset:
        world = make_world(dataset, plan.currency, plan.levels, [], plan, request.overrides)
        current = drift(world, current, earlier.day, cutoff)
    request = replace(request, members=earlier.ids.union(current or ()), current=current)
    return Result(book, run_review(plan, dataset, request))


def membership(members: Result | Members, weighted: bool = False) -> Membership:
    if not isinstance(members, Result):
        return read_members(members, weighted)
    review = members._review
    ids = frozenset(review.evaluator.ids[review.selected])
    weights = {str(id): weight for id, weight in members.weights.items()} if weighted else None
    return Membership(ids, weights, review.request.cutoff)
