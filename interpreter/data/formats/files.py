"""Open a file, unpacking it if need be, and read it as what its first bytes say that it is."""

import csv
import gzip
import io
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

import pyarrow as pa

from ... import limits
from ...errors import DataError, listing
from ..mapping import TableMap
from .delimited import read_delimited
from .parquet import read_parquet
from .sheet import Sheet, header_key, reader_of

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", *WORKBOOKS, ".gz", ".zip")
GZIP, ZIP, OLD_EXCEL, PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
NOT_DATA = (".json", ".jsonl", ".xml", ".html", ".pdf", ".pkl", ".feather", ".bz2", ".xz", ".7z")


def is_named(file_name: str, table: str) -> bool:
    return header_key(stem(file_name)) == header_key(table)


def stem(name: str) -> str:
    """A file's name without the endings that tell its kind: `SHEL.L` for `SHEL.L.csv.gz`."""
    path = PurePosixPath(name)
    while path.suffix.lower() in (*SUFFIXES, *NOT_DATA):
        path = path.with_suffix("")
    return path.name


def is_parquet(path: Path) -> bool:
    with _reading(path):
        return path.is_file() and _first_bytes(path) == PARQUET


def tables_inside(path: Path) -> list[str]:
    """The names of a workbook's sheets, or the stems of an archive's files."""
    with _reading(path):
        if _first_bytes(path) not in (ZIP, OLD_EXCEL):
            return []
        data = path.read_bytes()
        if not _is_workbook(data, str(path)):
            return [stem(name) for name in _members(zipfile.ZipFile(io.BytesIO(data)))]
        from .workbook import sheet_names

        return sheet_names(data, str(path))


def read_file(path: Path, table: str, spec: TableMap, keys: Collection[str]) -> Sheet:
    origin = str(path)
    if path.suffix.lower() in NOT_DATA:
        raise DataError.of(f"{path} is of a kind that is not read.", "Use CSV, Excel or Parquet.")
    with _reading(path):
        if is_parquet(path):
            with pa.OSFile(origin) as file:
                return read_parquet(file, origin)
        data = path.read_bytes()
        if data.startswith(GZIP):
            data = _unpack(gzip.GzipFile(fileobj=io.BytesIO(data)), len(data), origin)  # type: ignore[arg-type]
        elif data.startswith(ZIP) and not _is_workbook(data, origin):
            archive = zipfile.ZipFile(io.BytesIO(data))
            member = _pick(_members(archive), table, origin)
            data, origin = _unpack(archive.open(member), len(data), origin), f"{origin}, {member}"
        if data.startswith(PARQUET):
            return read_parquet(reader_of(data), origin)
        if _is_workbook(data, origin):
            from .workbook import read_workbook

            return read_workbook(data, origin, table, spec, keys)
        if data.startswith((GZIP, ZIP)):
            raise DataError.of(f"{origin} is packed twice.", "Unpack it once.")
        return read_delimited(data, origin, spec, keys)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    damaged = (
        OSError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
        pa.ArrowException,
        csv.Error,
    )
    try:
        yield
    except FileNotFoundError:
        raise DataError.of(f"There is no file {path}.") from None
    except damaged as error:
        raise DataError.of(
            f"{path} cannot be read: {getattr(error, 'strerror', None) or error}"
        ) from None


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _is_workbook(data: bytes, origin: str) -> bool:
    if not data.startswith(ZIP):
        return data.startswith(OLD_EXCEL)
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    _require_within_limit(sum(member.file_size for member in members), len(data), origin)
    return any(m.filename.startswith("xl/") or m.filename == "content.xml" for m in members)


def _members(archive: zipfile.ZipFile) -> list[str]:
    paths = map(PurePosixPath, archive.namelist())
    return [str(p) for p in paths if p.suffix.lower() in SUFFIXES and not p.name.startswith(".")]


def _pick(members: list[str], table: str, origin: str) -> str:
    named = [member for member in members if is_named(member, table)] or members
    if len(named) != 1:
        reason = f"{origin} does not hold exactly one file for `{table}`."
        raise DataError.of(reason, f"It holds: {listing(members) or 'no table'}.")
    return named[0]


def _unpack(stream: IO[bytes], packed: int, origin: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**24):
        chunks.append(chunk)
        _require_within_limit(size := size + len(chunk), packed, origin)
    return b"".join(chunks)


def _require_within_limit(size: int, packed: int, origin: str) -> None:
    most = min(limits.UNPACKED_BYTES, max(limits.ALWAYS_UNPACKED, limits.UNPACKED_RATIO * packed))
    if size > most:
        reason = (
            f"{origin} unpacks to more than {most // 2**20:,} MiB, "
            "the limit for a file of its size."
        )
        raise DataError.of(reason, "If it is sound, unpack it yourself, or save it as Parquet.")
