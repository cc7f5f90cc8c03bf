"""CSV and its kin."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...errors import DataError
from ...standards.decoding import WESTERN, UnknownEncodingError, decode, wide_encoding
from ..mapping import TableMap
from ..numerals import marks_shown
from .headers import read_header
from .sheet import (
    HEAD_ROWS,
    Sheet,
    as_text,
    data_rows,
    find_header,
    header_key,
    is_text,
    reader_of,
    title_of,
)

SEPARATORS = ",;\t|"
HEAD_BYTES = 2**22
# Columns of the long tables that can be typed while they are read, which is what makes it quick.
NUMBERS, REPEATING = ("close", "volume"), ("date", "id")


def read_delimited(data: bytes, origin: str, spec: TableMap, keys: Collection[str]) -> Sheet:
    """Nothing that might be an id is taken for a number."""
    data, notes = _as_utf8(data, origin, spec.encoding)
    head_text = data[:HEAD_BYTES].decode(errors="ignore")
    stated = re.match(r'"?sep=(.)"?\s*[\r\n]', head_text)
    lines = list(islice(io.StringIO(head_text, newline=""), max(HEAD_ROWS, spec.header_row or 0)))
    separator = spec.separator or (stated[1] if stated else _find_separator(lines, keys))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    records = [(record, reader.line_num) for record in reader]
    head = [record for record, _ in records]
    has_text = any(cell.strip() for record in head for cell in record)
    if not has_text or len(head) < (spec.header_row or 0):
        raise DataError.of(f"{origin} is empty.")
    place, names = read_header(head, spec, keys)
    body = memoryview(data)[len("".join(lines[: records[place][1]]).encode()) :]

    cells = pa.array([cell for record in head[place + 1 :] for cell in record], pa.large_string())
    plain = separator != ";" and spec.decimal != "," and "," not in marks_shown(cells)
    types = [_quick_type(name, spec, plain) for name in names]
    padded = f'{separator} "' in head_text
    columns = None if padded else _read_quickly(body, separator, types, b'"' in data)
    short: set[int] = set()
    if columns is None:
        columns, short = _read_slowly(body, separator, len(names), origin, place + 2)
    if '="' in head_text:
        columns = list(map(_without_formulas, columns))
    rows, footer = data_rows(origin, names, columns, place + 2, keys, short)
    return Sheet(
        origin,
        names,
        columns.__getitem__,
        len(columns[0]),
        rows,
        first_row=place + 2,
        semicolons=separator == ";",
        notes=notes + footer,
        title=title_of(head[:place]),
    )


def _without_formulas(cells: pa.Array) -> pa.Array:
    """Exports write ="0123" so that a spreadsheet keeps the zeros."""
    if not is_text(cells.type):
        return cells
    return pc.replace_substring_regex(as_text(cells), '^="([^"]*)"$', r"\1")


def _as_utf8(data: bytes, origin: str, encoding: str | None) -> tuple[bytes, list[str]]:
    if not encoding and not wide_encoding(data) and data.isascii():
        return data, []
    try:
        text, found = (data.decode(encoding), encoding) if encoding else decode(data)
    except UnicodeError as error:
        raise DataError.of(
            f"{origin} is not in {encoding}, as the mapping says: {error}."
        ) from None
    except UnknownEncodingError as error:
        remedy = (
            'Save it as CSV UTF-8, or put its code page in a mapping, as in encoding = "cp1251".'
        )
        raise DataError.of(
            f"{origin}, line {error.line} is not UTF-8, and its encoding cannot be told.", remedy
        ) from None
    notes = []
    if found == WESTERN and not encoding:
        remedy = "A mapping's `encoding` can name another."
        notes.append(f"{origin} is not UTF-8, and is read as {WESTERN}. {remedy}")
    return text.encode(errors="replace").removeprefix(codecs.BOM_UTF8), notes


def _find_separator(lines: list[str], keys: Collection[str]) -> str:
    """The one that gives a header with a key column, and the most rows as wide as that header."""

    def merit(separator: str) -> tuple[bool, int, int]:
        head = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        header = head[find_header(head, keys)] if head else []
        has_key = not set(map(header_key, header)).isdisjoint(map(header_key, keys))
        return has_key, Counter(map(len, head))[len(header)] * (len(header) > 1), len(header)

    return max(SEPARATORS, key=merit)


def _quick_type(name: str, spec: TableMap, plain: bool) -> pa.DataType:
    def is_one_of(ours: tuple[str, ...]) -> bool:
        return any(header_key(name) == header_key(spec.theirs(n)) for n in ours)

    if plain and is_one_of(NUMBERS) and not spec.values:
        return pa.float64()
    return pa.dictionary(pa.int32(), pa.string()) if is_one_of(REPEATING) else pa.large_string()


def _read_quickly(
    body: memoryview, separator: str, types: list[pa.DataType], quoted: bool
) -> list[pa.Array] | None:
    """None unless every row has the header's width."""
    names = list(map(str, range(len(types))))
    read = pyarrow.csv.ReadOptions(column_names=names, block_size=2**22)
    parse = pyarrow.csv.ParseOptions(
        delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
    )
    for attempt in dict.fromkeys([tuple(types), (pa.large_string(),) * len(types)]):
        convert = pyarrow.csv.ConvertOptions(
            column_types=dict(zip(names, attempt, strict=True)),
            strings_can_be_null=True,
            null_values=[""],
            check_utf8=False,
        )
        try:
            table = pyarrow.csv.read_csv(reader_of(body), read, parse, convert)
        except pa.ArrowInvalid:
            continue
        columns = [column.combine_chunks() for column in table.columns]
        # A quote that is never closed swallows the rows after it, which only the slow way notices.
        last = columns[-1][-1].as_py() if len(table) else None
        return None if isinstance(last, str) and "\n" in last else columns
    return None


def _read_slowly(
    body: memoryview, separator: str, width: int, origin: str, first_row: int
) -> tuple[list[pa.Array], set[int]]:
    """The columns, and the rows that were too short."""
    text = io.StringIO(str(body, "utf-8"), newline="")
    columns: list[list[str | None]] = [[] for _ in range(width)]
    short, row = set(), -1
    try:
        for row, record in enumerate(
            csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True)
        ):
            if any(cell.strip() for cell in record[width:]):
                reason = (
                    f"{origin}, row {row + first_row} has {len(record)} cells, "
                    f"and the header {width}."
                )
                raise DataError.of(reason, f"Put quotes around a value that holds {separator!r}.")
            if len(record) < width:
                short.add(row)
                record += [""] * (width - len(record))
            for column, cell in zip(columns, record, strict=False):
                column.append(cell or None)
    except csv.Error:
        reason = (
            f"{origin}, row {row + 1 + first_row} has a quote "
            "that is not closed, or text after one."
        )
        raise DataError.of(reason, 'Inside quotes, write a quote as "".') from None
    return [pa.array(column, pa.large_string()) for column in columns], short
