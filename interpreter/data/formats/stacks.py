"""Several sheets as one, each below the last."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import accumulate

import numpy as np
import pyarrow as pa

from ...errors import DataError, listing
from ..numerals import all_as_stored
from .frames import from_columns, local_dates
from .sheet import Piece, Sheet, as_text, header_key, is_text

# A column's header, and how many columns before it have the same one.
Key = tuple[str, int]


def stack(sheets: Sequence[Sheet], origin: str, is_wide: bool = False) -> Sheet:
    """Columns are matched by name. One that a sheet lacks is empty there.

    That gets a note, but in a wide table, whose securities come and go.
    """
    sheets = [sheet for sheet in sheets if sheet.length] or sheets[:1]
    places = [_places(sheet) for sheet in sheets]
    names: dict[Key, str] = {}
    for sheet, theirs in zip(sheets, places, strict=True):
        for key, place in theirs.items():
            names.setdefault(key, sheet.names[place])
    keys = list(names)

    @cache
    def column(place: int) -> pa.ChunkedArray:
        key = keys[place]
        chunks = [
            sheet.fetch(theirs[key]) if key in theirs else pa.nulls(sheet.length)
            for sheet, theirs in zip(sheets, places, strict=True)
        ]
        try:
            return pa.chunked_array(_of_one_type(chunks))
        except pa.ArrowException:
            raise DataError.of(f"{origin}: `{names[key]}` differs in type between files.") from None

    notes = [note for sheet in sheets for note in sheet.notes]
    gaps: dict[str, str] = {}
    for sheet, theirs in zip(sheets, places, strict=True) if not is_wide else ():
        if lacking := [f"`{name}`" for key, name in names.items() if name and key not in theirs]:
            gaps.setdefault(listing(lacking), sheet.origin)
    if found := [f"{first} lacks {lacking}" for lacking, first in gaps.items()]:
        notes.append(f"{listing(found, 3)}, which is taken to be empty.")
    systems = {sheet.date_system for sheet in sheets if sheet.date_system}
    if len(systems) > 1:
        remedy = "Save them all with the same one."
        raise DataError.of(f"{origin} has workbooks of both date systems, 1900 and 1904.", remedy)
    *starts, length = accumulate((sheet.length for sheet in sheets), initial=0)
    placed = list(zip(starts, sheets, strict=True))
    rows = None
    if any(sheet.rows is not None for sheet in sheets):
        rows = np.concatenate(
            [n + (np.arange(s.length) if s.rows is None else s.rows) for n, s in placed]
        )
    return replace(
        from_columns(list(names.values()), column, length, origin),
        rows=rows,
        first_row=sheets[0].first_row,
        semicolons=any(sheet.semicolons for sheet in sheets),
        notes=list(dict.fromkeys(notes)),
        pieces=[
            piece._replace(start=start + piece.start)
            for start, sheet in placed
            for piece in sheet.pieces or [Piece(0, sheet.origin, sheet.first_row)]
        ],
        date_system=min(systems, default=None),
        title=" ".join(dict.fromkeys(sheet.title for sheet in sheets)),
    )


def with_constants(sheet: Sheet, constants: Mapping[str, str | None]) -> Sheet:
    """With a column for each of these that it lacks."""
    added = [name for name in constants if header_key(name) not in sheet.places]
    width = len(sheet.names)

    def fetch(place: int) -> pa.Array:
        if place < width:
            return sheet.fetch(place)
        if (text := constants[added[place - width]]) is None:
            return pa.nulls(sheet.length)
        zeros = pa.repeat(pa.scalar(0, pa.int32()), sheet.length)
        return pa.DictionaryArray.from_arrays(zeros, pa.array([text], pa.string()))

    return replace(sheet, names=[*sheet.names, *added], fetch=fetch, stretch=None)


def _places(sheet: Sheet) -> dict[Key, int]:
    return {(key, n): place for key, all in sheet.places.items() for n, place in enumerate(all)}


def _of_one_type(chunks: list[pa.Array]) -> list[pa.Array]:
    """Numbers stay numbers, and times become the days of their own zones. A mixture is text."""
    types = {chunk.type for chunk in chunks if chunk.null_count < len(chunk)} or {chunks[0].type}
    if len(types) > 1:
        chunks = list(map(local_dates, chunks))
        types = {chunk.type for chunk in chunks if chunk.null_count < len(chunk)}
    if len(types) == 1:
        (type,) = types
    elif all(map(pa.types.is_integer, types)):
        type = pa.int64()
    elif all(pa.types.is_integer(t) or pa.types.is_floating(t) for t in types):
        type = pa.float64()
    else:
        type = pa.large_string()

    def converted(chunk: pa.Array) -> pa.Array:
        if chunk.null_count == len(chunk):
            return pa.nulls(len(chunk), type)
        if is_text(type) and chunk.type != type:
            return all_as_stored(chunk)
        # By way of its digits, so that 0.04 in 32 bits stays 0.04.
        return chunk if chunk.type == type else as_text(chunk).cast(type)

    return list(map(converted, chunks))
