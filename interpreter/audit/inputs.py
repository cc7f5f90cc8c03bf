"""The inputs of a run: their hashes, where they were, and copies of them."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import quote, unquote_to_bytes
from weakref import WeakKeyDictionary

import pyarrow as pa
from pydantic import AfterValidator, BaseModel, PlainSerializer

from ..data.sources import TableSource
from ..errors import DataError, legible
from ..threads import in_background
from .frames import content_hash, storable

ARCHIVE = "inputs"
_file_hashes: WeakKeyDictionary[TableSource, Future[str]] = WeakKeyDictionary()


def _as_url(place: str) -> str:
    return place if legible(place) == place else f"file:{quote(os.fsencode(place))}"


def _from_url(place: str) -> str:
    return os.fsdecode(unquote_to_bytes(place[5:])) if place.startswith("file:") else place


# JSON cannot hold a path that is not UTF-8, so such a one is written as a URL.
Place = Annotated[str, AfterValidator(_from_url), PlainSerializer(_as_url)]
Hashed = Literal["file", "folder", "content"]


class RecordedInput(BaseModel):
    """A file's hash is of its bytes, as sha256sum gives it. A frame's is of its content.

    Release 0.1.0 recorded a folder as a `file`, and passed over the folders within it.
    """

    sha256: str
    of: Hashed
    # Where to look for it again: relative paths start from the folder of results.
    places: list[Place]


class Input:
    """A table of a run that has just ended. It stays that table, whatever happens afterwards."""

    def __init__(self, source: TableSource) -> None:
        self._source, self.path = source, _place(source)
        self.of: Hashed = "content" if not self.path else "folder" if self.path.is_dir() else "file"
        self.name = legible(source.path.absolute().name) if source.path else source.name
        self._stamp = self._current_stamp()
        self._fault = self._change() if self.path and source.has_changed() else None

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_source"}
        try:
            return state | {"sha256": self.sha256, "_cells": None if self.path else self._cells}
        except DataError as error:
            return state | {"_fault": error}

    def require_unchanged(self) -> None:
        if self._stamp != self._current_stamp():
            raise self._change()

    @cached_property
    def sha256(self) -> str:
        if self._fault:
            raise DataError(*self._fault.problems)
        if not self.path:
            return content_hash(self._source.sheet)
        self.require_unchanged()
        digest = _hash_of(self._source, self.path)
        self.require_unchanged()
        return digest

    def places(self, folder: Path) -> list[str]:
        if not self.path:
            return []
        near = self.path.anchor == folder.anchor
        return [Path(os.path.relpath(self.path, folder)).as_posix()] * near + [str(self.path)]

    def copy(self, to: Path) -> None:
        import pyarrow.parquet

        digest = self.sha256
        to.parent.mkdir(parents=True, exist_ok=True)
        if not self.path:
            with to.open("wb") as file:
                pyarrow.parquet.write_table(self._cells, file)
            return
        if not self.path.exists():
            raise self._change()
        for name, part in _parts(self.path).items():
            (to / legible(name)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(part, to / legible(name))
        if self.of == "folder":
            to.mkdir(exist_ok=True)
        if self._stamp != self._current_stamp() and path_hash(to) != digest:
            raise self._change()

    @cached_property
    def _cells(self) -> pa.Table:
        return storable(self._source.sheet)

    def _current_stamp(self) -> dict[str, tuple[int, int]]:
        try:
            parts = _parts(self.path) if self.path else {}
            return {name: ((s := x.stat()).st_size, s.st_mtime_ns) for name, x in parts.items()}
        except OSError:
            return {}

    def _change(self) -> DataError:
        return DataError.of(f"{self.path} has changed since it was read.", "Run again.")


class Inputs:
    """All that a run read. `others` are the files whose content is in its record."""

    def __init__(
        self,
        sources: Mapping[str, TableSource],
        others: Iterable[object] = (),
        members: Iterable[Path] = (),
    ) -> None:
        self.tables = {name: Input(source) for name, source in sorted(sources.items())}
        self._others = [_real(x) for x in others if isinstance(x, str | os.PathLike)]
        self._members = {_real(path): path.read_bytes() for path in members if path.is_file()}

    def at_risk(self, folder: Path, archive: bool) -> Iterator[Path]:
        """What was read, but for an archived copy that would be put back where it is."""
        yield from self._others
        for name, place in self._archived().items():
            path = self.tables[name].path
            if path and not (archive and path == folder / place):
                yield path
                yield from (_real(part) for part in _parts(path).values() if part.is_symlink())

    def members_in(self, folder: Path) -> dict[str, bytes]:
        """The files there that the members were read from, as they then were."""
        return {
            legible(path.name): content
            for path, content in self._members.items()
            if path.is_relative_to(folder)
        }

    def record(self, folder: Path, archive: Path | None) -> dict[str, RecordedInput]:
        """Copies go in `archive`, which is the draft of the folder."""
        recorded = {}
        for name, place in self._archived().items():
            table = self.tables[name]
            if archive and not (archive / place).exists():
                table.copy(archive / place)
            places = [place] * bool(archive) + table.places(folder)
            recorded[name] = RecordedInput(sha256=table.sha256, of=table.of, places=places)
        return recorded

    def _archived(self) -> dict[str, str]:
        """Where each one's copy belongs. The tables of one workbook share theirs."""
        first: dict[Path, str] = {}
        return {
            name: first.setdefault(table.path, f"{ARCHIVE}/{name}/{table.name}")
            if table.path
            else f"{ARCHIVE}/{name}.parquet"
            for name, table in self.tables.items()
        }


