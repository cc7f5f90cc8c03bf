"""One table of users' data, whose columns are read as a type on demand.

Only the rows kept and the columns asked for are looked at, so nothing else can cause an error.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import DataError, did_you_mean, listing
from ..grammar import Problem
from ..stdlib.signatures import Array, Codes, Mask
from .dates import to_day

Labels = NDArray[np.object_]

# In text columns only an empty cell is missing: NA is an id, and Namibia.
MISSING_WORDS = {"na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>"}
FLAG_WORDS = {"true": 1.0, "yes": 1.0, "1": 1.0, "false": 0.0, "no": 0.0, "0": 0.0}
NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?) ?(%?)")
_EMPTY, _NO_TEXT = (pa.scalar(text, pa.large_string()) for text in ("", None))
ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([ T].*)?")


@dataclass(frozen=True)
class Texts:
    """A text column: each row's place among the distinct `labels`, or -1 if it is missing."""

    codes: Codes
    labels: Labels

    def values(self) -> Labels:
        return np.append(self.labels, np.array([None]))[self.codes]


@dataclass(frozen=True)
class AbsentColumns(Problem):
    origin: str = ""
    lacking: tuple[str, ...] = ()
    present: tuple[str, ...] = ()

    @classmethod
    def of(cls, origin: str, lacking: tuple[str, ...], present: tuple[str, ...]) -> AbsentColumns:
        names = ", ".join(f"`{name}`" for name in lacking)
        reason = f"{origin} has no column{'s' if len(lacking) > 1 else ''} {names}."
        # Another year of the same item is close in spelling, but no candidate.
        others = [name for name in present if not re.search(r"_[0-9]+$", name)]
        guesses = [
            f"For `{name}`: {guess}"
            for name in lacking
            if name.rpartition("_")[0] not in present and (guess := did_you_mean(name, others, 0.8))
        ]
        remedy = " ".join(guesses) or f"It has: {listing(present, 12)}."
        return cls(None, reason, remedy, origin, lacking, present)


def gather_absent(problems: Iterable[Problem]) -> list[Problem]:
    """The same problems, with one for all the columns that a table lacks."""
    absent: dict[str, AbsentColumns] = {}
    others = []
    for problem in problems:
        if isinstance(problem, AbsentColumns):
            earlier = absent.get(problem.origin, problem).lacking
            lacking = tuple(sorted({*earlier, *problem.lacking}))
            absent[problem.origin] = AbsentColumns.of(problem.origin, lacking, problem.present)
        else:
            others.append(problem)
    return [*absent.values(), *others]


