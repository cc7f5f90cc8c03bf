"""Compare two versions of a rulebook."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ..audit.changes import MATERIAL, Version, find_changes
from ..audit.effects import with_direction
from ..check.files import read_modules
from ..check.origins import locate_version
from ..check.outline import outline
from ..check.planner import check
from ..check.rulebook import Book, Rulebook, assemble
from ..errors import CheckError, RulebookError
from ..grammar import Problem, nodes
from ..report import notice

if TYPE_CHECKING:
    import pandas as pd

    from ..audit.impact import Impact
    from ..check.plan import Plan
    from ..data.dates import DateLike
    from ..data.mapping import MappingLike
    from ..data.members import Members
    from ..data.sources import Data
    from .review import Result


T = TypeVar("T")


class Diff:
    """`changes` lists the material ones first. With data there is an `impact`, or a `history`."""

    def __init__(self, facts: notice.Notice) -> None:
        self._facts = facts
        self.changes, self.impact, self.history = facts.changes, facts.impact, facts.history
        self.warnings = facts.warnings

    @property
    def material(self) -> bool:
        return any(change.kind == MATERIAL for change in self.changes)

    def render(self, format: str = "text") -> str:
        """As text, json, markdown, or html: a change notice with a redline."""
        if format not in notice.FORMATS:
            raise CheckError.of(
                f"There is no format `{format}`.", f"Use: {', '.join(notice.FORMATS)}."
            )
        return notice.FORMATS[format](self._facts)

    def __str__(self) -> str:
        return self.render()

    def _repr_markdown_(self) -> str:
        return self.render("markdown")

    def __repr__(self) -> str:
        return f"<Diff: {self._facts.headline}>"


def diff_rulebooks(
    old: Book,
    new: Book,
    data: "Data | None" = None,
    *,
    as_of: "DateLike | None" = None,
    members: "Result | Members | None" = None,
    params: Mapping[str, object] | None = None,
    start: "DateLike | None" = None,
    end: "DateLike | None" = None,
    path: str | os.PathLike[str] | None = None,
    mapping: "MappingLike | None" = None,
) -> Diff:
    """Compare what two rulebooks, or two libraries, mean. Either may be `REV:path` in git.

    With `data`, both are run: as one review at `as_of`, and as backtests from `start` to `end`.
    `params` are set in each that has them. If both files are copies, `path` says where they
    belong, so that their libraries are found.
    """
    modules = [_modules(book, Path(path) if path else None) for book in (old, new)]
    before, after = (Version(whole, *check(whole)) for whole in map(outline, modules))
    changes = [with_direction(change, before) for change in find_changes(before, after)]
    facts = notice.Notice(modules[0], modules[1], changes)
    if data is None:
        if any(given is not None for given in (as_of, members, start, end)) or params:
            raise CheckError.of("Dates, members and parameters need data.", "Give --data or data=.")
        return Diff(facts)
    if (start is None) != (end is None):
        raise CheckError.of("A period needs both its ends.", "Give --from and --to.")

    runs = _Runs([assemble(files) for files in modules], data, members, params or {}, mapping)
    facts.warnings += [
        f"`{change.name}` is set for both versions, which hides its change."
        for change in changes
        if change.name in runs.params
    ]
    if start is not None and end is not None:
        facts.history = runs.history(start, end, facts.warnings)
    if start is None or as_of is not None:
        facts.impact = runs.impact(before, facts, as_of)
    return Diff(facts)


def _modules(book: Book, home: Path | None) -> list[nodes.Module]:
    return (
        list(book.modules)
        if isinstance(book, Rulebook)
        else read_modules(locate_version(book, home))
    )


class _Runs:
    """Both versions, and those in between, on the same data."""

    def __init__(
        self,
        books: list[Rulebook],
        data: "Data",
        members: Any,
        params: Mapping[str, object],
        mapping: Any,
    ) -> None:
        self.mapping = mapping
        self.books, self.data, self.members, self.params = books, data, members, params
        for name in params:
            if not any(name in book.parameters for book in books):
                raise CheckError.of(f"Neither version has a parameter `{name}`.")

    def impact(self, old: Version, facts: notice.Notice, as_of: "DateLike | None") -> "Impact":
        from ..audit.impact import find_impact
        from ..check.parameters import bind_parameters
        from ..data.dataset import Dataset
        from ..data.dates import to_day
        from ..data.mapping import read_mapping
        from ..review import tables
        from ..review.engine import Request, Review, run_review
        from .review import membership

        cutoff = None if as_of is None else to_day(as_of)
        dataset = Dataset(self.data, cutoff, mapping=read_mapping(self.mapping))
        request = Request(
            cutoff, None if self.members is None else membership(self.members, dataset.mapping).ids
        )

        def review(plan: "Plan") -> Review:
            params = bind_parameters(plan, self._params_of(plan))
            return run_review(plan, dataset, replace(request, params=params))

        reviews = self._both(lambda book: review(book.plan))
        facts.warnings += dict.fromkeys(w for r in reviews for w in r.evaluator.snapshot.warnings)
        return find_impact(old, facts.changes, reviews, lambda plan: tables.weights(review(plan)))

    def history(self, start: "DateLike", end: "DateLike", warnings: list[str]) -> "pd.DataFrame":
        from ..audit.impact import compare_histories
        from .backtests import backtest

        old, new = self._both(
            lambda book: backtest(
                book,
                self.data,
                start,
                end,
                members=self.members,
                mapping=self.mapping,
                params=self._params_of(book.plan),
            )
        )
        warnings += dict.fromkeys([*old.warnings, *new.warnings])
        return compare_histories([(b.levels, b.reviews, b.currency) for b in (old, new)], warnings)

    def _params_of(self, plan: "Plan") -> dict[str, object]:
        return {name: value for name, value in self.params.items() if name in plan.parameters}

    def _both(self, run: Callable[[Rulebook], T]) -> list[T]:
        results = []
        for label, book in zip(("old", "new"), self.books, strict=True):
            try:
                results.append(run(book))
            except RulebookError as error:
                raise type(error)(
                    Problem(None, f"The {label} version cannot be run."), *error.problems
                ) from None
        return results
