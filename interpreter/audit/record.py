"""The run record: what was run, on what, with which choices, and what it wrote.

Every release must read the records of every earlier one. Add fields with defaults, and raise
FORMAT_VERSION, with a migration in `read_record`, for anything else.
"""

import datetime
import hashlib
import json
import platform
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from pydantic import (
    BaseModel,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
)
from pydantic_core import to_json

from ..check.parameters import ParamValue
from ..check.plugins import own_functions
from ..check.rulebook import Rulebook, assemble
from ..data.dates import to_date
from ..data.members import Membership
from ..data.memory import NO_MEMORY, Memory
from ..data.overrides import Override
from ..diff.meaning import fingerprint
from ..errors import DataError
from ..grammar import Source
from ..load.files import parse_source
from ..review.engine import Review
from ..review.request import Request
from .corrections import CORRECTIONS
from .inputs import RecordedInput, path_hash

RECORD = "record.json"
# Records are sealed from format 2 on.
FORMAT_VERSION = 2
SEAL = "seal"
LIBRARIES = ("indexrules", "exchange_calendars", "lark", "numpy", "pandas", "pyarrow", "scipy")


def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}


class RecordedFile(BaseModel):
    name: str
    text: str
    sha256: str

    @classmethod
    def of(cls, source: Source) -> "RecordedFile":
        digest = hashlib.sha256(source.text.encode()).hexdigest()
        return cls(name=source.name, text=source.text, sha256=digest)


class RecordedRules(BaseModel):
    title: str
    version: str | None
    # A shipped name, or the path that it was read from.
    location: str | None
    # Of its meaning, with every parameter at its default.
    fingerprint: str
    # All that it uses or extends, and last the rulebook itself.
    files: list[RecordedFile]
    # Only those that the caller set, as `--set` would give them.
    parameters: dict[str, str]
    # Each of a firm's own functions that it calls, with the SHA-256 of its source.
    functions: dict[str, str] = {}

    @classmethod
    def of(cls, rulebook: Rulebook, params: Mapping[str, ParamValue]) -> "RecordedRules":
        return cls(
            title=rulebook.title,
            version=rulebook.version,
            location=rulebook.location,
            fingerprint=fingerprint(rulebook.plan),
            files=[RecordedFile.of(module.source) for module in rulebook.modules],
            parameters={name: value.text for name, value in sorted(params.items())},
            functions=own_functions(rulebook.plan),
        )

    def load(self) -> Rulebook:
        return assemble([parse_source(Source(file.name, file.text)) for file in self.files])


