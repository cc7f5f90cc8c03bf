"""The rows of a sheet that count, under the contract's names, and the faults found in them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import DataError, listing
from ..grammar import Problem
from ..stdlib.signatures import Codes, Mask
from . import numerals
from .absent import AbsentColumns
from .dates import Days
from .formats.frames import is_period, local_dates
from .formats.sheet import UNCALCULATED, Sheet, as_text, header_key, is_text
from .mapping import TableMap
from .texts import Texts, as_listed, encode

# In a wide table these are not columns, but what the columns hold.
HELD_WIDE = ("usd", "close", "volume")
IDS_WIDE = (("id", "prices"), ("id", "volumes"))


@dataclass(frozen=True)
class Rows:
    """`name` is the contract's.

    With a `sink`, faults in cells are put there and reading goes on.
    """

    name: str
    sheet: Sheet
    spec: TableMap
    # The rows kept, as places in the sheet. None is all of them.
    kept: Codes | None
    sink: list[Problem] | None = None
    # Warnings that arise as columns are read. Any rows taken from these share the list.
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, name: str, sheet: Sheet, spec: TableMap, sink: list[Problem] | None = None) -> Self:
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
            if column not in table and column not in HELD_WIDE and (column, name) not in IDS_WIDE
        ]:
            reason = (
                f"The mapping has units or values for `{stray[0]}`, which {sheet.origin} lacks."
            )
            raise DataError.of(reason, f"Name it under [{name}.columns], or correct the spelling.")
        for wanted, choices in ((True, spec.keep), (False, spec.drop)):
            for column, values in choices.items():
                texts = table._as_shown(encode(table._cells(column)))
                listed = set(map(as_listed, values))
                among = np.array([as_listed(label) in listed for label in (*texts.labels, "")])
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

    def take(self, rows: Codes | Mask) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        if self.kept is None and rows.dtype != bool:
            return replace(self, kept=rows.astype(np.intp))
        return replace(self, kept=self._rows[rows])

    def in_parts(self, size: int, *columns: str) -> list[Self]:
        """Whole, unless the columns are typed: text is read in the light of its whole column."""
        if self.kept is not None or not self.sheet.stretch or len(self) <= size:
            return [self]
        starts = range(0, len(self), size)
        parts = [replace(self, sheet=self.sheet.part(start, size)) for start in starts]
        types = [parts[0]._cells(column).type for column in columns if column in self]
        return [self] if any(map(is_text, types)) else parts

    def place(self, name: str) -> int:
        """A header that is spelt exactly so wins over one that differs in case or spacing."""
        places = self.sheet.places[header_key(name)]
        places = [place for place in places if self.columns[place] == name] or places
        if len(places) > 1:
            raise DataError.of(f"{self.origin} has two columns called `{name}`.", "Keep one.")
        return places[0]

    def type_of(self, column: str) -> pa.DataType:
        return self.take(np.empty(0, np.intp))._cells(column).type

    def row_number(self, place: int) -> int:
        return self.sheet.locate(int(self._rows[place]))[1]

    # ---- Faults

    def warn(self, warning: str) -> None:
        if warning not in self.notes:
            self.notes.append(warning)

    def require(self, *columns: str) -> None:
        if lacking := tuple(column for column in columns if column not in self):
            raise DataError(AbsentColumns.of(self.origin, self.name, lacking, tuple(self.columns)))

    def refuse(self, wrong: Mask, reason: Callable[[int], str], remedy: str = "") -> None:
        """Raise a DataError if any row is `wrong`. `reason` describes the first, by its place."""
        if not wrong.any():
            return
        places = np.flatnonzero(wrong)
        places = places[np.argsort(self._rows[places])]
        first, *rest = self._rows[places].tolist()
        origin, number = self.sheet.locate(first)
        # Only the first few are shown.
        rest[:5] = [self._row_name(row, first) for row in rest[:5]]
        others = f" Likewise in row {listing(rest)}." if rest else ""
        problem = Problem(
            None, f"{origin}, row {number}: {reason(int(places[0]))}.{others}", remedy
        )
        if self.sink is None:
            raise DataError(problem)
        self.sink.append(problem)

    def refuse_repeats(self, keys: Codes | Days, what: Callable[[int], str]) -> Mask:
        """Refuse rows that share a key and differ. Gives the rows that count: each key's first."""
        keys, counts = keys.astype(np.int64, copy=False), np.ones(len(keys), bool)
        if np.diff(np.sort(keys)).all():
            return counts
        rows = self._rows
        order = np.lexsort((rows, keys))
        counts[order[1:]] = keys[order[1:]] != keys[order[:-1]]
        firsts, wrong = np.empty_like(rows), np.zeros(len(keys), bool)
        firsts[order] = rows[order[counts[order]]][np.cumsum(counts[order]) - 1]
        wrong[~counts] = self._differ(rows[~counts], firsts[~counts])

        def reason(place: int) -> str:
            first = self._row_name(int(firsts[place]), int(rows[place]))
            return f"{what(place)} is repeated from row {first}"

        self.refuse(wrong, reason, "Keep one of the rows.")
        return counts

    def title(self, column: str) -> str:
        """The column as its user knows it."""
        theirs = self.spec.columns.get(column)
        return f"`{' '.join(theirs)}` ({column})" if theirs else f"`{column}`"

    def setting(self, section: str, line: str) -> str:
        return (
            f"in a mapping (--map), under [{'.'.join(filter(None, (self.name, section)))}]: {line}"
        )

    # ---- Inside

    @property
    def _rows(self) -> Codes:
        return np.arange(self.sheet.length) if self.kept is None else self.kept

    def _cells(self, column: str) -> pa.Array:
        if column in self.spec.constants:
            return pa.repeat(pa.scalar(self.spec.constants[column], pa.large_string()), len(self))
        self.require(column)
        parts = [
            self.sheet.fetch(self.place(name)) for name in self.spec.columns.get(column, [column])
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
        cells = parts[0] if self.kept is None else parts[0].take(self.kept)
        if self.sheet.date_system and is_text(cells.type):
            pending = pc.match_substring(as_text(cells), UNCALCULATED).fill_null(False)
            self.refuse(
                pending.to_numpy(zero_copy_only=False),
                lambda _: f"{self.title(column)} is a formula that was never calculated",
                "Open the workbook in a spreadsheet, recalculate it and save it.",
            )
            cells = pc.if_else(pending, None, as_text(cells))
        return local_dates(cells) if is_period(cells.type) else cells

    def _as_shown(self, texts: Texts) -> Texts:
        has_stored = re.search("e[+-][0-9]{3}", "".join(texts.labels.tolist()))
        return texts.relabel(numerals.shown) if has_stored else texts

    def _differ(self, rows: Codes, others: Codes) -> Mask:
        """In any cell. A column with no header, such as pandas' row numbers, does not count."""
        differ = np.zeros(len(rows), bool)
        for place in (place for place, name in enumerate(self.columns) if name):
            cells = self.sheet.fetch(place).take(np.append(rows, others))
            try:
                codes = encode(local_dates(cells) if is_period(cells.type) else cells).codes
            except pa.ArrowException:
                codes = np.unique(list(map(repr, cells.to_pylist())), return_inverse=True)[1]
            differ |= codes[: len(rows)] != codes[len(rows) :]
        return differ

    def _row_name(self, row: int, beside: int) -> str:
        """Its number, with its file if that is not the other row's."""
        origin, number = self.sheet.locate(row)
        return str(number) if origin == self.sheet.locate(beside)[0] else f"{number} of {origin}"
