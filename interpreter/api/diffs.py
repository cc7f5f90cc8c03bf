"""Compare two versions of a rulebook."""

import datetime
import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..arguments import checked
from ..check.planner import check
from ..check.rulebook import Book, Rulebook, assemble
from ..diff.amendments import DatedComparison
from ..diff.changes import MATERIAL
from ..diff.versions import Version
from ..errors import CheckError
from ..grammar import nodes
from ..load.files import read_modules
from ..load.origins import locate_version
from ..load.outline import amendments, outline
from ..report import notice

if TYPE_CHECKING:
    from ..data.dates import DateLike
    from ..data.mapping import MappingLike
    from ..data.members import Members
    from ..data.sources import Data, TableLike
    from .review import Result


class Diff:
    """`changes` lists the material ones first. With data there is an `impact`, or a `history`."""

    def __init__(self, facts: notice.Notice) -> None:
        self._facts = facts
        # The caller's own copies, so that a notice says what was found whatever is done to them.
        self.changes, self.warnings = list(facts.changes), list(facts.warnings)
        self.impact, self.history = deepcopy(facts.impact), deepcopy(facts.history)

    @property
    def material(self) -> bool:
        return any(change.kind == MATERIAL for change in self._facts.changes)

    @checked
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


@checked
def diff_rulebooks(
    old: Book,
    new: Book,
    data: "Data | None" = None,
    *,
    as_of: "DateLike | None" = None,
    members: "Result | Members | None" = None,
    params: Mapping[str, object] | None = None,
    overrides: "TableLike | None" = None,
    start: "DateLike | None" = None,
    end: "DateLike | None" = None,
    path: str | os.PathLike[str] | None = None,
    mapping: "MappingLike | None" = None,
) -> Diff:
    """Compare what two rulebooks, or two libraries, mean. Either may be `REV:path` in git.

    `BOOK@2023-06-30` is the rulebook as it stood on that date.

    With `data`, both are run: as one review at `as_of`, and as backtests from `start` to `end`.
    `params` are set in each that has them. If both files are copies, `path` says where they
    belong, so that their libraries are found.
    """
    modules, days = zip(*(_read(b, Path(path) if path else None) for b in (old, new)), strict=True)
    sides = [_version(files, day) for files, day in zip(modules, days, strict=True)]
    comparison = DatedComparison(sides[0], sides[1])
    changes = [comparison.with_direction(change) for change in comparison.changes]
    facts = notice.Notice(modules[0], modules[1], [replace(c, patch=None) for c in changes], days)
    if data is None:
        if any(given is not None for given in (as_of, members, overrides, start, end)) or params:
            raise CheckError.of(
                "Dates, members, parameters and overrides need data.", "Give --data or data=."
            )
        return Diff(facts)
    if (start is None) != (end is None):
        raise CheckError.of("A period needs both its ends.", "Give --from and --to.")

    # Without data, a comparison does not wait for pandas.
    from .diff_runs import BothVersions

    books = [_runnable(files, side) for files, side in zip(modules, sides, strict=True)]
    settings = dict(params or {})
    for was, now in comparison.renames.items():
        for name in {was, now} & settings.keys() if was in books[0].plan.parameters else ():
            settings = dict.fromkeys((was, now), settings[name]) | settings
    versions = BothVersions(books, data, members, settings, overrides, mapping)
    facts.warnings += versions.warn_of_settings(changes)
    if start is not None and end is not None:
        facts.history = versions.history(start, end, facts.warnings)
    if start is None or as_of is not None:
        facts.impact = versions.impact(comparison, as_of, facts.warnings)
    return Diff(facts)


def _read(book: Book, home: Path | None) -> tuple[list[nodes.Module], datetime.date | None]:
    if isinstance(book, Rulebook):
        return list(book.modules), None
    origin, day = locate_version(book, home)
    return read_modules(origin), day


def _version(modules: list[nodes.Module], day: datetime.date | None) -> Version:
    whole = outline(modules)
    version = Version(whole, *check(whole), tuple(amendments(*modules)))
    return version.on(day) if day else version


def _runnable(modules: list[nodes.Module], version: Version) -> Rulebook:
    book = assemble(modules)
    assert version.plan
    return replace(book, outline=version.outline, terms=version.terms, plan=version.plan)