class Record(BaseModel):
    """What every folder of results has."""

    format: str = Field(pattern="^indexrules ")
    format_version: int = FORMAT_VERSION
    versions: dict[str, str] = Field(default_factory=_versions)
    # How many corrections of wrong results its release had.
    corrections: int = len(CORRECTIONS)
    warnings: list[str] = []
    inputs: dict[str, RecordedInput] = {}
    mapping: dict[str, Any] = {}
    # The SHA-256 of every other file in the folder, by its path there.
    outputs: dict[str, str] = {}

    @model_serializer(mode="wrap", when_used="json")
    def _sealed(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = json.loads(to_json(serialise(self), inf_nan_mode="null"))
        return {**fields, SEAL: _seal(fields)}


class RunRecord(Record):
    rules: RecordedRules
    # None at a first review.
    members: list[str] | None
    overrides: list[Override]
    given_inputs: list[str]
    # Each input whose column was absent, with the default that stood in.
    derived_inputs: dict[str, str]
    # The members' weights, if they were read, and what the index remembered.
    member_weights: dict[str, float] | None = None
    memory_before: Memory = NO_MEMORY


class ReviewRecord(RunRecord):
    format: Literal["indexrules review"] = "indexrules review"
    as_of: datetime.date | None
    snapshot_date: datetime.date | None
    review: str | None
    memory: Memory = NO_MEMORY


class BacktestRecord(RunRecord):
    format: Literal["indexrules backtest"] = "indexrules backtest"
    start: datetime.date
    end: datetime.date
    # When the members held, if that is known.
    members_date: datetime.date | None = None
    fund_size: float


class LevelsRecord(Record):
    format: Literal["indexrules levels"] = "indexrules levels"
    rules: RecordedRules | None
    # The arguments of `calculate_levels` that were given.
    choices: dict[str, str | float]


class OverlaysRecord(Record):
    format: Literal["indexrules overlays"] = "indexrules overlays"
    rules: RecordedRules


class SweepRecord(Record):
    format: Literal["indexrules sweep"] = "indexrules sweep"
    start: datetime.date
    end: datetime.date
    members: list[str] | None
    members_date: datetime.date | None = None
    member_weights: dict[str, float] | None = None
    memory_before: Memory = NO_MEMORY
    overrides: list[Override]
    variants: dict[str, RecordedRules] = {}


KINDS: dict[str, type[Record]] = {
    str(kind.model_fields["format"].default): kind
    for kind in (ReviewRecord, BacktestRecord, LevelsRecord, OverlaysRecord, SweepRecord)
}


def read_record(folder: Path) -> Record:
    path = folder / RECORD
    try:
        fields = json.loads(path.read_bytes())
        if fields["format_version"] > FORMAT_VERSION:
            raise DataError.of(f"{path} is of a later release.", "Upgrade indexrules to read it.")
        return KINDS.get(fields["format"], Record).model_validate({"corrections": 0} | fields)
    except OSError:
        raise DataError.of(f"{folder} is not a folder of results: it has no {RECORD}.") from None
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise DataError.of(f"{path} is damaged at `{place}`: {fault['msg']}.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise DataError.of(f"{path} is damaged, or is not a run record.") from None


def edited_record(folder: Path) -> Iterator[str]:
    """By what the file holds: a field that is added or left out counts, and layout does not."""
    fields = json.loads((folder / RECORD).read_bytes(), object_pairs_hook=_with_repeats)
    if SEAL in fields:
        if fields.pop(SEAL) != _seal(fields):
            yield f"{RECORD} has been edited."
    elif fields.get("format_version") != 1 or "corrections" in fields:
        yield f"{RECORD} has lost its seal."


def _seal(fields: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()


def _with_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A field that is given twice would show a reader one value, and the run another."""
    fields = dict(pairs)
    return fields if len(fields) == len(pairs) else fields | {"repeated": True}


def edited_files(folder: Path, record: Record, names: Iterable[str]) -> Iterator[str]:
    for name in names:
        if not (folder / name).is_file():
            yield f"{name} is absent."
        elif path_hash(folder / name) != record.outputs.get(name):
            yield f"{name} has been edited."


def review_folders(record: Record, day: str) -> dict[str, str]:
    """Those of a backtest's reviews on one day, in turn, by a title for each."""
    paths = (name.split("/") for name in record.outputs if name.startswith(f"reviews/{day}/"))
    earlier = sorted(
        {path[2] for path in paths if len(path) > 3}, key=lambda x: int(x.split("-")[0])
    )
    found = {name.partition("-")[2]: f"reviews/{day}/{name}/" for name in earlier}
    return found | {"": f"reviews/{day}/"}


def run_fields(rulebook: Rulebook, request: Request) -> dict[str, Any]:
    return {"rules": RecordedRules.of(rulebook, request.params), "overrides": request.overrides}


def member_fields(members: Membership | None) -> dict[str, Any]:
    if members is None:
        return {"members": None}
    date = None if members.day is None else to_date(members.day)
    carried = {"member_weights": members.weights, "memory_before": members.memory}
    return {"members": sorted(members.ids), "members_date": date, **carried}


def input_fields(review: Review) -> dict[str, Any]:
    evaluator = review.evaluator
    derived = {n.name.text: n.default.span.one_line for n in evaluator.derived if n.default}
    inputs = {term.key.name.text for term, _ in evaluator.values if term.op == "input"}
    return {
        "given_inputs": sorted(inputs - derived.keys()),
        "derived_inputs": dict(sorted(derived.items())),
    }
