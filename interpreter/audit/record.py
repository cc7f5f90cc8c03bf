"""The run record: what was run, with which choices, and what it wrote."""

import datetime
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, Literal

from pydantic import BaseModel, Field

from ..check.parameters import Override
from ..check.rulebook import Rulebook
from ..data.dates import to_date
from ..review.engine import Review

RECORD = "record.json"


class Record(BaseModel):
    """What every folder of results has."""

    format: str = Field(pattern="^indexrules ")
    format_version: int = 1
    indexrules_version: str = Field(default_factory=lambda: version("indexrules"))
    warnings: list[str] = []
    # The SHA-256 of every other file in the folder, by its path there.
    outputs: dict[str, str] = {}


class RecordedFile(BaseModel):
    name: str
    text: str


class RulesRecord(Record):
    title: str
    version: str | None
    currency: str
    # The libraries, and last the rulebook itself.
    files: list[RecordedFile]
    # Only those that the caller set, as `--set` would give them.
    parameters: dict[str, str]
    # None at a first review.
    members: list[str] | None
    given_inputs: list[str]
    # Each input whose column was absent, with the default that stood in.
    derived_inputs: dict[str, str]


class ReviewRecord(RulesRecord):
    format: Literal["indexrules review"] = "indexrules review"
    as_of: datetime.date | None
    snapshot_date: datetime.date | None
    review: str | None


class BacktestRecord(RulesRecord):
    format: Literal["indexrules backtest"] = "indexrules backtest"
    start: datetime.date
    end: datetime.date
    fund_size: float


class LevelsRecord(Record):
    format: Literal["indexrules levels"] = "indexrules levels"
    currency: str
    base: float
    reinvest: str
    spin_offs: str
    rights: str


def rules_fields(
    rulebook: Rulebook, overrides: Mapping[str, Override], members: frozenset[str] | None
) -> dict[str, Any]:
    return {
        "title": rulebook.title,
        "version": rulebook.version,
        "currency": rulebook.currency,
        "files": [RecordedFile(name=m.source.name, text=m.source.text) for m in rulebook.modules],
        "parameters": {name: override.text for name, override in sorted(overrides.items())},
        "members": None if members is None else sorted(members),
    }


def input_fields(review: Review) -> dict[str, Any]:
    evaluator = review.evaluator
    derived = {n.name.text: n.default.span.one_line for n in evaluator.derived if n.default}
    inputs = {term.key.name.text for term, _ in evaluator.values if term.op == "input"}
    return {
        "given_inputs": sorted(inputs - derived.keys()),
        "derived_inputs": dict(sorted(derived.items())),
    }


def review_record(rulebook: Rulebook, review: Review) -> ReviewRecord:
    snapshot, request = review.evaluator.snapshot, review.request
    return ReviewRecord(
        **rules_fields(rulebook, request.overrides, request.members),
        **input_fields(review),
        as_of=None if snapshot.cutoff is None else to_date(snapshot.cutoff),
        snapshot_date=None if snapshot.date is None else to_date(snapshot.date),
        review=request.scheduled.label if request.scheduled else None,
        warnings=snapshot.warnings,
    )
