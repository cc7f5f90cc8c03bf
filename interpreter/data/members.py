"""The constituents before a review."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from ..errors import DataError
from .cells import unguard
from .dates import Day, to_day
from .mapping import OUR_FILES, TableMap
from .sources import TableLike, read_table

Members = TableLike | Iterable[str]


@dataclass(frozen=True)
class Membership:
    """`weights` if they are known, and `day` if it is known when they held."""

    ids: frozenset[str]
    weights: dict[str, float] | None = None
    day: Day | None = None
    # The table that they were read from, if any.
    origin: str | None = None


def read_members(members: Members, weighted: bool, spec: TableMap) -> Membership:
    """From a run folder, a table with an `id` column, weights by id, or a list of ids."""
    if isinstance(members, str | os.PathLike) and os.path.isdir(members):
        return _from_folder(Path(members), weighted)
    is_file = isinstance(members, str | os.PathLike)
    is_table = is_file or (hasattr(members, "columns") and not isinstance(members, pd.Series))
    if isinstance(members, pd.Series) and members.dtype.kind == "f":
        members = pd.DataFrame({"id": members.index, "weight": members.to_numpy()})
    elif isinstance(members, pd.Series) and members.dtype.kind == "b":
        members = pd.DataFrame({"id": members.index, "member": members.to_numpy()})
    elif not is_table:
        if not isinstance(members, Iterable):
            reason = f"The members are a {type(members).__name__}."
            raise DataError.of(reason, "Give a list of ids.")
        members = pd.DataFrame({"id": pd.Series(list(members), dtype=object)})

    table = read_table(cast(TableLike, members), "members", spec if is_table else TableMap())
    origin = table.origin if is_table else None
    # A table of decisions has a row for every security, in or out.
    if flag := next((name for name in ("selected", "member") if name in table), None):
        table = table.take(table.flags(flag) == 1)
    texts = table.texts("id", required=True)
    # Otherwise a date is only the day on which each one joined.
    is_history = "weight" in table or len(np.unique(texts.codes)) < len(table)
    if "date" in table and is_history and len(np.unique(table.dates("date"))) > 1:
        raise DataError.of(f"{table.origin} has the members of several dates.", "Keep one date's.")
    ids = [unguard(id) if is_file else id for id in texts.values()]
    if not (weighted and "weight" in table):
        return Membership(frozenset(ids), origin=origin)
    weights = table.numbers("weight")
    table.refuse(~(weights >= 0), lambda _: "`weight` is empty or negative")
    table.refuse_repeats(texts.codes, lambda row: f"the id {ids[row]}")
    return Membership(frozenset(ids), dict(zip(ids, weights.tolist(), strict=True)), None, origin)


def _from_folder(folder: Path, weighted: bool) -> Membership:
    try:
        as_of = json.loads((folder / "record.json").read_bytes())["as_of"]
    except (OSError, ValueError, KeyError, TypeError):
        remedy = "Give that of a `run`, or a file of ids such as holdings.csv."
        raise DataError.of(f"{folder} is not the folder of a review.", remedy) from None
    found = read_members(folder / "decisions.csv", weighted, OUR_FILES)
    return replace(found, day=to_day(as_of) if as_of else None)
