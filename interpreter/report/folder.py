"""Write a folder of results whole, or not at all."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import ValidationError

from ..audit.inputs import path_hash
from ..audit.record import RECORD, Record
from ..errors import RulebookError, listing
from ..threads import in_threads

# Left behind by file managers, and worth nothing.
LITTER = {".DS_Store", "Thumbs.db"}
# Where a sweep keeps each variant as it ends, before there is a record to list it.
CHECKPOINTS = "finished_variants"


@contextmanager
def replacing(folder: str | os.PathLike[str], record: Record) -> Iterator[Path]:
    """A draft folder. If the block succeeds, it gets the record and replaces `folder`."""
    target = Path(folder).resolve()
    draft, earlier = (target.with_name(f".{target.name}.{uuid.uuid4().hex}") for _ in range(2))
    try:
        require_replaceable(Path(folder))
        draft.mkdir(parents=True)
        yield draft
        names = files_in(draft)
        hashes = in_threads(path_hash, [draft / name for name in names])
        record.outputs = dict(zip(names, hashes, strict=True))
        (draft / RECORD).write_text(record.model_dump_json(indent=2) + "\n", encoding="utf-8")
        _swap(draft, target, earlier)
    except OSError as error:
        raise RulebookError.of(f"{folder} cannot be written: {error.strerror}.") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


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
