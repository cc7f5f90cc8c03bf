"""The decisions of a finished review, as Arrow columns. Text is held as codes and labels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..check.terms import Term
from ..check.types import SIMPLE_KINDS
from ..data.inputs import annual_column, label_column
from ..data.texts import Texts
from ..stdlib.signatures import Array, Codes, Mask
from .engine import Review
from .evaluator import Key
from .ledger import Status
from .missing import MissingData, joined

# Shown beside the constituents whenever the data has them, whether or not a rule reads them.
LABEL_COLUMNS = ("name", "country", "region", "industry")
OWN_COLUMNS = (
    *("status", "rule", "citation", "reason", "missing", "member", "selected", "change"),
    *("weight", "uncapped_weight", "capped_by"),
)
CHANGES = np.array(["", "added", "deleted"], object)


@dataclass(frozen=True)
class Rows:
    """Every security of a review, and every one that the snapshot or the members had, by id.

    `places` are those in the review's arrays. The departed have places beyond their end.
    """

    review: Review
    places: Codes

    def numbers(self, values: Array | Codes | Mask, departed: float = np.nan) -> Array:
        padded = np.full(len(self.places), departed)
        padded[: len(self.review.ids)] = values
        return padded[self.places]

    def plain(self, values: Array | Codes | Mask) -> pa.Array:
        """In the array's own type."""
        numbers = self.numbers(values)
        known = numbers == numbers
        return _with_nulls(np.where(known, numbers, 0).astype(values.dtype), known)

    def flags(self, values: Mask, departed: Mask) -> pa.Array:
        return pa.array(np.append(values, departed)[self.places])

    def texts(self, texts: Texts, departed: Sequence[str | None] | None = None) -> pa.Array:
        """A label may stand in the dictionary twice."""
        theirs = np.full(len(self.places) - len(texts.codes), -1)
        labels = texts.labels.tolist()
        for place, text in enumerate(departed or ()):
            if text is not None:
                theirs[place] = len(labels)
                labels.append(text)
        codes = np.append(texts.codes, theirs)[self.places]
        return pa.DictionaryArray.from_arrays(
            _with_nulls(codes, codes >= 0), pa.array(labels, pa.large_string()), safe=False
        )

    def shown(self, term: Term, values: Array) -> pa.Array:
        """A term's values in its own type."""
        if term.type.kind == "text":
            return self.texts(self.decoded(values))
        numbers = self.numbers(values)
        if term.type.kind == "date":
            return pa.array(pd.to_datetime(numbers, unit="D"))
        known = numbers == numbers
        return _with_nulls(numbers == 1 if term.type.kind == "flag" else numbers, known)

    def decoded(self, values: Array) -> Texts:
        """With only the labels that are used, of all that the review's vocabulary has."""
        numbers = np.fmax(np.broadcast_to(values, len(self.review.ids)), -1).astype(np.intp)
        used = np.flatnonzero(np.bincount(numbers + 1)[1:])
        codes = np.full(numbers.max(initial=0) + 2, -1)
        codes[used] = np.arange(len(used))
        return Texts(codes[numbers], self.review.evaluator.vocabulary.decode(used.astype(float)))


@dataclass(frozen=True)
class Decisions:
    """docs/running.md describes the columns."""

    rows: Rows
    ids: pa.Array
    columns: dict[str, pa.Array]

    @classmethod
    def of(cls, review: Review) -> "Decisions":
        gone = _Departed.of(review)
        ids = np.append(review.ids, np.array(gone.ids, object))
        rows = Rows(review, np.argsort(ids, kind="stable"))
        columns = _outcomes(rows, gone) | _values(rows, gone)
        return cls(rows, pa.array(ids[rows.places], pa.large_string()), columns)

    def frame(self) -> pd.DataFrame:
        columns = {name: _for_pandas(name, column) for name, column in self.columns.items()}
        return pd.DataFrame(columns, pd.Index(self.ids.to_numpy(zero_copy_only=False), name="id"))


def named_values(review: Review) -> dict[Key, str]:
    """The columns of the inputs, then of every measure, rule and score that was worked out."""
    inputs, others = {}, {}
    for key in review.evaluator.values:
        term, year = key
        if term.op == "input":
            inputs[key] = annual_column(term.key.name.text, year)
        elif term.op == "named" and not year and term.type.kind in SIMPLE_KINDS:
            others[key] = term.key
    names = dict(sorted(inputs.items(), key=lambda item: item[1])) | others
    return {key: f"{name} (value)" if name in OWN_COLUMNS else name for key, name in names.items()}


def priced_values(review: Review) -> dict[Key, str]:
    """The columns of those that the weights took afresh on the pricing date."""
    if not (pricer := review.pricer):
        return {}
    return {
        key: f"{name} (at pricing)"
        for key, name in named_values(review).items()
        if key in pricer.values and pricer.afresh(key[0])
    }


def lost_members(review: Review) -> dict[str, str]:
    """The members that an event or an override has taken out, each with why."""
    found = _Departed.of(review).reasons.copy()
    for decision in review.ledger.decisions:
        if decision.status in (Status.WITHDRAWN, Status.EXCLUDED):
            found |= dict.fromkeys(review.ids[decision.rows].tolist(), decision.reason)
    return {id: found[id] for id in sorted(found.keys() & (review.request.members or ()))}


