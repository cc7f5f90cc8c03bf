"""Write a folder of results whole, or not at all."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ..audit.inputs import RecordedInput, path_hash
from ..audit.record import RECORD, Record
from ..errors import legible, writing
from ..threads import Backlog, in_threads
from .replacing import files_in, require_replaceable
from .staging import Stage, clear_abandoned, nearest_folder, turn_at


class Draft:
    """The files that are to be those of `folder`, whose real path is `target`."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.target = folder, Path(os.path.realpath(folder))
        self._backlog = Backlog()
        self._hashes: dict[str, str] = {}

    @property
    def path(self) -> Path:
        return self._stage.path

    def write(self, name: str, parts: Iterable[bytes]) -> None:
        """The parts are made, hashed and written on another core, while the caller goes on."""
        self._backlog.add(partial(self._write, self.path, name, parts))

    def write_text(self, name: str, text: str) -> None:
        self.write(name, [legible(text).encode()])

    def publish(self, record: Record) -> None:
        """The record gets the hash of every file, however it was written."""
        self._backlog.finish()
        path, names = self.path, files_in(self.path)
        others = [name for name in names if name not in self._hashes]
        self._hashes.update(
            zip(others, in_threads(path_hash, [path / x for x in others]), strict=True)
        )
        record = made_legible(record)
        record.outputs = {name: self._hashes[name] for name in names}
        (path / RECORD).write_text(record.model_dump_json(indent=2) + "\n", encoding="utf-8")
        if not self._stage.found_folder():
            with turn_at(self.target):
                # A long run leaves time for someone to put a file there.
                require_replaceable(self.folder, self.target)
                self._stage.fill_folder()

    def discard(self) -> None:
        try:
            self._backlog.close()
        finally:
            if "_stage" in vars(self):
                self._stage.remove()

    @cached_property
    def _stage(self) -> Stage:
        """Made when it is first needed, so that a run which never starts leaves no trace."""
        return Stage(self.target)

    def _write(self, draft: Path, name: str, parts: Iterable[bytes]) -> None:
        path, digest = draft / name, hashlib.sha256()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            for part in parts:
                digest.update(part)
                file.write(part)
        self._hashes[name] = digest.hexdigest()


@contextmanager
def drafting(folder: str | os.PathLike[str]) -> Iterator[Draft]:
    """A draft, of which nothing is left unless the block publishes it."""
    prepare(Path(folder))
    draft = Draft(Path(folder))
    try:
        with writing(folder):
            yield draft
    finally:
        draft.discard()


def prepare(folder: Path) -> Path:
    """Clear what killed runs have left, and refuse a folder that cannot be had. Its real path."""
    with writing(folder):
        target = Path(os.path.realpath(folder))
        for place in (target, nearest_folder(target.parent)):
            clear_abandoned(place)
        with turn_at(target):
            require_replaceable(folder, target)
    return target


def made_legible(value: Any) -> Any:
    """A copy that JSON can hold, whatever the names of the files that it speaks of."""
    match value:
        case str():
            return value if value.isascii() else legible(value)
        case list():
            return list(map(made_legible, value))
        case dict():
            return {made_legible(key): made_legible(item) for key, item in value.items()}
        case BaseModel() if not isinstance(value, RecordedInput):
            return value.model_copy(update=made_legible(dict(value)))
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **made_legible(vars(value)))
    return value
