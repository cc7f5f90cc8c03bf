"""Compare two versions of a rulebook."""

import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..arguments import checked
from ..check.planner import check
from ..check.rulebook import Book, Rulebook, assemble
from ..diff.changes import MATERIAL, Comparison
from ..diff.effects import with_direction
from ..diff.versions import Version
from ..errors import CheckError
from ..grammar import nodes
from ..load.files import read_modules
from ..load.origins import locate_version
from ..load.outline import outline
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

    With `data`, both are run: as one review at `as_of`, and as backtests from `start` to `end`.
    `params` are set in each that has them. If both files are copies, `path` says where they
    belong, so that their libraries are found.
    """
    modules = [_modules(book, Path(path) if path else None) for book in (old, new)]
    comparison = Comparison(*(Version(whole, *check(whole)) for whole in map(outline, modules)))
    changes = [with_direction(change, comparison) for change in comparison.changes]
    facts = notice.Notice(modules[0], modules[1], [replace(c, patch=None) for c in changes])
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

    books = [assemble(files) for files in modules]
    settings = dict(params or {})
    for was, now in comparison.renames.items():
        for name in {was, now} & settings.keys() if was in books[0].parameters else ():
            settings = dict.fromkeys((was, now), settings[name]) | settings
    versions = BothVersions(books, data, members, settings, overrides, mapping)
    facts.warnings += versions.warn_of_settings(changes)
    if start is not None and end is not None:
        facts.history = versions.history(start, end, facts.warnings)
    if start is None or as_of is not None:
        facts.impact = versions.impact(comparison, as_of, facts.warnings)
    return Diff(facts)


def _modules(book: Book, home: Path | None) -> list[nodes.Module]:
    if isinstance(book, Rulebook):
        return list(book.modules)
    return read_modules(locate_version(book, home))
