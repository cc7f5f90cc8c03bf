"""Backtest many variants over data that is read once, and compare them."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..arguments import checked
from ..audit.inputs import Inputs
from ..audit.record import RecordedRules, SweepRecord, member_fields
from ..check.rulebook import Book, Rulebook, load_rulebook
from ..data.dataset import Dataset, all_faults
from ..data.dates import DAYS, DateLike, to_date, to_index
from ..data.mapping import MappingLike, read_mapping
from ..data.members import Members
from ..data.sources import Data, TableLike
from ..errors import CheckError
from ..history.backtest import Progress
from ..report.folder import drafting, made_legible, prepare
from ..report.replacing import require_unread
from ..review.request import Request
from ..stdlib import FUNCTIONS
from ..study.checkpoints import Checkpoints, checkpoint_key
from ..study.grid import Grid, Variant, few, variants
from ..study.jobs import Job, Outcome
from ..study.workers import Outcomes, run_locally, run_on_cluster
from .backtests import period
from .review import Finished, is_weighted, load_overrides, membership
from .saving import as_given, member_files, rulebook_files, saving


class Sweep:
    """`table` has a row for each variant, and `levels` a column of gross levels for each that ran.

    `failures` has the message of each that did not.
    """

    def __init__(self, found: list[tuple[Variant, Outcome]], notes: list[str]) -> None:
        rows = [
            {"rulebook": variant.book_name, "currency": variant.book.currency}
            | {f"param.{name}": text for name, text in variant.varied.items()}
            | outcome.statistics
            for variant, outcome in found
        ]
        self.failures = {v.label: outcome.error for v, outcome in found if outcome.error}
        self.table = pd.DataFrame(rows, pd.Index([v.label for v, _ in found], name="variant"))
        self.table["error"] = pd.Series(self.failures, dtype=object)
        self.levels = _side_by_side({v.label: o for v, o in found if not o.error})
        said: dict[str, list[str]] = {}
        for variant, outcome in found:
            for text in outcome.warnings:
                said.setdefault(text, []).append(variant.label)
        self.warnings = sorted({*notes, *(note for _, outcome in found for note in outcome.notes)})
        for text, labels in said.items():
            everywhere = len(labels) == len(self.levels.columns)
            self.warnings.append(text if everywhere else f"{'; '.join(labels)}: {text}")
        if len({variant.book.currency for variant, _ in found}) > 1:
            self.warnings.append("The variants are in different currencies.")
        if len({outcome.days[0] for _, outcome in found if not outcome.error}) > 1:
            self.warnings.append("The variants start on different days, each at its first review.")

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.table)} variants, of which {len(self.failures)} failed>"

    def _repr_html_(self) -> str:
        from ..report.formats import comparison_rows
        from ..report.notebook import display
        from ..report.sweep_page import trade_off

        headers, rows = comparison_rows(self.table)
        tables = {"Variants": pd.DataFrame(rows, columns=headers).set_index("No.")}
        return display("Sweep", tables, self.warnings, trade_off(self.table, "turnover", "yield"))


@checked
def sweep(
    rulebooks: Book | Sequence[Book],
    data: Data,
    start: DateLike,
    end: DateLike,
    *,
    vary: Grid | None = None,
    params: Mapping[str, object] | None = None,
    members: Finished | Members | None = None,
    overrides: TableLike | None = None,
    mapping: MappingLike | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Backtest each rulebook with each combination of the values in `vary`.

    Parameters that vary together are a tuple: {("low", "high"): [(45, 55), (40, 60)]}. `params` is
    set for all. The work is shared among `workers` processes, by default one for each core, or sent
    to the Dask `scheduler` at an address. With `out`, each variant is saved there as it ends, and
    is not run again while its rules and data are the same.
    """
    given = vary, params, members, overrides, mapping, workers, scheduler
    return SweepOrder(rulebooks, data, start, end, *given).run(out, progress)


