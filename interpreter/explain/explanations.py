"""Why a security is in or out, for any security of a finished review.

It fills in the lines of a `Template`, as report/templates/explain.js does in a browser.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..data.cells import unguard
from ..data.mapping import OUR_FILES
from ..data.sources import read_table
from ..data.table import Table
from ..errors import DataError, did_you_mean
from .template import (
    DECIDING,
    FULL,
    LAYOUT,
    TEMPLATE_FILE,
    Absent,
    Cell,
    Line,
    Margin,
    Section,
    Template,
    Value,
)
from .wording import one_line, show


class Explanations:
    """`extras` has the columns that the decisions table lacks, with the same rows."""

    def __init__(self, template: Template, decisions: pd.DataFrame, extras: pa.Table) -> None:
        self.template, self.decisions, self._extras = template, decisions, extras
        self._columns: dict[str, list[Cell]] = {"id": decisions.index.tolist()}

    @classmethod
    def load(cls, folder: Path) -> "Explanations":
        try:
            extras = pq.ParquetFile(pa.BufferReader((folder / TEMPLATE_FILE).read_bytes())).read()
            template = Template.model_validate_json(extras.schema.metadata[LAYOUT])
        except (OSError, KeyError, TypeError, ValueError, pa.ArrowException):
            raise DataError.of(f"{folder / TEMPLATE_FILE} is absent or damaged.") from None
        table = read_table(folder / "decisions.csv", "decisions", OUR_FILES)
        styles = {n: style for n, style in template.styles.items() if n not in extras.column_names}
        columns = {n: _read(table, n, style) for n, style in {"id": "text", **styles}.items()}
        return cls(template, pd.DataFrame(columns).set_index("id"), extras)

    def as_parquet(self) -> Iterator[pa.Buffer]:
        return self.template.as_parquet(self._extras)

    def __contains__(self, id: str) -> bool:
        return id in self._rows

    def column(self, name: str) -> list[Cell]:
        """Flags are 1 or 0, dates are text, and missing is None."""
        if name not in self._columns:
            given = name in self.decisions
            values = self.decisions[name] if given else self._extras[name].to_pandas()
            self._columns[name] = cells(values, self.template.styles[name])
        return self._columns[name]

    def explain(self, id: str, full: bool = False) -> str:
        row, template = self._row(id), self.template
        shown = [section for section in template.sections if self._holds(section.when, row)]
        deciding = [section for section in shown if section.rule == self._cell("rule", row)]
        others = [section for section in shown if section not in deciding]
        lines = self._lines(template.head, row, FULL)
        for section in deciding:
            lines += self._lines(section.details, row, FULL if full else DECIDING, "  ")
        if others:
            lines += ["", "Other rules" if deciding else "Rules"]
        width = max((len(section.rule) for section in others), default=0)
        for section in others:
            outcome = self._part(section.outcome, row)
            if full:
                cited = f" [{section.citation}]" if section.citation else ""
                lines += [f"  {outcome:<8}{section.rule}{cited}"]
                lines += self._lines(section.details, row, FULL, " " * 12)
            else:
                lines += [f"  {outcome:<8}{section.rule:<{width}}  {self._finding(section, row)}"]
        if tail := self._lines(template.tail, row, FULL if full else DECIDING):
            lines += ["", *tail]
        return "\n".join(one_line(line).rstrip() for line in lines)

    def reason(self, id: str) -> str:
        """What the deciding rule found, in one line."""
        row = self._row(id)
        reason, missing = (str(self._cell(name, row) or "") for name in ("reason", "missing"))
        if missing:
            return one_line(f"{reason} ({missing})")
        for section in self.template.sections:
            if section.rule == self._cell("rule", row) and self._holds(section.when, row):
                return one_line(self._finding(section, row) or reason)
        return one_line(reason)

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {id: row for row, id in enumerate(self.decisions.index.tolist())}

    def _row(self, id: str) -> int:
        if id not in self._rows:
            reason = f"`{id}` is neither in this review's securities table nor among its members."
            raise DataError.of(reason, did_you_mean(str(id), self._rows))
        return self._rows[id]

    def _cell(self, column: str, row: int) -> Cell:
        return self.column(column)[row]

    def _holds(self, conditions: Sequence[tuple[str, Cell]], row: int) -> bool:
        return all(self._cell(column, row) == value for column, value in conditions)

    def _finding(self, section: Section, row: int) -> str:
        return next(iter(self._lines(section.findings, row, FULL)), "")

    def _lines(self, lines: list[Line], row: int, level: int, indent: str = "") -> list[str]:
        shown = []
        for line in lines:
            barred = any(self._holds([condition], row) for condition in line.unless)
            if line.level <= level and self._holds(line.when, row) and not barred:
                parts = [self._part(part, row) for part in line.parts]
                if not (line.parts and isinstance(line.parts[-1], Absent) and not parts[-1]):
                    shown.append(indent + "".join(parts))
        return shown

    def _part(self, part: str | Value | Margin | Absent, row: int) -> str:
        currency = self.template.currency
        match part:
            case Value(words=None):
                return show(self._cell(part.column, row), part.style, currency)
            case Value(words=(if_false, if_true, if_missing)):
                cell = self._cell(part.column, row)
                return if_missing if cell is None else if_true if cell else if_false
            case Margin():
                a, b = (self._cell(column, row) for column in part.between)
                if isinstance(a, float) and isinstance(b, float) and math.isfinite(a - b):
                    same = math.isclose(a, b, rel_tol=1e-12)
                    return "" if same else f", by {show(abs(a - b), part.style, currency)}"
                return ""
            case Absent():
                return ", ".join(name for name in part.absent if self._cell(name, row) is None)
        return str(part)


def explain_in_turn(reviews: Mapping[str, Explanations], id: str, full: bool) -> str:
    """For the reviews of one day, by their names. Several are each headed by theirs."""
    knowing = {name: why for name, why in reviews.items() if id in why} or reviews
    texts = {name: why.explain(id, full) for name, why in knowing.items()}
    headed = (
        f"{f'At `{name}`' if name else 'At the last review of the day'}:\n{text}"
        for name, text in texts.items()
    )
    return "\n\n".join(headed if len(reviews) > 1 else texts.values())


def _read(table: Table, name: str, style: str) -> Any:
    if style in ("text", "date"):
        return [text and unguard(text) for text in table.texts(name).values()]
    return table.flags(name) if style == "flag" else table.numbers(name, finite=False)


def cells(column: "pd.Series[Any]", style: str) -> list[Cell]:
    if style == "date" and column.dtype.kind == "M":
        column = column.dt.strftime("%Y-%m-%d")
    if style in ("text", "date"):
        return [cell if isinstance(cell, str) and cell else None for cell in column.tolist()]
    numbers = column.to_numpy(dtype=float, na_value=math.nan)
    found: list[Cell] = numbers.tolist()
    for row in np.flatnonzero(np.isnan(numbers)).tolist():
        found[row] = None
    return found
