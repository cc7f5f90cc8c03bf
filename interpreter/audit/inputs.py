"""The inputs of a run: their hashes, where they were, and copies of them."""

import hashlib
import os
import shutil
from collections.abc import Mapping
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel

from ..data.formats.sheet import Sheet
from ..data.sources import TableSource
from ..errors import DataError
from ..threads import in_background

ARCHIVE = "inputs"
_file_hashes: WeakKeyDictionary[TableSource, Future[str]] = WeakKeyDictionary()


class RecordedInput(BaseModel):
    """A file's hash is of its bytes, as sha256sum gives it. A frame's is of its content."""

    sha256: str
    of: Literal["file", "content"]
    # Where to look for it again: relative paths start from the folder of results.
    places: list[str]


def record_inputs(
    sources: Mapping[str, TableSource], folder: Path, draft: Path, archive: bool
) -> dict[str, RecordedInput]:
    """With `archive`, copies go into the draft of the folder."""
    recorded, copies = {}, {}
    for name, source in sorted(sources.items()):
        places = []
        _require_unchanged(source)
        if archive:
            if (key := source.path or name) not in copies:
                copies[key] = _copy(source, draft / ARCHIVE / name)
            places.append(copies[key].relative_to(draft).as_posix())
        if source.path:
            path = source.path.resolve()
            if path.anchor == folder.resolve().anchor:
                places.append(Path(os.path.relpath(path, folder.resolve())).as_posix())
            places.append(str(path))
        of: Literal["file", "content"] = "file" if source.path else "content"
        recorded[name] = RecordedInput(sha256=input_hash(source, of), of=of, places=places)
        _require_unchanged(source)
    return recorded


def _require_unchanged(source: TableSource) -> None:
    if source.has_changed():
        raise DataError.of(f"{source.path} has changed since it was read.", "Run again.")


def hash_ahead(source: TableSource) -> None:
    """Have a large file hashed on another core, while a long calculation goes on."""
    if source.path and source not in _file_hashes:
        _file_hashes[source] = in_background(partial(path_hash, source.path))


def input_hash(source: TableSource, of: str) -> str:
    if not (source.path and of == "file"):
        return _content_hash(source.sheet)
    hash_ahead(source)
    return _file_hashes[source].result()


def path_hash(path: Path) -> str:
    """A folder's is of the names and hashes of its files."""
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file())
        listed = "".join(f"{path_hash(file)}  {file.name}\n" for file in files)
        return hashlib.sha256(os.fsencode(listed)).hexdigest()
    digest = hashlib.sha256()
    with path.open("rb") as file:
        # Between blocks a thread waits its turn for Python's lock, so they are large.
        while block := file.read(2**23):
            digest.update(block)
    return digest.hexdigest()


def _content_hash(sheet: Sheet) -> str:
    """The same for a frame and for its copy in Parquet, whatever the widths of their types."""
    digest = hashlib.sha256()
    for name, place in sorted((name, place) for place, name in enumerate(sheet.names)):
        cells = sheet.fetch(place)
        digest.update(f"{name}\0{len(cells)}\0".encode())
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if pa.types.is_temporal(cells.type) and not pa.types.is_time(cells.type):
            cells = cells.cast(pa.date32(), safe=False).cast(pa.int32())
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            digest.update(
                cells.cast(pa.float64(), safe=False).fill_null(np.nan).to_numpy().tobytes()
            )
        elif not pa.types.is_nested(cells.type):
            texts = cells.cast(pa.large_string()).fill_null("").dictionary_encode()
            digest.update(repr(texts.dictionary.to_pylist()).encode())
            digest.update(pc.cast(texts.indices, pa.int64()).to_numpy().tobytes())
    return digest.hexdigest()


def _copy(source: TableSource, stem: Path) -> Path:
    import pyarrow.parquet

    stem.parent.mkdir(exist_ok=True)
    if source.path is None:
        sheet, copy = source.sheet, stem.with_suffix(".parquet")
        pyarrow.parquet.write_table(
            pa.table([sheet.fetch(p) for p in range(len(sheet.names))], list(sheet.names)), copy
        )
        return copy
    stem.mkdir()
    copier = shutil.copytree if source.path.is_dir() else shutil.copyfile
    return Path(copier(source.path, stem / source.path.name))
