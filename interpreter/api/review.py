"""Run a rulebook once, and what comes back."""

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import pandas as pd

from ..arguments import checked
from ..audit.inputs import Inputs
from ..check.lints import slip_warnings
from ..check.parameters import bind_parameters
from ..check.plan import Plan
from ..check.rulebook import Book, Rulebook, load_rulebook
from ..data.dataset import Dataset
from ..data.dates import EARLIEST, DateLike, Day, to_date, to_day
from ..data.mapping import OUR_FILES, DataMap, MappingLike, read_mapping
from ..data.members import Members, Membership, read_members
from ..data.overrides import Override, read_overrides
from ..data.sources import Data, TableLike, read_table
from ..errors import DataError
from ..history.schedule import find_review
from ..history.single import review_on
from ..history.state import STATE, State
from ..review import tables
from ..review.decisions import LABEL_COLUMNS, Decisions
from ..review.engine import Review
from ..review.request import Request, needs_weights
from ..review.standings import constraint_table
from .saving import Portable, as_given, member_files, rulebook_files, saving

if TYPE_CHECKING:
    from ..audit.record import ReviewRecord
    from ..explain.explanations import Explanations


@runtime_checkable
class Finished(Protocol):
    """The result of a review or of a backtest, which can be the members of the next."""

    def _membership(self) -> Membership: ...


class Result(Portable):
    """The outcome of one review. Its tables are indexed by `id`."""

    _ENGINE = ("_review",)

    def __init__(self, rulebook: Rulebook, review: Review, inputs: Inputs) -> None:
        self.rulebook, self._review, self._inputs = rulebook, review, inputs
        self._cutoff, self._memory = review.request.cutoff, review.memory
        slips = slip_warnings(rulebook.plan, review.request.params)
        self._warnings = (*slips, *review.evaluator.snapshot.warnings)

    def __repr__(self) -> str:
        date = f" as of {self.as_of}" if self.as_of else ""
        return f"<Result of {self.rulebook.title!r}{date}: {len(self.weights)} constituents>"

    def _repr_html_(self) -> str:
        from ..report.notebook import display

        title = self.rulebook.title + (f", as of {self.as_of}" if self.as_of else "")
        return display(
            title, {"Funnel": self.funnel, "Constituents": self.constituents}, self.warnings
        )

    @property
    def as_of(self) -> datetime.date | None:
        return None if self._cutoff is None else to_date(self._cutoff)

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings)

    @cached_property
    def weights(self) -> "pd.Series[float]":
        """The weight of each invested security, the largest first. They sum to 1."""
        return self._weights.copy()

    @cached_property
    def constituents(self) -> pd.DataFrame:
        """The invested securities, the largest first, with their labels and how they got in."""
        return self._tables()["constituents"]

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """A row for every security: its status, the deciding rule, and every named value."""
        return self._decisions.copy()

    @cached_property
    def funnel(self) -> pd.DataFrame:
        """A row for each rule, in order: how many it removed or added, and how many were left."""
        return self._funnel.copy()

    @cached_property
    def constraints(self) -> pd.DataFrame | None:
        """How each of an optimiser's constraints stands, and what it costs."""
        return None if self._constraints is None else self._constraints.copy()

    @checked
    def explain(self, id: str, *, full: bool = False) -> str:
        """Why the security is in or out. `full` adds the inputs behind every rule."""
        return self._explanations.explain(id, full)

    @checked
    def save(
        self, folder: str | os.PathLike[str], *, archive: bool = False, excel: bool = False
    ) -> None:
        """Write the folder, whole or not at all.

        `archive` keeps copies of the inputs in it, and `excel` adds the tables as results.xlsx.
        """
        from ..explain.template import TEMPLATE_FILE
        from ..report.folder import drafting

        with (
            drafting(folder) as draft,
            saving(draft, self._record, self._tables(), self._inputs, archive, excel),
        ):
            draft.write(TEMPLATE_FILE, self._explanations.as_parquet())
            draft.write_text("report.html", self._page)

    # What is explained and saved never passes through a table that the caller can change.
    @cached_property
    def _record(self) -> "ReviewRecord":
        from ..audit.record import ReviewRecord, input_fields, run_fields

        request, snapshot = self._review.request, self._review.evaluator.snapshot
        return ReviewRecord(
            **run_fields(self.rulebook, request),
            members=None if request.members is None else sorted(request.members),
            **input_fields(self._review),
            as_of=self.as_of,
            snapshot_date=None if snapshot.date is None else to_date(snapshot.date),
            review=request.scheduled.label if request.scheduled else None,
            member_weights=None if request.current is None else dict(request.current),
            memory_before=request.memory,
            memory=self._memory,
            warnings=self.warnings,
            mapping=snapshot.dataset.mapping.model_dump(exclude_defaults=True),
        )

    @cached_property
    def _weights(self) -> "pd.Series[float]":
        return tables.weights(self._review)

    @cached_property
    def _funnel(self) -> pd.DataFrame:
        return tables.funnel(self._review)

    @cached_property
    def _constraints(self) -> pd.DataFrame | None:
        return constraint_table(self._review)

    @cached_property
    def _selected(self) -> frozenset[str]:
        return frozenset(self._review.ids[self._review.selected])

    @cached_property
    def _decisions(self) -> pd.DataFrame:
        return tables.decisions(self._review)

    @cached_property
    def _explanations(self) -> "Explanations":
        from ..explain.layout import explanations

        return explanations(Decisions.of(self._review))

    @cached_property
    def _page(self) -> str:
        from ..report.review_page import review_page

        return review_page(
            self.rulebook, self._record, self._review, self._decisions, self._explanations
        )

    def _membership(self) -> Membership:
        weights = {str(id): weight for id, weight in self._weights.items()}
        return Membership(self._selected, weights, self._cutoff, memory=self._memory)

    def _tables(self) -> dict[str, pd.DataFrame]:
        labels = [name for name in LABEL_COLUMNS if name in self._decisions]
        columns = ["weight", *labels, "rule", "change", "uncapped_weight", "capped_by"]
        held = self._decisions.loc[self._weights.index, columns]
        optimised = {} if self._constraints is None else {"constraints": self._constraints}
        return {"constituents": held, "decisions": self._decisions, **optimised}


