"""The hidden folder in which results are drafted, and from which they move into place.

A folder that exists is filled in place, and so keeps its owner and permissions, and needs none of
its parent's. The moves are noted first. If they are cut short they are undone: at once, or by the
next run if the process was killed.
"""

import json
import os
import re
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..audit.record import RECORD

_PREFIX = ".indexrules-draft-"
_NEW, _OLD, _MOVES, _LOCK = "new", "old", "moves.json", "lock"
# A turn takes far less. Whoever holds a folder longer is not a run, but a tool such as flock(1).
PATIENCE_SECONDS = 5


class Stage:
    """Its process holds a lock on it, which the system lets go however the process ends."""

    def __init__(self, target: Path) -> None:
        self._target, home = target, nearest_folder(target)
        self._root = home / f"{_PREFIX}{uuid.uuid4().hex}"
        self._held = ExitStack()
        try:
            with turn_at(home):
                self._root.mkdir()
                (self._root / _LOCK).touch()
                self._held.enter_context(_locked(self._root / _LOCK, os.O_RDWR))
            self.path.mkdir()
        except BaseException:
            self.remove()
            raise

    @property
    def path(self) -> Path:
        return self._root / _NEW

    def found_folder(self) -> bool:
        """Become the folder in one step, if there is none."""
        if self._target.exists():
            return False
        self._target.parent.mkdir(parents=True, exist_ok=True)
        try:
            self.path.rename(self._target)
        except OSError:
            if self._target.exists():
                return False
            raise
        return True

    def fill_folder(self) -> None:
        """The old record leaves first and the new comes last, so a folder with one is whole."""
        target = self._target
        self._root = self._root.rename(target / self._root.name)
        for path in self.path.rglob("*"):
            earlier = target / path.relative_to(self.path)
            if earlier.exists() and earlier.is_dir() == path.is_dir():
                with suppress(OSError):
                    shutil.copymode(earlier, path)
        leaving = sorted(entries(target), key=lambda name: name != RECORD)
        coming = sorted(entries(self.path), key=lambda name: name == RECORD)
        (self._root / _OLD).mkdir()
        (self._root / _MOVES).write_text(json.dumps(coming), "utf-8")
        try:
            for name in leaving:
                (target / name).rename(self._root / _OLD / name)
            for name in coming:
                (self.path / name).rename(target / name)
        finally:
            _settle(self._root)

    def remove(self) -> None:
        with self._held, suppress(OSError):
            _remove(self._root)


def nearest_folder(path: Path) -> Path:
    return next(place for place in (path, *path.parents) if place.exists())


def entries(folder: Path) -> list[str]:
    """What a folder holds, other than drafts."""
    return [name for name in os.listdir(folder) if not _is_stage(name)]


@contextmanager
def turn_at(folder: Path) -> Iterator[None]:
    """Runs take turns to look at a folder and to change it."""
    with _locked(folder, os.O_RDONLY, PATIENCE_SECONDS):
        yield


def clear_abandoned(folder: Path) -> None:
    """Remove the user's drafts there whose processes have ended."""
    with suppress(OSError):
        for root in [folder / name for name in os.listdir(folder) if _is_stage(name)]:
            with suppress(OSError), turn_at(folder), _locked(root / _LOCK, os.O_RDWR) as free:
                if free and not root.is_symlink() and root.stat().st_uid == os.geteuid():
                    _remove(root)
                else:
                    # Only one that was killed before it had a lock is empty.
                    root.rmdir()


def _is_stage(name: str) -> bool:
    return bool(re.fullmatch(f"{re.escape(_PREFIX)}[0-9a-f]{{32}}", name))


def _remove(root: Path) -> None:
    _settle(root)
    # The lock goes last, so that the next run can finish a removal that was cut short.
    for name in (_NEW, _OLD):
        if (root / name).exists():
            shutil.rmtree(root / name)
    shutil.rmtree(root)


def _settle(root: Path) -> None:
    """Undo the moves, unless the last of them was made."""
    if not (root / _MOVES).exists():
        return
    if (root / _NEW / RECORD).exists() and (root / _MOVES).read_bytes().endswith(b"]"):
        for name in set(json.loads((root / _MOVES).read_bytes())) & set(entries(root.parent)):
            if not os.path.lexists(root / _NEW / name):
                (root.parent / name).rename(root / _NEW / name)
        for name in sorted(entries(root / _OLD), key=lambda name: name == RECORD):
            if not os.path.lexists(root.parent / name):
                (root / _OLD / name).rename(root.parent / name)
    (root / _MOVES).unlink()


@contextmanager
def _locked(path: Path, mode: int, seconds: float = 0) -> Iterator[bool]:
    """Whether the lock was had. Where there are no locks it never is, so no draft is cleared."""
    with ExitStack() as stack:
        had, deadline = False, time.monotonic() + seconds
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(path, mode | os.O_NONBLOCK)
                stack.callback(os.close, descriptor)
                while not had:
                    try:
                        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        had = True
                    except BlockingIOError:
                        if time.monotonic() >= deadline:
                            raise
                        time.sleep(0.005)
                # A forked child shares the lock, and would keep it if it were only closed.
                stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)
        yield had
