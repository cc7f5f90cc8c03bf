"""Which folders may be replaced: those that hold only earlier results, as they were saved."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from ..audit.inputs import path_hash
from ..audit.record import RECORD, edited_record
from ..errors import RulebookError, listing
from ..threads import in_threads
from .staging import entries, nearest_folder

# Left behind by file managers, and worth nothing.
LITTER = {".DS_Store", "Thumbs.db"}
# Where a sweep keeps each variant as it ends, before there is a record to list it.
CHECKPOINTS = "finished_variants"
ELSEWHERE = "Name a new or empty folder."


def require_unread(folder: Path, target: Path, read: Iterable[Path]) -> None:
    """`target` is the real path of what its user calls `folder`, and `read` are real paths too."""
    for path in read:
        if path.is_relative_to(target) and path.exists():
            name = folder / path.relative_to(target)
            reason = f"The run reads {name}, which would be lost if {folder} were replaced."
            raise RulebookError.of(reason, "Name another folder.")
        if target.is_relative_to(path) and path.is_dir():
            reason = f"{folder} is within {path}, all of which is one table of the data."
            raise RulebookError.of(reason, "Name another folder.")


def require_replaceable(folder: Path, target: Path) -> None:
    home = nearest_folder(target)
    if not home.is_dir():
        reason = (
            f"{folder} is a file."
            if home == target
            else f"{folder} cannot be written: {home} is a file."
        )
        raise RulebookError.of(reason, "Name a folder for the results.")
    if home != target:
        if not os.access(home, os.W_OK | os.X_OK):
            raise RulebookError.of(f"{folder} cannot be written: its parent {home} is read-only.")
        return

    saved = _outputs(target)
    if saved is None:
        # Someone's whole tree is not searched just to refuse it.
        _refuse_others(folder, sorted(set(entries(target)) - LITTER - {CHECKPOINTS}))
    edited = [RECORD] if saved is not None and any(edited_record(target)) else []
    saved, names = saved or {}, files_in(target)
    checkpoint = re.compile(CHECKPOINTS + r"/[0-9a-f]{64}\.json")
    _refuse_others(
        folder, [x for x in names if not (x in saved or x == RECORD or checkpoint.fullmatch(x))]
    )
    for path in (target, *_within(target)):
        if _is_protected(path):
            name = folder / path.relative_to(target)
            raise RulebookError.of(f"{folder} cannot be written: {name} is read-only.", ELSEWHERE)
    names = [name for name in names if name in saved]
    hashes = in_threads(_current_hash, [target / name for name in names])
    edited += [name for name, now in zip(names, hashes, strict=True) if now != saved[name]]
    if edited:
        reason = f"{folder} holds results that have been edited: {listing(edited)}."
        raise RulebookError.of(reason, "Move those away, or name another folder.")


def files_in(folder: Path) -> list[str]:
    files = (path for path in _within(folder) if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in files if path.name not in LITTER)


def _within(folder: Path) -> Iterator[Path]:
    for path in (folder / name for name in entries(folder)):
        yield path
        if path.is_dir() and not path.is_symlink():
            yield from path.rglob("*")


def _outputs(folder: Path) -> dict[str, str] | None:
    """What its record lists, if it has one."""
    try:
        fields = json.loads((folder / RECORD).read_bytes()) if (folder / RECORD).is_file() else {}
        is_ours = fields["format"].startswith("indexrules ") and "format_version" in fields
        return dict(fields["outputs"]) if is_ours else None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None


def _refuse_others(folder: Path, others: list[str]) -> None:
    if others:
        reason = f"{folder} holds something other than earlier results: {listing(others)}."
        raise RulebookError.of(reason, ELSEWHERE)


def _is_protected(path: Path) -> bool:
    """The mode is looked at too, since the superuser may write anywhere."""
    if not path.lstat().st_mode & 0o222:
        return True
    return path.is_dir() and not os.access(path, os.W_OK | os.X_OK)


def _current_hash(path: Path) -> str | None:
    if path.is_symlink() or not path.is_file():
        return None
    status = path.stat()
    return _hash_once(path, status.st_ino, status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=4096)
def _hash_once(path: Path, *stamp: int) -> str:
    """A folder is looked at before the work and again after it."""
    return path_hash(path)
