"""The constituents before a review."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ..errors import DataError
from .cells import unguard
from .dates import Day, to_day
from .formats.folders import is_parquet_folder
from .mapping import OUR_FILES, TableMap
from .memory import NO_MEMORY, Memory
from .numerals import is_flag
from .sources import TableLike, read_table

Members = TableLike | Iterable[str]
NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")


@dataclass(frozen=True)
class Membership:
    """`weights` if they are known, and `day` if it is known when they held."""

    ids: frozenset[str]
    weights: dict[str, float] | None = None
    day: Day | None = None
    # The table that they were read from, if any.
    origin: str | None = None
    memory: Memory = NO_MEMORY


def read_members(members: Members, weighted: bool, spec: TableMap) -> Membership:
    """From a run folder, a table with an `id` column, weights or flags by id, or a list of ids."""
    folder = Path(members) if isinstance(members, str | os.PathLike) else None
    if folder and os.path.isdir(folder) and not is_parquet_folder(folder):
        return _from_folder(folder, weighted)
    is_file = folder is not None
    is_table = is_file or (hasattr(members, "columns") and not isinstance(members, pd.Series))
    if not is_table:
        members = _as_table(members)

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


def _as_table(members: object) -> pd.DataFrame:
    if not isinstance(members, Iterable):
        raise DataError.of(f"The members are a {type(members).__name__}.", "Give a list of ids.")
    if isinstance(members, Mapping | pd.Series) and len(members):
        values = pd.Series(members).infer_objects()
        flags = [is_flag(str(value)) for value in values.dropna()]
        are_numbers, are_flags = infer_dtype(values) in NUMBERS, any(flags) and all(flags)
        # The values of a series may be the ids themselves, as 7203 and T are.
        is_list = isinstance(members, pd.Series) and {
            "integer": not are_flags or values.index.equals(pd.RangeIndex(len(values))),
            "string": values.index.dtype.kind in "iu",
        }.get(infer_dtype(values), False)
        by_id = pd.DataFrame({"id": values.index})
        # A single one among zeros is a weight as well as a flag.
        if not is_list and are_numbers and not (are_flags and values.sum() != 1):
            held = values.fillna(0 if are_flags else 1) != 0
            return by_id.assign(weight=values.array, member=held.array)
        if not is_list and are_flags:
            return by_id.assign(member=values.array)
        if any(isinstance(value, bool | np.bool_) for value in values):
            raise DataError.of("The members are partly flags.", "Give flags, weights or ids alone.")
    return pd.DataFrame({"id": pd.Series(list(members), dtype=object)})


def _from_folder(folder: Path, weighted: bool) -> Membership:
    try:
        record = json.loads((folder / "record.json").read_bytes())
        as_of, memory = record["as_of"], Memory.model_validate(record.get("memory", {}))
    except (OSError, ValueError, KeyError, TypeError):
        remedy = "Give that of a `run`, or a file of ids such as holdings.csv."
        raise DataError.of(f"{folder} is not the folder of a review.", remedy) from None
    found = read_members(folder / "decisions.csv", weighted, OUR_FILES)
    return replace(found, day=to_day(as_of) if as_of else None, memory=memory)
