"""Write a folder of results whole, or not at all."""

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from pydantic import ValidationError

from ..audit.inputs import path_hash
from ..audit.record import RECORD, Record
from ..errors import RulebookError, listing
from ..threads import Backlog, in_threads

# Left behind by file managers, and worth nothing.
LITTER = {".DS_Store", "Thumbs.db"}
# Where a sweep keeps each variant as it ends, before there is a record to list it.
CHECKPOINTS = "finished_variants"


class Draft:
    """A hidden folder beside `folder`, whose place it takes when it is published."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._target = folder, folder.resolve()
        self._path, self._backlog = self._beside(), Backlog()
        self._hashes: dict[str, str] = {}

    @property
    def path(self) -> Path:
        """Made when it is first needed, so that a run which never starts leaves no trace."""
        self._path.mkdir(parents=True, exist_ok=True)
        return self._path

    def write(self, name: str, parts: Iterable[bytes]) -> None:
        """The parts are made, hashed and written on another core, while the caller goes on."""
        self._backlog.add(partial(self._write, name, parts))

    def publish(self, record: Record) -> None:
        """The record gets the hash of every file, however it was written."""
        self._backlog.finish()
        path, names = self.path, files_in(self.path)
        others = [name for name in names if name not in self._hashes]
        self._hashes.update(
            zip(others, in_threads(path_hash, [path / x for x in others]), strict=True)
        )
        record.outputs = {name: self._hashes[name] for name in names}
        (path / RECORD).write_text(record.model_dump_json(indent=2) + "\n", encoding="utf-8")
        # A long run leaves time for someone to put a file there.
        require_replaceable(self.folder)
        _swap(path, self._target, self._beside())

    def discard(self) -> None:
        try:
            self._backlog.close()
        finally:
            shutil.rmtree(self._path, ignore_errors=True)

    def _write(self, name: str, parts: Iterable[bytes]) -> None:
        path, digest = self._path / name, hashlib.sha256()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            for part in parts:
                digest.update(part)
                file.write(part)
        self._hashes[name] = digest.hexdigest()

    def _beside(self) -> Path:
        return self._target.with_name(f".{self._target.name}.{uuid.uuid4().hex}")


@contextmanager
def drafting(folder: str | os.PathLike[str]) -> Iterator[Draft]:
    """A draft, of which nothing is left unless the block publishes it."""
    draft = Draft(Path(folder))
    try:
        require_replaceable(draft.folder)
        yield draft
    except OSError as error:
        raise RulebookError.of(f"{folder} cannot be written: {error.strerror}.") from None
    finally:
        draft.discard()


@contextmanager
def replacing(folder: str | os.PathLike[str], record: Record) -> Iterator[Path]:
    """A draft folder. If the block succeeds, it gets the record and replaces `folder`."""
    with drafting(folder) as draft:
        yield draft.path
        draft.publish(record)


def require_replaceable(folder: Path) -> None:
    """A folder is replaced only if it holds nothing but what its own record lists."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise RulebookError.of(f"{folder} is a file.", "Name a folder for the results.")
    try:
        ours = {RECORD, *Record.model_validate_json((folder / RECORD).read_bytes()).outputs}
        found = sorted(set(files_in(folder)) - ours)
    except (OSError, ValidationError):
        found = sorted({path.name for path in folder.iterdir()} - LITTER - {CHECKPOINTS})
        found += [f"{CHECKPOINTS}/{name}" for name in files_in(folder / CHECKPOINTS)]
    checkpoint = re.compile(CHECKPOINTS + r"/[0-9a-f]{64}\.json")
    if others := [name for name in found if not checkpoint.fullmatch(name)]:
        reason = f"{folder} holds something other than earlier results: {listing(others)}."
        raise RulebookError.of(reason, "Name a new or empty folder.")


def files_in(folder: Path) -> list[str]:
    files = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in files if path.name not in LITTER)


def _swap(draft: Path, target: Path, earlier: Path) -> None:
    if not target.exists():
        draft.rename(target)
        return
    if target == Path.cwd():
        # Renaming the working directory would leave the user's shell in a deleted one.
        earlier.mkdir()
        for source, destination in ((target, earlier), (draft, target)):
            for path in list(source.iterdir()):
                path.rename(destination / path.name)
    else:
        target.rename(earlier)
        try:
            draft.rename(target)
        except BaseException:
            earlier.rename(target)
            raise
    shutil.rmtree(earlier, ignore_errors=True)
