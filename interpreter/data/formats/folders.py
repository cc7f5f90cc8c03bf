"""A table that is a folder of files: one for each day, or the parts that Spark and Hive write."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from urllib.parse import unquote

from ...errors import DataError, listing
from . import files
from .sheet import Sheet, header_key
from .stacks import stack, with_constants

HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
# Markers, drafts and remarks.
NOT_A_PART = re.compile(r"[._~]|readme\b", re.IGNORECASE)
PART_NAME = re.compile(r"part[-._]?[0-9]|data_[0-9]|[0-9a-f]{6}|.+=")
DATE_IN_NAME = re.compile(
    r"(?<![0-9])((?:19|20)[0-9]{2})[-_./]?([0-9]{2})[-_./]?([0-9]{2})(?![0-9])"
)
YEAR_LAST = re.compile(
    r"(?<![0-9])([0-3][0-9])[-_.]?([0-3][0-9]|[A-Za-z]{3})[-_.]?((?:19|20)[0-9]{2})(?![0-9])"
)


def parts_of(folder: Path) -> list[Path]:
    """Its files of data, at any depth."""
    found, seen = [], set()
    for parent, folders, names in os.walk(folder, onerror=_refuse, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        if "_delta_log" in folders:
            reason = f"{parent} is a Delta table, whose files include rows that were replaced."
            raise DataError.of(reason, "Export the table as plain Parquet.")
        folders[:] = sorted(name for name in folders if not NOT_A_PART.match(name))
        found += [Path(parent, name) for name in names if not NOT_A_PART.match(name)]
    return sorted(p for p in found if p.suffix.lower() in files.SUFFIXES or files.is_parquet(p))


def is_parquet_folder(folder: Path) -> bool:
    """Whether it holds one table's parts, under the names that their writers give them."""
    with suppress(OSError):
        names = [path.name for path in folder.iterdir() if not NOT_A_PART.match(path.name)]
        if folder.suffix.lower() == ".parquet" or all(map(PART_NAME.match, names)):
            return any(map(files.is_parquet, parts_of(folder)))
    return False


def read_folder(
    folder: Path, read: Callable[[Path], Sheet], date_column: str | None, long_columns: list[str]
) -> Sheet:
    """A path such as `year=2024` gives a column. So do dates in the names, for want of any.

    If there are `long_columns`, a table that has none of them is wide.
    """
    if not (paths := parts_of(folder)):
        raise DataError.of(f"{folder} holds no file of data.", "Use CSV, Excel or Parquet.")
    inner = [path.relative_to(folder) for path in paths]
    sheets = [with_constants(read(folder / path), _partition(path)) for path in inner]
    if date_column and not any(header_key(date_column) in sheet.places for sheet in sheets):
        days = list(map(_day_in_name, inner))
        days = days if all(days) else list(map(_day_before_year, inner))
        # Parts that share a day are stamped with that of their export.
        if all(days) and (len(days) == 1 or len(set(days)) > 1):
            sheets = [
                with_constants(s, {date_column: d}) for s, d in zip(sheets, days, strict=True)
            ]
    is_long = any(header_key(name) in sheet.places for name in long_columns for sheet in sheets)
    whole = stack(sheets, str(folder), is_wide=bool(long_columns) and not is_long)
    return replace(whole, notes=[*whole.notes, *_passed_over(paths)])


def _passed_over(parts: list[Path]) -> Iterator[str]:
    """A note of files of other kinds that are named like the parts, but for their digits."""

    def pattern(path: Path) -> str:
        return re.sub("[0-9]+", "0", path.name.partition(".")[0])

    patterns, read = set(map(pattern, parts)), {p.with_name(files.stem(p.name)) for p in parts}
    others = (path for parent in {part.parent for part in parts} for path in parent.iterdir())
    alike = (path for path in others if pattern(path) in patterns and path.is_file())
    # One that only adds an ending to a part's name is its checksum, or a copy.
    if unread := sorted(
        str(path)
        for path in alike
        if read.isdisjoint(path.with_name(files.stem(name)) for name in (path.name, path.stem))
    ):
        yield f"Not read, being of no known kind: {listing(unread, 3)}."


def _partition(path: Path) -> dict[str, str | None]:
    pairs = (name.split("=", 1) for name in path.parent.parts if "=" in name)
    return {unquote(key): None if text == HIVE_NULL else unquote(text) for key, text in pairs}


def _day_in_name(path: Path) -> str | None:
    found, partition = DATE_IN_NAME.search(_telling(path)), _partition(path)
    numbers = found.groups() if found else [partition.get(x) for x in ("year", "month", "day")]
    with suppress(ValueError):
        return str(date(*(int(number or 0) for number in numbers)))
    return None


def _day_before_year(path: Path) -> str | None:
    """As text, of which the order of day and month is told like that of any column."""
    found = YEAR_LAST.search(_telling(path))
    return "/".join(found.groups()) if found else None


def _telling(path: Path) -> str:
    """Spark ends a part's name with random digits."""
    return (path.parent if path.name.startswith("part-") else path).as_posix()


def _refuse(error: OSError) -> None:
    raise DataError.of(f"{error.filename} cannot be read: {error.strerror}.")