@dataclass(frozen=True)
class Table:
    """`origin` names it in messages, in which the first row is called `first_row`."""

    origin: str
    columns: Sequence[str]
    fetch: Callable[[str], pa.Array]
    # The rows kept, as positions in the original.
    rows: Codes
    first_row: int = 1

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def take(self, rows: Codes | Mask) -> Table:
        return replace(self, rows=self.rows[rows])

    def require(self, *columns: str) -> None:
        if lacking := tuple(column for column in columns if column not in self):
            raise DataError(AbsentColumns.of(self.origin, lacking, tuple(self.columns)))

    def refuse(self, wrong: Mask, reason: Callable[[int], str], remedy: str = "") -> None:
        """Raise a DataError if any row is `wrong`. `reason` describes the first, by its place."""
        if not wrong.any():
            return
        places = np.flatnonzero(wrong)
        places = places[np.argsort(self.rows[places])]
        numbers = (self.rows[places] + self.first_row).tolist()
        others = f" Likewise in row {listing(numbers[1:])}." if len(numbers) > 1 else ""
        place = f"{self.origin}, row {numbers[0]}"
        raise DataError.of(f"{place}: {reason(int(places[0]))}.{others}", remedy)

    def refuse_repeats(self, keys: Array | Codes, what: Callable[[int], str]) -> None:
        order = np.lexsort((self.rows, keys))
        repeated = np.zeros(len(keys), bool)
        repeated[order[1:]] = keys[order[1:]] == keys[order[:-1]]

        def reason(place: int) -> str:
            first = self.rows[keys == keys[place]].min() + self.first_row
            return f"{what(place)} is repeated from row {first}"

        self.refuse(repeated, reason, "Keep one of the rows.")

    def texts(self, column: str, required: bool = False) -> Texts:
        cells = self._cells(column)
        if required and pa.types.is_floating(cells.type) and cells.null_count < len(cells):
            remedy = "Read the column as text, so that no leading zero or letter E is lost."
            raise DataError.of(f"{self.origin}: `{column}` holds numbers, not text.", remedy)
        texts = _encode(cells)
        if required:
            remedy = "If it was `NA`, read the file in pandas with keep_default_na=False."
            self.refuse(texts.codes < 0, lambda _: f"`{column}` is empty", remedy)
        return texts

    def numbers(self, column: str, finite: bool = True) -> Array:
        cells = self._cells(column)
        values = _cast_to_floats(cells)
        if values is None:
            values = self._parse(column, _number, "a number", "Write it as in 1234.5 or 4%.")
        self.refuse(
            np.isinf(values) & finite, lambda _: f"`{column}` is infinite", "Leave it empty."
        )
        return values

    def positive_numbers(self, column: str) -> Array:
        values = self.numbers(column)
        remedy = "Correct it, or leave it empty."
        self.refuse(values <= 0, lambda row: f"`{column}` is {values[row]:g}", remedy)
        return values

    def flags(self, column: str) -> Array:
        cells = self._cells(column)
        if pa.types.is_boolean(cells.type):
            return _floats(cells)
        return self._parse(column, _flag, "true or false", "Write true, false, 1 or 0.")

    def dates(self, column: str, required: bool = False) -> Array:
        cells = self._cells(column)
        if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
            days = _floats(cells.cast(pa.date32(), safe=False).cast(pa.int32()))
        else:
            days = self._parse(column, _date, "a date", "Write year-month-day, as in 2024-05-31.")
        if required:
            self.refuse(np.isnan(days), lambda _: f"`{column}` is empty")
        return days

    def _cells(self, column: str) -> pa.Array:
        self.require(column)
        if self.columns.count(column) > 1:
            raise DataError.of(f"{self.origin} has two columns called `{column}`.", "Keep one.")
        cells = self.fetch(column)
        if pa.types.is_nested(cells.type):
            raise DataError.of(f"{self.origin}: `{column}` holds lists, not single values.")
        return cells.take(self.rows)

    def _parse(self, column: str, parse: Callable[[str], float], wanted: str, remedy: str) -> Array:
        """Parse each distinct spelling once."""
        texts = self.texts(column)
        values, wrong = np.full(len(texts.labels) + 1, np.nan), []
        for code, label in enumerate(texts.labels):
            try:
                values[code] = np.nan if label.lower() in MISSING_WORDS else parse(label)
            except (ValueError, KeyError, DataError):
                wrong.append(code)

        def reason(row: int) -> str:
            return f"`{column}` is {texts.labels[texts.codes[row]]!r}, which is not {wanted}"

        self.refuse(np.isin(texts.codes, wrong), reason, remedy)
        return values[texts.codes]


# How each type of input is read, where not as numbers.
READERS: dict[str, Callable[[Table, str], Array]] = {"flag": Table.flags, "date": Table.dates}


def _encode(cells: pa.Array) -> Texts:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
    spelt = cells.cast(pa.large_string()).dictionary_encode()
    trimmed = pc.utf8_trim_whitespace(spelt.dictionary)
    tidy = pc.if_else(pc.equal(trimmed, _EMPTY), _NO_TEXT, trimmed)
    codes, labels = spelt.indices, spelt.dictionary
    if not tidy.equals(labels):
        distinct = tidy.dictionary_encode()
        codes, labels = distinct.indices.take(codes), distinct.dictionary
    codes = codes.fill_null(-1) if codes.null_count else codes
    return Texts(codes.to_numpy().astype(np.intp), labels.to_numpy(zero_copy_only=False))


def _floats(cells: pa.Array) -> Array:
    values: Array = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return values


def _cast_to_floats(cells: pa.Array) -> Array | None:
    """The quick way, for numbers and for text that holds nothing but plain numbers."""
    kind = cells.type
    if pa.types.is_boolean(kind) or pa.types.is_temporal(kind) or pa.types.is_dictionary(kind):
        return None
    try:
        return _floats(cells)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _number(text: str) -> float:
    if not (found := NUMBER.fullmatch(text)):
        raise ValueError(text)
    return float(Decimal(found[1]).scaleb(-2 if found[2] else 0))


def _flag(text: str) -> float:
    return FLAG_WORDS[text.lower().removesuffix(".0")]


def _date(text: str) -> float:
    if not ISO_DATE.fullmatch(text):
        raise ValueError(text)
    return to_day(text)
