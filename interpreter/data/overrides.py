"""Discretion on the record: exclusions, inclusions and corrections, each with its approver."""

import datetime
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..check.terms import Term
from ..check.types import TEXT_TYPES
from ..errors import DataError, did_you_mean
from .dates import EARLIEST, LATEST, NO_DAY, Day, to_date
from .table import READERS, Table

ACTIONS = ("exclude", "include", "correct")


@dataclass(frozen=True)
class Override:
    """In force from `start` to `end`, both included. With a `field` it is a correction."""

    id: str
    start: datetime.date | None
    end: datetime.date | None
    field: str | None
    value: str | None
    reason: str
    approver: str
    includes: bool = False

    @property
    def action(self) -> str:
        return "correct" if self.field else "include" if self.includes else "exclude"

    @property
    def days(self) -> tuple[Day, Day]:
        first, last = self.start, self.end
        return np.datetime64(first) if first else EARLIEST, np.datetime64(last) if last else LATEST

    def __str__(self) -> str:
        what = f"{self.field} set to {self.value or 'missing'}" if self.field else f"{self.action}d"
        return f"{what} by override: {self.reason} (approved by {self.approver})"


def read_overrides(
    table: Table, terms: Mapping[str, Term], recoded: Container[str]
) -> list[Override]:
    """Each correction is checked against the inputs in `terms`, unless the mapping recodes it."""
    table.require("id", "action", "reason", "approver")

    def texts(name: str) -> list[str | None]:
        return table.texts(name).values().tolist() if name in table else [None] * len(table)

    def dates(name: str) -> list[datetime.date | None]:
        days = table.dates(name) if name in table else np.full(len(table), NO_DAY)
        return [None if np.isnat(day) else to_date(day) for day in days]

    def refuse(wrong: Iterable[object], reason: str, remedy: str = "") -> None:
        mask = np.array(list(wrong), bool)
        table.refuse(mask, lambda row: f"the override of {ids[row]} {reason}", remedy)

    # A misspelt date column would quietly make an override hold for ever.
    dated = [name for name in table.columns if re.search("date|start|end|until", name.lower())]
    if dated and "from" not in table and "to" not in table:
        raise DataError.of(
            f"{table.origin} has a column `{dated[0]}`.", "Call the dates `from` and `to`."
        )
    ids = table.texts("id", required=True).values().tolist()
    actions, fields = ([text and text.lower() for text in texts(n)] for n in ("action", "field"))
    starts, ends = dates("from"), dates("to")
    for name in ("reason", "approver"):
        refuse(
            (not text for text in texts(name)), f"has no {name}", "Discretion must be on record."
        )
    refuse(
        (action not in ACTIONS for action in actions),
        "has no `action` of exclude, include or correct",
    )
    corrects = [action == "correct" for action in actions]
    refuse((c and not f for c, f in zip(corrects, fields, strict=True)), "names no `field`")
    for verb in ("exclude", "include"):
        wrong = (f and a == verb for a, f in zip(actions, fields, strict=True))
        refuse(wrong, f"{verb}s, but has a `field`")
    refuse((a and b and a > b for a, b in zip(starts, ends, strict=True)), "ends before it starts")

    inputs = {name: term.key.type for name, term in terms.items() if term.op == "input"}
    for field in sorted(filter(None, set(fields))):
        these = np.array(fields) == field
        item = re.sub(r"_[1-9][0-9]?$", "", field)
        type = inputs.get(field) or (
            inputs[item] if item in inputs and inputs[item].annual else None
        )
        if not type:
            refuse(these, f"corrects `{field}`, which is not an input", did_you_mean(field, inputs))
        elif type.name not in TEXT_TYPES and field not in recoded:
            READERS.get(type.name, Table.numbers)(table.take(these), "value")

    columns = ids, starts, ends, fields, texts("value"), texts("reason"), texts("approver")
    includes = [action == "include" for action in actions]
    overrides = [Override(*row) for row in zip(*columns, includes, strict=True)]
    meeting = [
        (a, b, second)
        for (_, a), (second, b) in combinations(enumerate(overrides), 2)
        if (a.id, a.field) == (b.id, b.field) and _overlap(a, b)
    ]
    for clashing, reason in (
        ({row for a, _, row in meeting if a.field}, "overlaps an earlier correction"),
        (
            {row for a, b, row in meeting if a.includes != b.includes},
            "both includes and excludes it",
        ),
    ):
        refuse((row in clashing for row in range(len(table))), reason)
    return sorted(overrides, key=lambda override: (override.id, override.days, str(override)))


def in_force(overrides: Sequence[Override], day: Day | None) -> list[Override]:
    if day is None:
        if any(override.start or override.end for override in overrides):
            reason = "The overrides are dated, so a cut-off is needed."
            raise DataError.of(reason, "Give --as-of or as_of=.")
        return list(overrides)
    return [override for override in overrides if override.days[0] <= day <= override.days[1]]


def _overlap(a: Override, b: Override) -> bool:
    return bool(a.days[0] <= b.days[1] and b.days[0] <= a.days[1])
