"""The constituents before a review."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ..errors import DataError
from .cells import unguard
from .sources import TableLike, read_table

Members = TableLike | Iterable[str]


def read_members(members: Members) -> frozenset[str]:
    """From a run folder, a table with an `id` column, weights by id, or a list of ids."""
    if isinstance(members, str | os.PathLike) and os.path.isdir(members):
        folder, members = members, Path(members, "decisions.csv")
        if not members.exists():
            remedy = "Give the folder of an earlier run, or a file with an `id` column."
            raise DataError.of(f"{folder} is not a run folder.", remedy)
    elif isinstance(members, pd.Series) and members.dtype.kind == "f":
        members = pd.DataFrame({"id": members.index})
    elif not isinstance(members, str | os.PathLike | pd.DataFrame):
        if not isinstance(members, Iterable):
            raise DataError.of(
                f"The members are a {type(members).__name__}.", "Give a list of ids."
            )
        members = pd.DataFrame({"id": pd.Series(list(members), dtype=object)})

    table = read_table(members, "members")
    # A table of decisions has a row for every security, in or out.
    if "selected" in table:
        table = table.take(table.flags("selected") == 1)
    ids = table.texts("id", required=True).labels
    return frozenset(ids if isinstance(members, pd.DataFrame) else map(unguard, ids))
