"""Where rulebook files come from: the disk, or a revision in git."""

from __future__ import annotations

import datetime
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from .. import rulebooks
from ..errors import CheckError, did_you_mean
from ..limits import RULEBOOK_BYTES
from .git import InGit

SUFFIX = ".rulebook"
SHIPPED = Path(rulebooks.__file__).parent
LIBRARIES = SHIPPED / "shared"
FOLDERS = {"methodology": SHIPPED, "variant": SHIPPED / "variants", "style": SHIPPED / "styles"}
TEMPLATE = SHIPPED / "templates" / f"new{SUFFIX}"


class Origin(Protocol):
    """A file that exists. `name` is for messages, and `identity` is the same by any path."""

    @property
    def name(self) -> str: ...
    @property
    def identity(self) -> str: ...
    def read(self) -> bytes: ...
    def sibling(self, path: str) -> Origin | None: ...


@dataclass(frozen=True)
class OnDisk:
    """With `home`, the file is a copy, and what it uses lies beside that path."""

    path: Path
    home: Path | None = None

    @property
    def shipped(self) -> bool:
        return self.path.is_relative_to(SHIPPED)

    @property
    def name(self) -> str:
        return self.path.relative_to(SHIPPED).as_posix() if self.shipped else str(self.path)

    @property
    def identity(self) -> str:
        return str(self.path.resolve())

    def read(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(RULEBOOK_BYTES + 1)

    def sibling(self, path: str) -> OnDisk | None:
        found = (self.home or self.path).parent / path
        return OnDisk(found) if os.path.isfile(found) else None


def shipped_names(folder: Path = SHIPPED) -> list[str]:
    return sorted(path.stem for path in folder.glob(f"*{SUFFIX}"))


def shipped(name: str) -> OnDisk | None:
    folders = (*FOLDERS.values(), LIBRARIES)
    found = (
        OnDisk(folder / f"{name}{SUFFIX}") for folder in folders if name in shipped_names(folder)
    )
    return next(found, None)


def locate(book: str | os.PathLike[str]) -> OnDisk:
    """A shipped rulebook or library, or else the path as given."""
    if isinstance(book, str) and (found := shipped(book)):
        return found
    if not os.path.isfile(book):
        names = [path.stem for path in SHIPPED.rglob(f"*{SUFFIX}")]
        remedy = did_you_mean(str(book), names) or "`rulebook list` shows the shipped ones."
        raise CheckError.of(f"`{book}` is neither a file nor a shipped rulebook.", remedy)
    return OnDisk(Path(book))


def locate_version(
    book: str | os.PathLike[str], home: Path | None = None
) -> tuple[Origin, datetime.date | None]:
    """The file, and the date of `BOOK@DATE` unless a file has that whole name."""
    try:
        return _on_disk_or_in_git(book, home), None
    except CheckError:
        if not (dated := re.fullmatch(r"(.+)@([\d/.-]*)", os.fspath(book))):
            raise
    origin = _on_disk_or_in_git(dated[1] if isinstance(book, str) else Path(dated[1]), home)
    try:
        return origin, datetime.date.fromisoformat(dated[2])
    except ValueError:
        reason = f"In `{book}`, what follows the `@` is not a date."
        raise CheckError.of(reason, "Write one such as 2023-07-01.") from None


def _on_disk_or_in_git(book: str | os.PathLike[str], home: Path | None) -> Origin:
    """Like `locate`, and `REV:path` is a file in git: from the checkout's top, or from here."""
    revision, colon, path = str(book).partition(":")
    if not (isinstance(book, str) and colon) or os.path.isfile(book):
        found = locate(book)
        return found if found.shipped else OnDisk(found.path, home)
    return InGit.locate(revision, path)