@checked
def run_rulebook(
    rulebook: Book,
    data: Data,
    *,
    as_of: DateLike | None = None,
    members: Finished | Members | None = None,
    params: Mapping[str, object] | None = None,
    review: str | None = None,
    overrides: TableLike | None = None,
    mapping: MappingLike | None = None,
) -> Result:
    """Run one review: the full one, unless `review` names a lesser one of the schedule.

    `rulebook` is a shipped name, a path or a loaded rulebook. `data` is a DataFrame or file of
    securities, a mapping of table names to those, or a folder. `as_of` is the cut-off, which dated
    data needs. `members` is the index before the review, and None makes it a first review.
    `params` replaces defaults, by Python values or by text such as "2bn USD". `overrides` is a
    table of exclusions and corrections. `mapping`, a TOML file or a dict, says how the data's
    names, units and spellings differ from the expected ones.

    Raises a RulebookError that names the place and the cause.
    """
    book = load_rulebook(rulebook)
    plan, cutoff = book.plan, None if as_of is None else to_day(as_of)
    layout = read_mapping(mapping)
    request = Request(
        cutoff,
        params=bind_parameters(plan, params or {}),
        overrides=load_overrides(overrides, [book], layout),
    )
    earlier = membership(members, layout, cutoff, weighted=is_weighted(plan, review))
    dataset = dataset_for(as_given(data), layout, cutoff, earlier)
    found = review_on(plan, dataset, request, earlier, review)
    others = [*rulebook_files([book]), mapping, overrides]
    return Result(book, found, Inputs(dataset.sources, others, member_files(members)))


def is_weighted(plan: Plan, review: str | None = None) -> bool:
    """Whether the members' weights are read, by the full review or by that of this name."""
    reviews = [
        r for version in plan.versions for r in version.schedule if review in (r.label, r.kind)
    ]
    if review and not reviews:
        find_review(plan, review)
    return any(needs_weights(plan, kind) for kind in ("review", *(r.kind for r in reviews)))


def dataset_for(
    data: Data, mapping: DataMap, cutoff: Day | None, members: Membership | None
) -> Dataset:
    """For one review: the securities of its snapshot, and the members."""
    first = EARLIEST if cutoff is None else cutoff
    return Dataset(data, cutoff, mapping, first, members.ids if members else ())


def load_overrides(
    table: TableLike | None, books: Sequence[Rulebook], mapping: DataMap
) -> list[Override]:
    """A correction must be of an input that one of the rulebooks has."""
    if table is None:
        return []
    inputs = {name: t for book in books for name, t in book.terms.items() if t.op == "input"}
    recoded = {*mapping.securities.values, *mapping.fundamentals.values}
    return read_overrides(read_table(table, "overrides", mapping.of("overrides")), inputs, recoded)


def membership(
    members: Finished | Members | Membership | None,
    mapping: DataMap,
    day: Day | None,
    weighted: bool = False,
) -> Membership | None:
    """The index as it was before `day`."""
    if members is None or isinstance(members, Membership):
        return members
    if isinstance(members, Finished):
        found = members._membership()
        found = found if weighted else replace(found, weights=None)
    elif isinstance(members, str | os.PathLike) and Path(members, STATE).is_file():
        found = _after_backtest(Path(members), weighted)
    else:
        found = read_members(members, weighted, mapping.of("members"))
    if found.day is not None and day is not None and found.day > day:
        reason = f"The members are of a review as of {found.day}, which is after {day}."
        raise DataError.of(reason, "Give an earlier review, or if it is meant, its ids alone.")
    return found


def _after_backtest(folder: Path, weighted: bool) -> Membership:
    state = State.read(folder)
    held = read_members(folder / "holdings.csv", weighted, OUR_FILES)
    return members_at_end(state, held, str(folder))


def members_at_end(state: State, held: Membership, name: str) -> Membership:
    """Those of the backtest called `name`, which ends in `state` with the holdings `held`."""
    for due in (pending.due for pending in state.pending):
        reason = f"{name} ends while `{due.review}` is priced and not yet in force."
        remedy = f"Run it to {due.effective}, or give its holdings.csv if that is meant."
        raise DataError.of(reason, remedy)
    ids = held.ids.union(state.members.ids if state.members else ())
    return replace(held, ids=ids, day=to_day(state.day), memory=state.memory)
