"""Write a folder of results whole, or not at all."""

import os
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ..data.cells import guard
from ..errors import RulebookError, listing

# Left behind by file managers, and worth nothing.
LITTER = {".DS_Store", "Thumbs.db"}


@contextmanager
def replacing(folder: str | os.PathLike[str], files: Collection[str]) -> Iterator[Path]:
    """A draft folder, which takes the place of `folder` if the block succeeds.

    An existing folder is replaced only if it is empty or holds exactly an earlier set of `files`.
    """
    target = Path(folder).resolve()
    draft, earlier = (target.with_name(f".{target.name}.{uuid.uuid4().hex}") for _ in range(2))
    try:
        _require_replaceable(Path(folder), files)
        draft.mkdir(parents=True)
        yield draft
        if target == Path.cwd():
            # Renaming the working directory would leave the user's shell in a deleted one.
            for file in draft.iterdir():
                file.replace(target / file.name)
        else:
            _swap(draft, target, earlier)
    except OSError as error:
        raise RulebookError.of(f"{folder} cannot be written: {error.strerror}.") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Numbers at full precision, and text that a spreadsheet will not run."""
    frame = frame.reset_index()
    for name in frame.select_dtypes(["object", "string"]).columns:
        frame[name] = frame[name].map(guard, na_action="ignore")
    frame.to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def _require_replaceable(folder: Path, files: Collection[str]) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise RulebookError.of(f"{folder} is a file.", "Name a folder for the results.")
    present = {path.name for path in folder.iterdir()} - LITTER
    if present and present != set(files):
        others = sorted(present - set(files)) or sorted(present)
        reason = f"{folder} holds something other than earlier results: {listing(others)}."
        raise RulebookError.of(reason, "Name a new or empty folder.")


def _swap(draft: Path, target: Path, earlier: Path) -> None:
    if not target.exists():
        draft.rename(target)
        return
    target.rename(earlier)
    try:
        draft.rename(target)
    except BaseException:
        earlier.rename(target)
        raise
    shutil.rmtree(earlier, ignore_errors=True)
