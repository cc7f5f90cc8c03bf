"""Run a rulebook once, and what comes back."""

import datetime
import os
from collections.abc import Mapping
from functools import cached_property

import pandas as pd

from .check.parameters import bind_parameters
from .check.rulebook import Rulebook, load_rulebook
from .data.dataset import Dataset
from .data.dates import DateLike, to_date, to_day
from .data.members import Members, read_members
from .data.sources import Data
from .report.folder import replacing, write_csv
from .review import tables
from .review.engine import Review, run_review

FILES = ("constituents.csv", "decisions.csv", "record.json")


class Result:
    """The outcome of one review. Its tables are indexed by `id`."""

    def __init__(self, rulebook: Rulebook, review: Review) -> None:
        self.rulebook = rulebook
        self._review = review
        # Read now, since the caller may go on to change the frame.
        self._labels = review.evaluator.snapshot.table.only(*tables.LABEL_COLUMNS)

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
        from .audit.record import make_record

        record = make_record(self.rulebook, self._review).model_dump_json(indent=2)
        with replacing(folder, FILES) as draft:
            write_csv(self.constituents, draft / "constituents.csv")
            write_csv(self.decisions, draft / "decisions.csv")
            (draft / "record.json").write_text(record + "\n", encoding="utf-8")


def run_rulebook(
    rulebook: str | os.PathLike[str] | Rulebook,
    data: Data,
    *,
    as_of: DateLike | None = None,
    members: Result | Members | None = None,
    params: Mapping[str, object] | None = None,
) -> Result:
    """Run one full review.

    `rulebook` is a shipped name, a path or a loaded rulebook. `data` is a DataFrame or file of
    securities, a mapping of table names to those, or a folder. `as_of` is the cut-off, which dated
    data needs. `members` is the index before the review, and None makes it a first review.
    `params` replaces defaults, by Python values or by text such as "2bn USD".

    Raises a RulebookError that names the place and the cause.
    """
    book = load_rulebook(rulebook)
    overrides = bind_parameters(book.plan, params or {})
    cutoff = None if as_of is None else to_day(as_of)
    if isinstance(members, Result):
        members = members._review.evaluator.ids[members._review.selected]
    earlier = None if members is None else read_members(members)
    return Result(
        book, run_review(book.plan, Dataset(data, cutoff, cutoff), cutoff, earlier, overrides)
    )