def hash_ahead(source: TableSource) -> None:
    """Have a large file hashed on another core, while a long calculation goes on."""
    if source not in _file_hashes and (path := _place(source)):
        _file_hashes[source] = in_background(partial(path_hash, path))


def input_hash(source: TableSource, of: str) -> str:
    if not (path := _place(source)) or of == "content":
        return content_hash(source.sheet)
    if of == "file" and path.is_dir():
        return _listing_hash({name: x for name, x in _parts(path).items() if "/" not in name})
    return _hash_of(source, path)


def path_hash(path: Path) -> str:
    """A folder's is of the paths and hashes of its files, at any depth."""
    if path.is_dir():
        return _listing_hash(_parts(path))
    digest = hashlib.sha256()
    with path.open("rb") as file:
        # Between blocks a thread waits its turn for Python's lock, so they are large.
        while block := file.read(2**23):
            digest.update(block)
    return digest.hexdigest()


def _hash_of(source: TableSource, path: Path) -> str:
    if source not in _file_hashes:
        _file_hashes[source] = in_background(partial(path_hash, path))
    try:
        return _file_hashes[source].result()
    except OSError as error:
        raise DataError.of(f"{error.filename or path} cannot be read: {error.strerror}.") from None


def _listing_hash(parts: Mapping[str, Path]) -> str:
    listed = os.fsencode("".join(f"{path_hash(file)}  {name}\n" for name, file in parts.items()))
    # In an archive, the bytes of a name that are not UTF-8 are spelt out.
    listed = re.sub(rb"\\x([89a-f][0-9a-f])", lambda found: bytes([int(found[1], 16)]), listed)
    return hashlib.sha256(listed).hexdigest()


def _parts(path: Path, above: tuple[Path, ...] = ()) -> dict[str, Path]:
    """A folder's files by their paths within it, leaving out hidden folders. A file's is empty."""
    if not path.is_dir():
        return {"": path}
    found, above = {}, (*above, _real(path))
    for entry in sorted(path.iterdir()):
        if entry.is_file():
            found[entry.name] = entry
        elif entry.is_dir() and not entry.name.startswith(".") and _real(entry) not in above:
            found |= {f"{entry.name}/{name}": x for name, x in _parts(entry, above).items()}
    return found


def _place(source: TableSource) -> Path | None:
    """A pipe has none: it cannot be read again, so it counts as a table in memory."""
    path = source.path
    if path is None or (path.exists() and not (path.is_file() or path.is_dir())):
        return None
    return _real(path)


def _real(path: "str | os.PathLike[str]") -> Path:
    return Path(os.path.realpath(path))
