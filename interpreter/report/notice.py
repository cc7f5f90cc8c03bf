"""A comparison of two rulebooks, as text, Markdown, JSON or a page."""

import datetime
import json
import math
import textwrap
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..diff.changes import EDITORIAL, MATERIAL, RENAME, Change
from ..errors import counted
from ..grammar import nodes
from ..load.files import parse_source
from ..load.outline import definitions_in
from .formats import figure, label_and_style
from .markdown import escape
from .redline import redlines

if TYPE_CHECKING:
    import pandas as pd

    from ..diff.impact import Impact

MOST_ROWS = 10
TITLES = {MATERIAL: "Material changes", RENAME: "Renames", EDITORIAL: "Editorial changes"}
EFFECTS = {"enters": "Entering", "leaves": "Leaving", "reweighted": "Reweighted"}


@dataclass(frozen=True)
class Listing:
    """A table of text. The columns from `figures` on are right-aligned, but for a last `Cause`."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    figures: int

    def is_figure(self, place: int) -> bool:
        return place >= self.figures and self.headers[place] != "Cause"


@dataclass
class Notice:
    old: list[nodes.Module]
    new: list[nodes.Module]
    changes: list[Change]
    # Those of the old and the new, where one is taken as it stood on a date.
    days: tuple[datetime.date | None, ...] = (None, None)
    impact: "Impact | None" = None
    history: "pd.DataFrame | None" = None
    warnings: list[str] = field(default_factory=list)

    def __getstate__(self) -> dict[str, Any]:
        """The versions go as text, since a tree may be deeper than pickle can follow."""
        return vars(self) | {side: [m.source for m in vars(self)[side]] for side in ("old", "new")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        parsed = {side: list(map(parse_source, state[side])) for side in ("old", "new")}
        vars(self).update(state | parsed)

    @property
    def names(self) -> list[str]:
        sides = zip((self.old, self.new), self.days, strict=True)
        return [modules[-1].source.name + (f"@{day}" if day else "") for modules, day in sides]

    @property
    def headline(self) -> str:
        counts = Counter(change.kind for change in self.changes)
        words = {MATERIAL: "material change", RENAME: "rename", EDITORIAL: "editorial change"}
        said = [counted(n, words[kind]) for kind, n in counts.items()]
        if not counts[MATERIAL]:
            said.insert(0, "No material change" if said else "No change")
        return ", ".join(said) + "."

    def groups(self) -> dict[str, list[tuple[int, Change]]]:
        numbered = list(enumerate(self.changes, 1))
        groups = {
            title: [(n, c) for n, c in numbered if c.kind == kind] for kind, title in TITLES.items()
        }
        return {title: changes for title, changes in groups.items() if changes}

    def remarks(self, change: Change) -> str:
        depending = [rule for rule in change.rules if rule != change.name]
        said = [change.proof or "", f"Source: {change.citation}." if change.citation else ""]
        if depending:
            names = (rule.replace("(", "").replace(")", "") for rule in depending)
            said.append(f"Depending on it: {', '.join(names)}.")
        elif change.kind == MATERIAL and not change.rules and change.name in self._values:
            said.append("No rule depends on it.")
        return " ".join(filter(None, said))

    @cached_property
    def _values(self) -> set[str]:
        """Those of a rulebook. A library cannot know whose rules depend on its own."""
        modules = (*self.old, *self.new) if self.new[-1].header.kind == "rulebook" else ()
        return {
            d.name for module in modules for d in definitions_in(module.statements) if d.has_value
        }

    def impact_summary(self) -> str:
        assert self.impact
        impact, counts = self.impact, Counter(self.impact.securities["effect"])
        return (
            f"The index goes from {impact.old_count:,} to {impact.new_count:,} constituents: "
            f"{counts['enters']:,} enter, {counts['leaves']:,} leave and "
            f"{counts['reweighted']:,} are reweighted. Two-way turnover is {impact.turnover:.2%}, "
            f"and the active share of new against old is {impact.active_share:.2%}."
        )

    def listings(self) -> list[Listing]:
        found = []
        if self.impact:
            table = self.impact.securities
            labels = ["name"] if "name" in table else []
            headers = ["Id", *map(str.title, labels), "Old", "New", "Shift", "Cause"]
            for effect, title in EFFECTS.items():
                rows = [
                    [
                        row["id"],
                        *(row[label] if isinstance(row[label], str) else "" for label in labels),
                        *(f"{row[name]:.2%}" for name in ("old_weight", "new_weight")),
                        f"{row['shift']:+.2%}",
                        _cause(row["causes"], row["together"]),
                    ]
                    for row in table[table["effect"] == effect].reset_index().to_dict("records")
                ]
                found += [Listing(title, headers, rows, 1 + len(labels))] if rows else []
        if self.history is not None:
            title = "From {start} to {end}".format_map(self.history.attrs)
            rows = [
                [label, figure(old, spec), figure(new, spec), figure(difference, f"+{spec}")]
                for name, old, new, difference in self.history.itertuples()
                for label, spec in [label_and_style(name)]
            ]
            found.append(Listing(title, ["", "Old", "New", "Difference"], rows, 1))
        return found


def _cause(numbers: tuple[int, ...], together: bool) -> str:
    if len(numbers) == 1:
        return f"change {numbers[0]}" + (", with others" if together else "")
    listed = ", ".join(map(str, numbers))
    return f"changes {listed} together" if together else f"any one of changes {listed}"


def as_text(notice: Notice) -> str:
    lines = [notice.headline]
    for title, changes in notice.groups().items():
        lines += ["", title]
        for number, change in changes:
            lines += _wrap(change.sentence, f"{number:>3}. ")
            lines += _wrap(notice.remarks(change), " " * 5)
    if notice.impact:
        lines += ["", *_wrap(notice.impact_summary(), "")]
    for listing in notice.listings():
        is_securities = listing.headers[0] == "Id"
        rows = [listing.headers, *listing.rows[: MOST_ROWS if is_securities else None]]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", listing.title]
        for row in rows:
            cells = [
                (str.rjust if listing.is_figure(place) else str.ljust)(
                    " ".join(cell.split()), widths[place]
                )
                for place, cell in enumerate(row)
            ]
            lines.append(f"  {'  '.join(cells)}".rstrip())
        if more := len(listing.rows) - len(rows) + 1:
            lines.append(f"  and {more:,} more, which the other formats list")
    return "\n".join(lines) + "\n"


def _wrap(text: str, lead: str) -> list[str]:
    indent = " " * len(lead)
    return textwrap.wrap(
        text, 100, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False
    )


def as_markdown(notice: Notice) -> str:
    lines = [f"# {escape(notice.new[-1].header.title)}: notice of change", "", notice.headline]
    for title, changes in notice.groups().items():
        lines += ["", f"## {title}", ""]
        lines += [
            f"{n}. {escape(f'{c.sentence} {notice.remarks(c)}'.strip(), True)}" for n, c in changes
        ]
    if notice.impact:
        lines += ["", "## Impact", "", notice.impact_summary()]
    for listing in notice.listings():
        ruler = [
            "--:" if listing.is_figure(place) else "---" for place in range(len(listing.headers))
        ]
        rows = [listing.headers, ruler, *([escape(cell) for cell in row] for row in listing.rows)]
        lines += ["", f"### {listing.title}", "", *(f"| {' | '.join(row)} |" for row in rows)]
    return "\n".join(lines) + "\n"


def as_json(notice: Notice) -> str:
    fields = ("kind", "name", "sentence", "old", "new", "citation", "rules", "direction", "proof")
    document: dict[str, Any] = {
        "format_version": 1,
        "old": notice.names[0],
        "new": notice.names[1],
        "material": any(change.kind == MATERIAL for change in notice.changes),
        "changes": [
            {"number": number} | {name: getattr(change, name) for name in fields}
            for number, change in enumerate(notice.changes, 1)
        ],
        "warnings": notice.warnings,
    }
    if impact := notice.impact:
        totals = ("old_count", "new_count", "turnover", "active_share")
        document["impact"] = {name: getattr(impact, name) for name in totals}
        document["impact"]["securities"] = _records(impact.securities)
    if notice.history is not None:
        document["history"] = {**notice.history.attrs, "statistics": _records(notice.history)}
    return json.dumps(document, indent=2) + "\n"


def _records(table: "pd.DataFrame") -> list[dict[Any, Any]]:
    return [
        {key: None if isinstance(x, float) and math.isnan(x) else x for key, x in row.items()}
        for row in table.reset_index().to_dict("records")
    ]


def as_html(notice: Notice) -> str:
    from .pages import render

    return render(
        "notice.html", notice=notice, redlines=redlines(notice.old, notice.new, notice.days)
    )


FORMATS: dict[str, Callable[[Notice], str]] = {
    "text": as_text,
    "json": as_json,
    "markdown": as_markdown,
    "html": as_html,
}