@dataclass(frozen=True)
class _Departed:
    """Those that the snapshot or the members had, and the review has not."""

    ids: list[str]
    # Of those that an event took out. The others have left the parent.
    reasons: dict[str, str]
    # Their rows of the securities table, where the snapshot had one.
    rows: dict[str, int]

    @classmethod
    def of(cls, review: Review) -> "_Departed":
        snapshot, members = review.evaluator.snapshot, review.request.members or frozenset()
        lives, day = snapshot.market.lives, review.request.day
        rows = {departure.id: departure.row for departure in snapshot.listing.departures}
        reasons = {departure.id: departure.reason for departure in snapshot.listing.departures}
        for place in np.flatnonzero(review.ids != snapshot.ids):
            rows[snapshot.ids[place]] = snapshot.lines.rows[place]
            reasons[snapshot.ids[place]] = f"became {review.ids[place]} after the cut-off"
        ids = sorted(members.union(reasons).difference(review.ids.tolist()))
        if day is not None and (others := [id for id in ids if id not in reasons]):
            numbers = snapshot.dataset.securities.number(others).tolist()
            for id, number in zip(others, numbers, strict=True):
                if end := lives.fate(number, day, day).withdrawal:
                    reasons[id] = lives.reason(end)
        return cls(ids, reasons, rows)

    def names(self, review: Review) -> list[str | None] | None:
        table = review.evaluator.snapshot.dataset.securities.table
        if not (self.rows and "name" in table):
            return None
        theirs = table.take(np.array(list(self.rows.values())))
        names = dict(zip(self.rows, label_column(theirs, "name").values(), strict=True))
        return [names.get(id) for id in self.ids]


def _outcomes(rows: Rows, gone: _Departed) -> dict[str, pa.Array]:
    review, blank = rows.review, [""] * len(gone.ids)
    evaluator, weights, members = review.evaluator, review.weights, review.request.members or ()
    member, selected = evaluator.member, review.selected
    change = (selected & ~member) + 2 * (member & ~selected)
    for rule in review.plan.carve_out if review.request.kind in ("review", "change") else ():
        change[evaluator.column(rule.test) != 1] = 0
    were = np.array([id in members for id in gone.ids], bool)
    theirs = {
        "status": [
            (Status.WITHDRAWN if id in gone.reasons else Status.LEFT_PARENT).value
            for id in gone.ids
        ],
        "reason": [gone.reasons.get(id, "deleted from the parent") for id in gone.ids],
    }
    return {
        **{name: rows.texts(x, theirs.get(name, blank)) for name, x in _reasons(review).items()},
        "member": rows.flags(member, were),
        "selected": rows.flags(selected, np.zeros_like(were)),
        "change": rows.texts(Texts(change, CHANGES), CHANGES[2 * were].tolist()),
        "weight": pa.array(rows.numbers(weights.final, 0.0), from_pandas=True),
        "uncapped_weight": pa.array(rows.numbers(weights.uncapped, 0.0), from_pandas=True),
        "capped_by": rows.texts(joined(weights.held_down.items(), len(member)), blank),
    }


def _reasons(review: Review) -> dict[str, Texts]:
    """Each row has the texts of the last decision on it."""
    deciding, lacks = np.zeros((2, len(review.ids)), np.intp)
    said, lacking = [("", "", "", "")], [""]
    missing = MissingData(review.evaluator)
    for decision in review.ledger.decisions:
        rows, status, clause = decision.rows, decision.status, decision.clause
        deciding[rows], lacks[rows] = len(said), 0
        citation = (clause and clause.notes.citation) or ""
        said.append((status.value, decision.rule, citation, decision.reason))
        if decision.lacking:
            causes = missing.causes(decision.lacking, rows)
            lacks[rows] = len(lacking) + causes.codes
            lacking += causes.labels.tolist()
    columns = zip(("status", "rule", "citation", "reason"), np.array(said, object).T, strict=True)
    found = {name: Texts(deciding, labels) for name, labels in columns}
    return found | {"missing": Texts(lacks, np.array(lacking, object))}


def _values(rows: Rows, gone: _Departed) -> dict[str, pa.Array]:
    """An input takes the place of the label that has its name."""
    review = rows.review
    table, values = review.evaluator.snapshot.table, review.evaluator.values
    sources: dict[str, Key | None] = {name: None for name in LABEL_COLUMNS if name in table}
    sources |= {name: key for key, name in named_values(review).items()}
    columns = {}
    for name, key in sources.items():
        if key and key[0].type.kind != "text":
            columns[name] = rows.shown(key[0], values[key])
        else:
            texts = rows.decoded(values[key]) if key else label_column(table, name)
            columns[name] = rows.texts(texts, gone.names(review) if name == "name" else None)
    if review.plan.reads_current_weights or review.entry:
        current = review.request.current or {}
        before = np.array([current.get(id, 0.0) for id in review.ids.tolist()])
        before /= math.fsum(current.values()) or 1
        columns.setdefault("current_weight", pa.array(rows.numbers(before), from_pandas=True))
    for made in review.weights.passes:
        if made.stage:
            after = pa.array(rows.numbers(made.end, 0.0), from_pandas=True)
            columns[f"weight (after {made.stage.name.removeprefix('weighting.')})"] = after
    for key, name in priced_values(review).items():
        assert review.pricer
        afresh = rows.numbers(np.where(review.selected, review.pricer.values[key], np.nan))
        columns[name] = pa.array(afresh, from_pandas=True)
    return columns


def _with_nulls(values: Any, known: Mask) -> pa.Array:
    """Several times faster than `pa.array` with a mask."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    buffers = [pa.py_buffer(np.packbits(known, bitorder="little")), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _for_pandas(name: str, column: pa.Array) -> Any:
    if pa.types.is_dictionary(column.type):
        labels = column.dictionary.to_numpy(zero_copy_only=False)
        return Texts(column.indices.fill_null(-1).to_numpy(), labels).values()
    if pa.types.is_boolean(column.type) and name not in OWN_COLUMNS:
        return column.to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get).array
    return column.to_numpy(zero_copy_only=False)