@dataclass(frozen=True)
class SweepOrder:
    """The arguments of `sweep`."""

    rulebooks: Book | Sequence[Book]
    data: Data
    start: DateLike
    end: DateLike
    vary: Grid | None
    params: Mapping[str, object] | None
    members: Finished | Members | None
    overrides: TableLike | None
    mapping: MappingLike | None
    workers: int | None
    scheduler: str | None

    def run(
        self,
        out: str | os.PathLike[str] | None,
        progress: Progress | None,
        vet: Callable[[list[str]], None] | None = None,
    ) -> Sweep:
        """With `vet`, nothing is written until it has been shown the warnings, and has returned."""
        books = self._books()
        grid = variants(books, self.vary or {}, self.params or {})
        first, last = period(self.start, self.end)
        if self.workers is not None and (self.workers < 1 or self.scheduler):
            raise CheckError.of("Give a number of workers from 1 up, or a scheduler, but not both.")
        target = None if out is None else prepare(Path(out))
        layout = read_mapping(self.mapping)
        dataset = Dataset(as_given(self.data), last, layout)
        others = [*rulebook_files(books), self.mapping, self.overrides]
        inputs = Inputs(dataset.sources, others, member_files(self.members))
        if out is not None and target:
            require_unread(Path(out), target, inputs.at_risk(target, False))
        earlier = membership(self.members, layout, first, any(is_weighted(b.plan) for b in books))
        request = Request(overrides=load_overrides(self.overrides, books, layout))
        with all_faults(dataset, _read):
            _read(dataset)
        notes = dataset.notes
        record = SweepRecord(
            start=to_date(first),
            end=to_date(last),
            **member_fields(earlier),
            overrides=list(request.overrides),
            mapping=layout.model_dump(exclude_defaults=True),
        )
        shared = made_legible(record).model_dump_json() + (_hashes(inputs) if target else "")
        record.variants = _recorded(grid)
        keys = {label: checkpoint_key(rules, shared) for label, rules in record.variants.items()}

        saved = Checkpoints(target) if target else None
        done = {label: kept for label in keys if saved and (kept := saved.read(keys[label]))}
        jobs = {
            label: Job(
                rules,
                [FUNCTIONS[name].call for name in rules.functions],
                first,
                last,
                request,
                earlier,
            )
            for label, rules in record.variants.items()
            if label not in done
        }
        with closing(self._outcomes(jobs, dataset)) as running:
            for label, outcome in running if jobs else ():
                done[label] = outcome
                if saved and not (outcome.error or vet):
                    saved.write(keys[label], outcome)
                if progress:
                    progress(len(done), len(grid))

        result = Sweep([(variant, done[variant.label]) for variant in grid], notes)
        if vet:
            vet(result.warnings)
        if target:
            _save(result, target, record, inputs, {keys[label]: done[label] for label in keys})
        return result

    def _books(self) -> list[Rulebook]:
        if isinstance(self.rulebooks, str | os.PathLike | Rulebook):
            return [load_rulebook(self.rulebooks)]
        return [checked(load_rulebook)(book) for book in few(self.rulebooks, "rulebooks")]

    def _outcomes(self, jobs: Mapping[str, Job], dataset: Dataset) -> Outcomes:
        if self.scheduler:
            return run_on_cluster(jobs, dataset, self.scheduler)
        return run_locally(jobs, dataset, self.workers)


def _recorded(grid: list[Variant]) -> dict[str, RecordedRules]:
    """A rulebook's text and fingerprint are the same for all its variants."""
    plain = {book: RecordedRules.of(book, {}) for book in {variant.book for variant in grid}}
    return {
        v.label: plain[v.book].model_copy(
            update={"parameters": {name: x.text for name, x in sorted(v.params.items())}}
        )
        for v in grid
    }


def _side_by_side(outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    calendars = {outcome.days.tobytes() for outcome in outcomes.values()}
    days = np.unique(np.frombuffer(b"".join(calendars), np.int32))
    levels = np.full((len(outcomes), len(days)), np.nan)
    for row, outcome in zip(levels, outcomes.values(), strict=True):
        row[days.searchsorted(outcome.days)] = outcome.levels
    return pd.DataFrame(levels.T, to_index(days.astype(DAYS)), list(outcomes), copy=False)


def _read(dataset: Dataset) -> object:
    """What every backtest reads. A fault here is the sweep's, and not a variant's."""
    return dataset.prices, dataset.events


def _hashes(inputs: Inputs) -> str:
    return str([(name, table.sha256) for name, table in inputs.tables.items()])


def _save(
    result: Sweep, out: Path, record: SweepRecord, inputs: Inputs, outcomes: dict[str, Outcome]
) -> None:
    from ..report.sweep_page import sweep_page

    for table in inputs.tables.values():
        table.require_unchanged()
    record.warnings = result.warnings
    tables = {"comparison": result.table, "levels": result.levels}
    with (
        drafting(out) as draft,
        saving(draft, record, tables, inputs),
    ):
        page = sweep_page(result.table, result.levels, result.failures, record)
        draft.write_text("comparison.html", page)
        for key, outcome in outcomes.items():
            if not outcome.error:
                Checkpoints(draft.path).write(key, outcome)
