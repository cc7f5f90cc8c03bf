"""Run a saved result again, and say what differs."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..arguments import checked
from ..audit.corrections import Differences, corrections_met
from ..audit.first_fingerprint import first_fingerprint
from ..audit.inputs import RecordedInput, input_hash
from ..audit.record import (
    RECORD,
    BacktestRecord,
    LevelsRecord,
    OverlaysRecord,
    Record,
    RecordedFile,
    RecordedRules,
    ReviewRecord,
    edited_files,
    edited_record,
    read_record,
)
from ..audit.saved_tables import table_differences
from ..audit.unsealed import against_review, contradictions
from ..check.plugins import own_functions
from ..check.rulebook import Book, Rulebook, load_rulebook
from ..data.dates import to_day
from ..data.mapping import read_mapping
from ..data.members import Membership
from ..data.overrides import Override
from ..data.sources import TABLE_NAMES, Data, TableLike, TableSource, find_tables
from ..diff.amendments import find_changes
from ..diff.changes import MATERIAL, RENAME, Change
from ..diff.versions import Version
from ..errors import DataError, RulebookError, listing
from ..grammar import Source
from ..report.replacing import files_in
from ..review import tables
from .backtests import Backtest, backtest
from .levels import Levels, calculate_levels
from .overlays import Overlays, calculate_overlays
from .review import Result, run_rulebook

MOST_SHOWN = 20
CHOICES = inspect.signature(calculate_levels).parameters.keys() - {
    "weights",
    "data",
    "rulebook",
    "mapping",
}
NOT_RUN = "They could not be worked out again."


@dataclass(frozen=True)
class Verification:
    """Each list but `notes` says what differs. It is true if nothing does."""

    rules: list[str] = field(default_factory=list)
    data: list[str] = field(default_factory=list)
    results: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    record: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not (self.record or self.rules or self.data or self.results)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        lines = ["Record:  EDITED", *(f"  {x}" for x in self.record[:MOST_SHOWN])] * bool(
            self.record
        )
        for title, found in (("Rules", self.rules), ("Data", self.data), ("Results", self.results)):
            lines.append(f"{title + ':':<9}{'DIFFER' if found else 'same'}")
            lines += [f"  {difference}" for difference in found[:MOST_SHOWN]]
            lines += [f"  and {len(found) - MOST_SHOWN:,} more"] if len(found) > MOST_SHOWN else []
        verdict = "The run reproduces." if self.ok else "The run is not verified."
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes), verdict])


@checked
def verify_run(
    folder: str | os.PathLike[str], *, data: Data | None = None, rulebook: Book | None = None
) -> Verification:
    """Check a saved review, backtest or calculation of levels, and run it again from its record.

    `data` is needed if the inputs were frames or have moved, and were not archived. With
    `rulebook`, that is run in place of the recorded text, and must mean the same.
    """
    folder, outcome = Path(folder), Verification()
    record = read_record(folder)
    if not isinstance(record, ReviewRecord | BacktestRecord | LevelsRecord | OverlaysRecord):
        raise DataError.of(f"{folder} is not a review, a backtest or levels.", "Name one of those.")
    outcome.record.extend(edited_record(folder))
    try:
        sources = _find_inputs(folder, record, data, outcome)
    except RulebookError as error:
        if not outcome.record:
            raise
        outcome.data.append(error.problems[0].reason)
        outcome.results.append(NOT_RUN)
        return outcome
    outcome.results.extend(edited_files(folder, record, record.outputs))
    if added := sorted(set(files_in(folder)) - {RECORD, *record.outputs}):
        outcome.notes.append(
            f"The run did not write these, so they are not verified: {listing(added)}."
        )
    try:
        recorded = _recorded_rules(record, record.rules, outcome) if record.rules else None
    except RulebookError as error:
        outcome.rules.append(
            f"The recorded text is no longer a rulebook: {error.problems[0].reason}"
        )
        outcome.results.append(NOT_RUN)
        return outcome
    if record.format_version == 1:
        outcome.record.extend(contradictions(folder, record, recorded))
    book = None
    if recorded and record.rules:
        book = _rules_to_run(recorded, record.rules, rulebook, outcome)
    intact = not (outcome.rules or outcome.data or outcome.results)
    try:
        again = _run(record, book, sources)
        found = _compare(folder, again, outcome)
        if record.format_version == 1 and isinstance(again, Result) and not outcome.data:
            outcome.record.extend(against_review(folder, record, again._review))
    except RulebookError as error:
        found = Differences(failure=" ".join(problem.reason for problem in error.problems[:2]))
        outcome.results.append(f"The run now fails: {found.failure}")
    if intact and outcome.results:
        found = replace(
            found, plan=book.plan if book else None, own_benchmark="benchmark" in sources
        )
        outcome.notes.extend(
            f"A correction since this run's release bears on what differs: {correction}."
            for correction in corrections_met(record.corrections, found)
        )
    now = Record(format=record.format).versions
    if moved := [
        f"{k} {v} is now {now[k]}" for k, v in record.versions.items() if now.get(k, v) != v
    ]:
        outcome.notes.append(f"{listing(moved, 8)}.")
    return outcome


def _compare(folder: Path, again: Result | Levels | Overlays, outcome: Verification) -> Differences:
    def differs(name: str, table: pd.DataFrame) -> bool:
        outcome.results.extend(found := list(table_differences(folder, f"{name}.csv", table)))
        return bool(found)

    names = [name for name, table in again._tables().items() if differs(name, table)]
    if isinstance(again, Result):
        return Differences(names, [again._review] if names else [])
    if isinstance(again, Overlays):
        return Differences()
    found = Differences(names, quotes=again._journal.quotes)
    if not isinstance(again, Backtest):
        return found
    reviews, dates = again._review_folders().items(), again.reviews
    return replace(
        found,
        reviews=[r for name, r in reviews if differs(f"{name}/decisions", tables.decisions(r))],
        reviews_meet=bool((dates["pricing"].to_numpy()[1:] <= dates.index[:-1]).any()),
        ends_with_unweighted="holdings" in names and not again.holdings["weight"].all(),
    )


def _recorded_rules(record: Record, rules: RecordedRules, outcome: Verification) -> Rulebook:
    for file in rules.files:
        if RecordedFile.of(Source(file.name, file.text)) != file:
            outcome.rules.append(f"The recorded text of {file.name} has been edited.")
    recorded = rules.load()
    # A sealed fingerprint cannot have been edited, and a later release may work it out otherwise.
    if record.format_version == 1 and first_fingerprint(recorded.plan) != rules.fingerprint:
        outcome.rules.append("The recorded text does not have the recorded meaning.")
    for name, digest in own_functions(recorded.plan).items():
        if rules.functions.get(name) != digest:
            outcome.rules.append(f"The function `{name}` is not the one that was run.")
    return recorded


def _rules_to_run(
    recorded: Rulebook, rules: RecordedRules, given: Book | None, outcome: Verification
) -> Rulebook:
    if given is not None:
        book = load_rulebook(given)
        changes = _changes(recorded, book)
        outcome.rules.extend(c.sentence for c in changes if c.kind == MATERIAL)
        # The record and the results have the old names, which the same rules may have lost.
        return recorded if not outcome.rules and any(c.kind == RENAME for c in changes) else book
    try:
        since = _material_changes(recorded, load_rulebook(rules.location)) if rules.location else []
    except RulebookError:
        since = []
    if since and not outcome.rules:
        outcome.notes.append(
            f"The recorded rules were run. {rules.location} has changed since: {listing(since, 2)}"
        )
    return recorded


def _material_changes(old: Rulebook, new: Rulebook) -> list[str]:
    return [change.sentence for change in _changes(old, new) if change.kind == MATERIAL]


def _changes(old: Rulebook, new: Rulebook) -> list[Change]:
    return find_changes(*(Version(book.outline, book.terms, book.plan) for book in (old, new)))


def _find_inputs(
    folder: Path, record: Record, data: Data | None, outcome: Verification
) -> dict[str, TableLike]:
    main = "series" if isinstance(record, OverlaysRecord) else "securities"
    given = {} if data is None else find_tables(data, read_mapping(record.mapping), main)
    given = {name: x for name, x in given.items() if main == "securities" or name in ("fx", main)}
    outcome.data.extend(
        f"The run had no `{name}` table." for name in given if name not in record.inputs
    )
    sources = {name: source.source for name, source in given.items()}
    for name, recorded in record.inputs.items():
        if data is not None and name in TABLE_NAMES and name not in given:
            outcome.data.append(f"The `{name}` table is absent.")
            continue
        candidates = [given[name]] if name in given else _candidates(folder, name, recorded)
        same = next((s for s in candidates if input_hash(s, recorded.of) == recorded.sha256), None)
        if not same:
            outcome.data.append(
                f"{candidates[0].path or f'The `{name}` table'} is not what was read."
            )
        sources[name] = (same or candidates[0]).source
    return sources


def _candidates(folder: Path, name: str, recorded: RecordedInput) -> list[TableSource]:
    paths = [Path(os.path.normpath(folder.resolve() / place)) for place in recorded.places]
    if found := [TableSource(path, name) for path in paths if path.exists()]:
        # An archived copy is the one that counts, even if the original is as it was.
        return (
            found[:1] if found[0].path and found[0].path.is_relative_to(folder.resolve()) else found
        )
    was = f"at {recorded.places[-1]}" if recorded.places else "a frame in memory"
    remedy = "Give --data or data=. A run that is saved with --archive keeps its own copies."
    raise DataError.of(f"The `{name}` table cannot be found. It was {was}.", remedy)


def _run(
    record: Record, book: Rulebook | None, sources: Mapping[str, TableLike]
) -> Result | Levels | Overlays:
    # Members and overrides are in the record as they were understood, and need no mapping.
    mapping = {key: x for key, x in record.mapping.items() if key not in ("members", "overrides")}
    data = {name: source for name, source in sources.items() if name in TABLE_NAMES}
    if isinstance(record, LevelsRecord):
        if "weights" not in sources or record.choices.keys() - CHOICES:
            raise DataError.of("The record does not say what was calculated.")
        choices: dict[str, Any] = {
            **record.choices,
            "params": record.rules and record.rules.parameters,
        }
        return calculate_levels(sources["weights"], data, rulebook=book, mapping=mapping, **choices)
    if book and isinstance(record, OverlaysRecord):
        if "levels" not in sources:
            raise DataError.of("The record does not say what was calculated.")
        return calculate_overlays(
            book,
            sources["levels"],
            data,
            weights=sources.get("weights"),
            params=record.rules.parameters,
            mapping=mapping,
        )
    assert book and isinstance(record, ReviewRecord | BacktestRecord)
    shared: dict[str, Any] = {
        "params": record.rules.parameters,
        "members": _members(record),
        "mapping": mapping,
        "overrides": _as_table(record.overrides),
    }
    if isinstance(record, BacktestRecord):
        options: dict[str, Any] = {
            "benchmark": sources.get("benchmark"),
            "fund_size": record.fund_size,
        }
        return backtest(book, data, record.start, record.end, **shared, **options)
    return run_rulebook(book, data, as_of=record.as_of, review=record.review, **shared)


def _members(record: ReviewRecord | BacktestRecord) -> Membership | None:
    if record.members is None:
        return None
    date = record.members_date if isinstance(record, BacktestRecord) else None
    ids, day = frozenset(record.members), to_day(date) if date else None
    return Membership(ids, record.member_weights, day, memory=record.memory_before)


def _as_table(overrides: list[Override]) -> pd.DataFrame | None:
    rows = [asdict(override) | {"action": override.action} for override in overrides]
    return pd.DataFrame(rows).rename(columns={"start": "from", "end": "to"}) if rows else None
