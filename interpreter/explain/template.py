"""The wording of a review's explanations, as lines with blanks that columns fill.

It is saved with the results, so explaining needs neither the data nor a second evaluation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

# The extra columns, with the lines as JSON under this key of its metadata.
TEMPLATE_FILE, LAYOUT = "workings.parquet", b"indexrules"
# How much is shown: a rule's own line, what is added for the deciding rule, and the rest.
BRIEF, DECIDING, FULL = 0, 1, 2

Cell = float | str | None


@dataclass
class Value:
    """A column's cell. With `words`, the one for false, true or missing."""

    column: str
    style: str = "text"
    words: tuple[str, str, str] | None = None


@dataclass
class Margin:
    """`, by` and the distance between two columns, unless there is none."""

    between: tuple[str, str]
    style: str


@dataclass
class Absent:
    """The names of those columns whose cell is missing. If there are none, the line is left out."""

    absent: list[str]


Parts = list[str | Value | Margin | Absent]


@dataclass
class Line:
    """It shows where each column of `when` has that value, and none of `unless` has."""

    parts: Parts
    level: int = BRIEF
    when: list[tuple[str, Cell]] = field(default_factory=list)
    unless: list[tuple[str, Cell]] = field(default_factory=list)


@dataclass(kw_only=True)
class Section:
    """One rule. Of the `findings`, the first that shows is what settled it."""

    rule: str
    citation: str | None = None
    outcome: Value
    findings: list[Line]
    details: list[Line]
    when: list[tuple[str, Cell]] = field(default_factory=list)


class Template(BaseModel):
    format_version: Literal[1] = 1
    currency: str
    head: list[Line]
    sections: list[Section]
    tail: list[Line]
    # The style of each column that the lines read.
    styles: dict[str, str]

    model_config = {"ser_json_inf_nan": "constants"}

    def as_parquet(self, extras: pa.Table) -> Iterator[pa.Buffer]:
        """The file. What needs Python is done now, and the rest when it is asked for."""
        layout = {LAYOUT: self.model_dump_json(exclude_none=True)}
        return map(_compressed, [extras.replace_schema_metadata(layout)])


def _compressed(table: pa.Table) -> pa.Buffer:
    file = pa.BufferOutputStream()
    # It is always read whole, so dictionaries and statistics would not repay their time.
    pq.write_table(table, file, compression="zstd", use_dictionary=False, write_statistics=False)
    return file.getvalue()
