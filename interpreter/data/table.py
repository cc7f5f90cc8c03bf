"""One table of users' data under the contract's names, whose columns are read as a type on demand.

Only the rows kept and the columns asked for are looked at, so nothing else can cause an error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import DataError, listing
from ..grammar import Problem
from ..standards.countries import country_code
from ..stdlib.signatures import Array, Codes, Mask
from . import date_texts, numerals
from .absent import AbsentColumns
from .conventions import AmbiguousError, cast_numbers, date_order, decimal_mark, floats, to_days
from .dates import Days, as_days, as_numbers
from .formats.sheet import Sheet, as_text, header_key, is_text
from .mapping import UNITS, TableMap
from .texts import Texts, encode, fold


@dataclass(frozen=True)
class Table:
    """`name` is the contract's.

    With a `sink`, faults in cells are put there and reading goes on.
    """

    name: str
    sheet: Sheet
    spec: TableMap
    # The rows kept, as places in the sheet. None is all of them.
    kept: Codes | None
    sink: list[Problem] | None = None

    @classmethod
    def of(
        cls, name: str, sheet: Sheet, spec: TableMap, sink: list[Problem] | None = None
    ) -> Table:
        """With the mapping's `keep` and `drop` applied."""
        table = cls(name, sheet, spec, sheet.rows, sink)
        named = (theirs for columns in spec.columns.values() for theirs in columns)
        if lacking := [theirs for theirs in named if header_key(theirs) not in sheet.places]:
            reason = (
                f"{sheet.origin} has no column {listing([f'`{x}`' for x in lacking])}, "
                "as the mapping says."
            )
            raise DataError.of(reason, f"It has: {listing(sheet.names, 20)}.")
        if stray := [
            column
            for column in (*spec.units, *spec.values)
            if column not in table and column != "usd"
        ]:
            reason = (
                f"The mapping has units or values for `{stray[0]}`, which {sheet.origin} lacks."
            )
            raise DataError.of(reason, f"Name it under [{name}.columns], or correct the spelling.")
        for wanted, choices in ((True, spec.keep), (False, spec.drop)):
            for column, values in choices.items():
                texts, listed = encode(table._cells(column)), set(map(fold, values))
                among = np.array([fold(label) in listed for label in (*texts.labels, "")])
                table = table.take(among[texts.codes] == wanted)
        return table

    @property
    def origin(self) -> str:
        return self.sheet.origin

    @property
    def columns(self) -> Sequence[str]:
        return self.sheet.names

    def __len__(self) -> int:
        return self.sheet.length if self.kept is None else len(self.kept)

    def __contains__(self, column: str) -> bool:
        return (
            column in self.spec.columns
            or column in self.spec.constants
            or header_key(column) in self.sheet.places
        )

    def take(self, rows: Codes | Mask) -> Table:
        if rows.dtype == bool and rows.all():
            return self
        if self.kept is None and rows.dtype != bool:
            return replace(self, kept=rows.astype(np.intp))
        return replace(self, kept=self._rows[rows])

    def in_parts(self, size: int, *columns: str) -> list[Table]:
        """Whole, unless the columns are typed: text is read in the light of its whole column."""
        if self.kept is not None or not self.sheet.stretch or len(self) <= size:
            return [self]
        starts = range(0, len(self), size)
        parts = [replace(self, sheet=self.sheet.part(start, size)) for start in starts]
        types = [parts[0]._cells(column).type for column in columns if column in self]
        return [self] if any(map(is_text, types)) else parts

    def row_number(self, place: int) -> int:
        return int(self._rows[place]) + self.sheet.first_row

    # ---- Faults

    def require(self, *columns: str) -> None:
        if lacking := tuple(column for column in columns if column not in self):
            raise DataError(AbsentColumns.of(self.origin, self.name, lacking, tuple(self.columns)))

    def refuse(self, wrong: Mask, reason: Callable[[int], str], remedy: str = "") -> None:
        """Raise a DataError if any row is `wrong`. `reason` describes the first, by its place."""
        if not wrong.any():
            return
        places = np.flatnonzero(wrong)
        places = places[np.argsort(self._rows[places])]
        numbers = self._rows[places] + self.sheet.first_row
        others = f" Likewise in row {listing(numbers[1:].tolist())}." if len(numbers) > 1 else ""
        problem = Problem(
            None, f"{self.origin}, row {numbers[0]}: {reason(int(places[0]))}.{others}", remedy
        )
        if self.sink is None:
            raise DataError(problem)
        self.sink.append(problem)

    def refuse_repeats(self, keys: Codes | Days, what: Callable[[int], str]) -> None:
        keys = keys.astype(np.int64, copy=False)
        if np.diff(np.sort(keys)).all():
            return
        order = np.lexsort((self._rows, keys))
        repeated = np.zeros(len(keys), bool)
        repeated[order[1:]] = keys[order[1:]] == keys[order[:-1]]

        def reason(place: int) -> str:
            first = self._rows[keys == keys[place]].min() + self.sheet.first_row
            return f"{what(place)} is repeated from row {first}"

        self.refuse(repeated, reason, "Keep one of the rows.")

    def title(self, column: str) -> str:
        """The column as its user knows it."""
        theirs = self.spec.columns.get(column)
        return f"`{' '.join(theirs)}` ({column})" if theirs else f"`{column}`"

    def setting(self, section: str, line: str) -> str:
        return (
            f"in a mapping (--map), under [{'.'.join(filter(None, (self.name, section)))}]: {line}"
        )

    # ---- Text

    def texts(self, column: str, required: bool = False) -> Texts:
        """As written. Only an empty cell is missing: NA is an id, and Namibia."""
        cells = self._cells(column)
        is_key = required or column == "id"
        if is_key and pa.types.is_floating(cells.type) and cells.null_count < len(cells):
            remedy = "Read the column as text, so that no leading zero or letter E is lost."
            raise DataError.of(
                f"{self.origin}: {self.title(column)} holds numbers, not text.", remedy
            )
        texts = self.sheet.encode(column, cells)
        if recoded := {fold(old): new for old, new in self.spec.values.get(column, {}).items()}:
            texts = texts.relabel(lambda label: recoded.get(fold(label), label))
        if required and texts.codes.min(initial=0) < 0:
            self._refuse_empty(column, texts.codes < 0)
        return texts

    def identifiers(self, column: str) -> Texts:
        """Exact, like ids, but a vendor's mark for no value is missing."""
        texts = self.texts(column)
        likely = [label for label in texts.labels.tolist() if label[0] in "#-\u2013\u2014nN"]
        marks = set(filter(numerals.MISSING_TEXT.fullmatch, likely))
        return texts.relabel(lambda label: None if label in marks else label) if marks else texts

    def categories(self, column: str, preferred: Mapping[str, str] | None = None) -> Texts:
        return self.identifiers(column).as_categories(preferred or {})

    def countries(self, column: str) -> Texts:
        texts = self.identifiers(column)
        unknown = [code for code, label in enumerate(texts.labels) if not country_code(label)]
        remedy = "Give a code or a name, or say " + self.setting(
            f"values.{column}", '"its text" = "GB".'
        )
        self._refuse_labels(column, texts, unknown, "no known country", remedy)
        return texts.relabel(country_code)

    # ---- Numbers, flags and dates

    def numbers(self, column: str, finite: bool = True) -> Array:
        cells, unit = self._cells(column), self.spec.units.get(column)
        decimal, percent = self.spec.decimal, unit == "percent"
        values = None if column in self.spec.values else cast_numbers(cells, self.sheet, decimal)
        if values is None:
            texts = self.texts(column)
            with self._asking(column):
                mark = decimal or decimal_mark(texts, self.sheet)
            remedy = f"Write a number such as 1234{mark}5 or 4%, or leave it empty."
            values = self._parse(
                column,
                texts,
                lambda x: numerals.parse_number(x, mark, percent),
                "not a number",
                remedy,
            )
        if finite and (infinite := np.isinf(values)).any():
            self.refuse(infinite, lambda _: f"{self.title(column)} is infinite", "Leave it empty.")
        if unit == "inverse":
            return 1 / np.where(values == 0, np.nan, values)
        power = UNITS[unit] if unit else 0
        return values if not power else values * 10.0**power if power > 0 else values / 10.0**-power

    def positive_numbers(self, column: str) -> Array:
        values = self.numbers(column)
        if not (wrong := values <= 0).any():
            return values
        self.refuse(
            wrong,
            lambda row: f"{self.title(column)} is {values[row]:g}",
            "Correct it, or leave it empty.",
        )
        return np.where(wrong, np.nan, values)

    def flags(self, column: str) -> Array:
        cells = self._cells(column)
        if pa.types.is_boolean(cells.type) and column not in self.spec.values:
            return floats(cells)
        remedy = "Write true or false, yes or no, 1 or 0, or say " + self.setting(
            f"values.{column}", '"its text" = true.'
        )
        return self._parse(
            column, self.texts(column), numerals.parse_flag, "not true or false", remedy
        )

    def dates(self, column: str, required: bool = False) -> Days:
        cells = self._cells(column)
        if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
            days, blank = to_days(cells), None
        else:
            texts = self.texts(column)
            whole = replace(self, kept=self.sheet.rows)
            with self._asking(column):
                order = self.spec.dates or date_order(
                    texts, self.sheet, lambda: whole.texts(column)
                )
            remedy = "Write year-month-day, as in 2024-05-31."
            parse = partial(date_texts.parse_date, order=order)
            days = as_days(self._parse(column, texts, parse, "not a date", remedy))
            blank = [bool(numerals.MISSING.fullmatch(label)) for label in texts.labels] + [True]
        if required and (empty := np.isnat(days)).any():
            empty = empty if blank is None else np.array(blank)[texts.codes]
            self._refuse_empty(column, empty)
        return days

    # ---- Inside

    @property
    def _rows(self) -> Codes:
        return np.arange(self.sheet.length) if self.kept is None else self.kept

    def _cells(self, column: str) -> pa.Array:
        if column in self.spec.constants:
            return pa.repeat(pa.scalar(self.spec.constants[column], pa.large_string()), len(self))
        self.require(column)
        parts = [
            self.sheet.fetch(self._place(name)) for name in self.spec.columns.get(column, [column])
        ]
        if any(pa.types.is_nested(part.type) or pa.types.is_binary(part.type) for part in parts):
            raise DataError.of(
                f"{self.origin}: {self.title(column)} holds neither text nor numbers."
            )
        if len(parts) > 1:
            space = pa.scalar(" ", pa.large_string())
            parts = [
                pc.binary_join_element_wise(*map(as_text, parts), space, null_handling="replace")
            ]
        return parts[0] if self.kept is None else parts[0].take(self.kept)

    def _place(self, name: str) -> int:
        """A header that is spelt exactly so wins over one that differs in case or spacing."""
        places = self.sheet.places[header_key(name)]
        places = [place for place in places if self.columns[place] == name] or places
        if len(places) > 1:
            raise DataError.of(f"{self.origin} has two columns called `{name}`.", "Keep one.")
        return places[0]

    @contextmanager
    def _asking(self, column: str) -> Iterator[None]:
        try:
            yield
        except AmbiguousError as error:
            reason = f"{self.origin}: {self.title(column)} has {error.found}."
            raise DataError.of(reason, f"Say which {self.setting('', error.setting)}.") from None

    def _refuse_empty(self, column: str, empty: Mask) -> None:
        remedy = "If it is a row of units or notes, remove it, or say "
        remedy += self.setting("drop", f'{column} = "".')
        if column == "id" and self.sheet.first_row == 1:
            remedy = "If it was `NA`, read the file in pandas with keep_default_na=False."
        self.refuse(empty, lambda _: f"{self.title(column)} is empty", remedy)

    def _parse(
        self, column: str, texts: Texts, parse: Callable[[str], float], fault: str, remedy: str
    ) -> Array:
        """Parse each distinct spelling once."""
        values, wrong = np.full(len(texts.labels) + 1, np.nan), []
        for code, label in enumerate(texts.labels):
            try:
                values[code] = parse(label)
            except ValueError:
                if not numerals.MISSING.fullmatch(label):
                    wrong.append(code)
        self._refuse_labels(column, texts, wrong, fault, remedy)
        return values[texts.codes]

    def _refuse_labels(
        self, column: str, texts: Texts, wrong: list[int], fault: str, remedy: str
    ) -> None:
        def reason(row: int) -> str:
            others = [repr(texts.labels[code][:40]) for code in wrong if code != texts.codes[row]]
            also = f" (it also has {listing(others, 4)})" if others else ""
            return (
                f"{self.title(column)} is {texts.labels[texts.codes[row]][:80]!r}, "
                f"which is {fault}{also}"
            )

        if wrong:
            self.refuse(np.isin(texts.codes, wrong), reason, remedy)


# How each type of input is read, where not as numbers.
READERS: dict[str, Callable[[Table, str], Array]] = {
    "flag": Table.flags,
    "date": lambda table, column: as_numbers(table.dates(column)),
}
