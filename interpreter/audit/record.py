"""The run record: what was run, with which choices."""

import datetime
from importlib.metadata import version
from typing import Literal

from pydantic import BaseModel

from ..check.rulebook import Rulebook
from ..data.dates import to_date
from ..review.engine import Review


class RecordedFile(BaseModel):
    name: str
    text: str


class Record(BaseModel):
    format: Literal["indexrules review"] = "indexrules review"
    format_version: Literal[1] = 1
    indexrules_version: str
    title: str
    version: str | None
    currency: str
    # The libraries, and last the rulebook itself.
    files: list[RecordedFile]
    # Only those that the caller set, as `--set` would give them.
    parameters: dict[str, str]
    as_of: datetime.date | None
    snapshot_date: datetime.date | None
    # None at a first review.
    members: list[str] | None
    given_inputs: list[str]
    # Each input whose column was absent, with the default that stood in.
    derived_inputs: dict[str, str]
    warnings: list[str]


def make_record(rulebook: Rulebook, review: Review) -> Record:
    evaluator = review.evaluator
    snapshot = evaluator.snapshot
    derived = {n.name.text: n.default.span.one_line for n in evaluator.derived if n.default}
    inputs = {term.key.name.text for term, _ in evaluator.values if term.op == "input"}
    return Record(
        indexrules_version=version("indexrules"),
        title=rulebook.title,
        version=rulebook.version,
        currency=rulebook.currency,
        files=[RecordedFile(name=m.source.name, text=m.source.text) for m in rulebook.modules],
        parameters={name: override.text for name, override in sorted(review.overrides.items())},
        as_of=None if snapshot.cutoff is None else to_date(snapshot.cutoff),
        snapshot_date=None if snapshot.date is None else to_date(snapshot.date),
        members=None if review.members is None else sorted(review.members),
        given_inputs=sorted(inputs - derived.keys()),
        derived_inputs=dict(sorted(derived.items())),
        warnings=snapshot.warnings,
    )
