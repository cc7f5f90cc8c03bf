"""Files that their user edits: a rulebook, a mapping, empty tables."""

import os
from contextlib import suppress
from pathlib import Path

from ..errors import RulebookError, listing, writing


def write_new_files(folder: Path, files: dict[str, str]) -> None:
    """All of them or none, and never in place of another."""
    if present := [name for name in files if os.path.lexists(folder / name)]:
        raise RulebookError.of(f"{folder} already has {listing(present)}.", "Name another place.")
    written = []
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        require_writable(folder)
        try:
            for name, text in files.items():
                with (folder / name).open("x", encoding="utf-8", errors="backslashreplace") as file:
                    written.append(folder / name)
                    file.write(text)
        except BaseException:
            for path in written:
                path.unlink(missing_ok=True)
            raise


def rewrite(path: Path, old: bytes, new: bytes) -> None:
    """In place, so that it keeps its owner, its permissions and its links."""
    with writing(path), path.open("r+b", buffering=0) as file:
        if file.read() != old:
            raise RulebookError.of(f"{path} has changed since it was read.", "Run again.")

        def put(content: bytes) -> None:
            file.seek(0)
            # With the blank lines it is a whole rulebook even before it is cut to length.
            left = content.ljust(len(old), b"\n")
            while left:
                left = left[file.write(left) :]
            file.truncate(len(content))

        try:
            put(new)
        except BaseException:
            with suppress(OSError):
                put(old)
            raise


def require_writable(path: Path) -> None:
    """The mode is looked at too, since the superuser may write anywhere."""
    if not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise RulebookError.of(f"{path} cannot be written: it is read-only.")
