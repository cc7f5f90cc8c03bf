"""A sheet of raw cells, and where its table starts and ends."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import DataError
from ...stdlib.signatures import Array, Codes, Mask
from ..numerals import marks_shown
from ..texts import BLANKS, Texts, encode, look_up

HEAD_ROWS = 100
SAMPLE_ROWS = 1000
TOTALS = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|totale|totaal|average|mean|median)\W*", re.IGNORECASE
)
# Stands in the cell of a formula that has no result.
UNCALCULATED = "#UNCALCULATED!"


class Piece(NamedTuple):
    """From row `start` on, a stacked sheet has the rows of `origin`."""

    start: int
    origin: str
    first_row: int


@dataclass(frozen=True, eq=False)
class Sheet:
    """`fetch` gives a column by its place. `rows` are those with data, or None for all `length`."""

    origin: str
    names: Sequence[str]
    fetch: Callable[[int], pa.Array]
    length: int
    rows: Codes | None = None
    # The number by which its user knows the first row.
    first_row: int = 1
    semicolons: bool = False
    notes: list[str] = field(default_factory=list)
    # Several columns of floats at once, where the source holds them so.
    block: Callable[[list[int]], Array | None] = lambda _: None
    # A stretch of a column, by its place, first row and length, without fetching the whole.
    stretch: Callable[[int, int, int], pa.Array] | None = None
    pieces: Sequence[Piece] = ()
    # Of a workbook: the year from which it counts days, 1900 or 1904.
    date_system: int | None = None
    # What stands above the header.
    title: str = ""

    def locate(self, row: int) -> tuple[str, int]:
        """The file or frame that a row is in, and its number there."""
        if not self.pieces:
            return self.origin, row + self.first_row
        piece = self.pieces[bisect_right(self.pieces, row, key=lambda piece: piece.start) - 1]
        return piece.origin, row - piece.start + piece.first_row

    def part(self, start: int, length: int) -> "Sheet":
        stretch, length = self.stretch, min(length, self.length - start)
        assert stretch and self.rows is None
        return replace(
            self,
            fetch=lambda place: stretch(place, start, length),
            length=length,
            first_row=self.first_row + start,
            pieces=[piece._replace(start=piece.start - start) for piece in self.pieces],
        )

    def in_memory(self) -> "Sheet":
        columns = [self.fetch(place) for place in range(len(self.names))]
        return replace(self, fetch=columns.__getitem__, block=lambda _: None, stretch=None)

    def encode(self, column: str, cells: pa.Array) -> Texts:
        """Some rows of a column. Its dictionary, if it has one, is encoded once for all of them."""
        if not pa.types.is_dictionary(cells.type):
            return encode(cells)
        if column not in self._dictionaries:
            self._dictionaries[column] = encode(cells.dictionary)
        return look_up(cells, self._dictionaries[column])

    @cached_property
    def _dictionaries(self) -> dict[str, Texts]:
        return {}

    @cached_property
    def places(self) -> dict[str, list[int]]:
        """The columns that go by each header, in any case and spacing."""
        found: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            found.setdefault(header_key(name), []).append(place)
        return found

    @cached_property
    def sample(self) -> list[pa.Array]:
        """The start of every column of text."""
        heads = (self.fetch(place)[:SAMPLE_ROWS] for place in range(len(self.names)))
        return [as_text(cells) for cells in heads if is_text(cells.type)]

    @cached_property
    def decimal_marks(self) -> set[str]:
        """Those that some number near the top shows beyond doubt."""
        return marks_shown(pa.concat_arrays(self.sample)) if self.sample else set()


@lru_cache(maxsize=4096)
def header_key(name: str) -> str:
    return re.sub(r"[\s_.\-]", "", unicodedata.normalize("NFKC", name).casefold())


def is_text(type: pa.DataType) -> bool:
    type = type.value_type if pa.types.is_dictionary(type) else type
    return bool(pa.types.is_string(type) or pa.types.is_large_string(type))


def as_text(cells: pa.Array) -> pa.Array:
    return cells.cast(pa.large_string())


def reader_of(data: bytes | memoryview) -> pa.BufferReader:
    """Over a copy that Arrow owns.

    Arrow's threads let go of their input after the read has returned. To let go of Python's bytes
    takes Python's lock, and a thread that asks for it while Python exits aborts the process.
    """
    copy = pa.allocate_buffer(len(data))
    memoryview(copy).cast("B")[:] = data
    return pa.BufferReader(copy)


def find_header(head: Sequence[Sequence[str]], keys: Collection[str]) -> int:
    """The fullest row that names a key column, or failing that the first that is as full as any."""
    wanted = set(map(header_key, keys))

    def merit(place: int) -> tuple[bool, int, int]:
        cells = [cell for cell in head[place] if cell.strip()]
        return any(header_key(cell) in wanted for cell in cells), len(cells), -place

    best = max(range(len(head)), key=merit)
    if merit(best)[0]:
        return best
    return next(
        place for place in range(len(head)) if merit(place)[1] * 2 > merit(best)[1] or place == best
    )


def data_rows(
    origin: str,
    names: Sequence[str],
    columns: Sequence[pa.Array],
    first_row: int,
    keys: Collection[str],
    short: Collection[int] = (),
) -> tuple[Codes | None, list[str]]:
    """The rows that are not empty, the header again or a footer, and a note of any footer.

    `short` are the rows that had fewer cells than the header.
    """
    length = len(columns[0])
    filled = np.ones(length, bool)
    if not _is_filled(columns[0]).all():
        filled = np.logical_or.reduce([_is_filled(cells) for cells in columns])
    filled[_headers_again(names, columns)] = False
    wanted = set(map(header_key, keys))
    key = next((place for place, name in enumerate(names) if header_key(name) in wanted), 0)
    footer = []
    for row in (row for row in range(length - 1, 0, -1) if filled[row]):
        if not _is_footer(columns, key, row, row in short):
            break
        footer.append(row)
    filled[footer] = False
    if cut := [row for row in sorted(short) if filled[row]]:
        reason = (
            f"{origin}, row {cut[0] + first_row} has fewer cells than the header's {len(names)}."
        )
        raise DataError.of(reason, "Mend or remove it: which cell is absent cannot be told.")
    notes = (
        [f"{origin}: from row {footer[-1] + first_row} on is taken as a footer."] if footer else []
    )
    return None if filled.all() else np.flatnonzero(filled), notes


def title_of(above: Sequence[Sequence[str]]) -> str:
    return " ".join(cell for row in above for cell in row if cell)


def _headers_again(names: Sequence[str], columns: Sequence[pa.Array]) -> list[int]:
    """As files have that were joined end to end."""
    if len(columns) < 2 or not all(is_text(cells.type) for cells in columns):
        return []
    found = pc.indices_nonzero(pc.equal(as_text(columns[1]), names[1])).to_pylist()

    def cells(row: int) -> list[str]:
        return [(column[row].as_py() or "").strip(BLANKS) for column in columns]

    return [row for row in found if cells(row) == list(names)]


def _is_filled(cells: pa.Array) -> Mask:
    if pa.types.is_dictionary(cells.type):
        filled = _is_filled(cells.dictionary)
        if filled.all() and not cells.null_count:
            return np.ones(len(cells), bool)
        return np.asarray(np.append(filled, False)[cells.indices.fill_null(-1).to_numpy()])
    if is_text(cells.type):
        cells = pc.if_else(pc.utf8_is_space(cells), None, cells)
    return np.asarray(cells.is_valid().to_numpy(zero_copy_only=False))


def _is_footer(columns: Sequence[pa.Array], key: int, row: int, short: bool) -> bool:
    """A remark or a total, as against a last security that has little data or is called Total."""
    cells = [
        str(cell).strip() if (cell := column[row].as_py()) is not None else "" for column in columns
    ]
    said = [cell for cell in cells if cell]
    if len(columns) > 1 and any(TOTALS.fullmatch(cell) for cell in (said[0], cells[key])):
        return not cells[key] or _adds_up(columns, row, cells)
    if short:
        prose = " " in said[0] and not any(re.fullmatch(r"[-0-9.,]+", cell) for cell in said)
        return prose or not said[0][-1].isalnum()
    above = [str(cell) for cell in columns[key][: min(row, 20)].to_pylist() if cell]
    wordy = len(said[0].split()) > max((len(cell.split()) for cell in above[:5]), default=1) + 1
    remark = wordy or said[0].endswith(":") or ": " in said[0] or said[0].startswith("```")
    return len(said) == 1 and (remark or (not cells[key] and len(columns) > 3))


def _adds_up(columns: Sequence[pa.Array], row: int, cells: list[str]) -> bool:
    """The row has a column's sum, or lacks every other text that the first row has."""
    lacks = []
    for column, cell in zip(columns, cells, strict=True):
        try:
            total = pc.sum(column[:row].cast(pa.float64())).as_py()
            if cell and total and row > 1 and abs(float(cell) / total - 1) < 1e-4:
                return True
        except (pa.ArrowException, ValueError):
            if not TOTALS.fullmatch(cell) and re.search(r"[^\W\d]", str(column[0].as_py() or "")):
                lacks.append(not cell)
    return bool(lacks) and all(lacks)
