"""Keep what a run was given, and write its result's folder."""

import os
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import pandas as pd
import pyarrow as pa

from ..check.plugins import function, is_firms, own_functions
from ..check.rulebook import Rulebook, assemble
from ..history.state import STATE
from ..load.files import parse_source
from ..stdlib import FUNCTIONS

if TYPE_CHECKING:
    from ..audit.inputs import Inputs
    from ..audit.record import Record
    from ..report.folder import Draft

T = TypeVar("T")

# Where a run that replaces the folder of its own members keeps the files that it read there.
EARLIER_MEMBERS = "earlier_members"
COPIED_CELLS = 5_000_000


class Portable:
    """Pickles as all that it can work out, and without the `_ENGINE` that it is worked out from.

    So whatever is read from those attributes must pass through a cached property.
    """

    _ENGINE: ClassVar[tuple[str, ...]]

    def __getstate__(self) -> dict[str, Any]:
        for kind in reversed(type(self).__mro__):
            for name, attribute in vars(kind).items():
                if isinstance(attribute, cached_property) and name.startswith("_"):
                    getattr(self, name)
        state = {name: value for name, value in vars(self).items() if name not in self._ENGINE}
        # A rulebook goes as text, since its tree may be deeper than pickle can follow.
        if book := state.pop("rulebook", None):
            own = [FUNCTIONS[name].call for name in own_functions(book.plan)]
            state["_written"] = [module.source for module in book.modules], book.location, own
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if written := vars(self).pop("_written", None):
            sources, location, own = written
            for call in own:
                if not is_firms(call.__name__):
                    function(call)
            self.rulebook = assemble(list(map(parse_source, sources)), location)


def as_given(data: T) -> T:
    """Tables that no later change by the caller can reach, and that can be read twice."""
    held: Any = data
    if isinstance(data, Mapping):
        held = {name: as_given(table) for name, table in data.items()}
    elif isinstance(data, pd.DataFrame | pd.Series):
        # Only a frame made over the caller's own array needs this, so a large one is not copied.
        held = data.copy() if data.size <= COPIED_CELLS else data
    elif hasattr(data, "__arrow_c_stream__"):
        with suppress(pa.ArrowException):
            held = pa.table(data)
    return held  # type: ignore[no-any-return]


def rulebook_files(books: Iterable[Rulebook | None]) -> Iterator[str]:
    for book in filter(None, books):
        names = (book.location, *(module.source.name for module in book.modules))
        yield from (name for name in names if name and os.path.isfile(name))


def member_files(members: object) -> list[Path]:
    """Those that `members` are read from."""
    if not isinstance(members, str | os.PathLike):
        return []
    if not (path := Path(members)).is_dir():
        return [path]
    names = (STATE, "holdings.csv") if (path / STATE).exists() else ("record.json", "decisions.csv")
    return [path / name for name in names]


@contextmanager
def saving(
    draft: "Draft",
    record: "Record",
    tables: Mapping[str, pd.DataFrame],
    inputs: "Inputs",
    archive: bool = False,
    excel: bool = False,
) -> Iterator[None]:
    """Put the tables in the draft, let the caller add its pages, and publish it."""
    from ..report.csv_files import as_csv, columns_of
    from ..report.replacing import require_unread

    require_unread(draft.folder, draft.target, inputs.at_risk(draft.target, archive))
    with ThreadPoolExecutor(1) as pool:
        recorded = pool.submit(inputs.record, draft.target, draft.path if archive else None)
        for name, table in tables.items():
            draft.write(f"{name}.csv", as_csv(columns_of(table)))
        for name, content in inputs.members_in(draft.target).items():
            draft.write(f"{EARLIER_MEMBERS}/{name}", [content])
        if excel:
            from ..report.excel import write_workbook

            write_workbook(tables, draft.path / "results.xlsx")
        yield
    draft.publish(record.model_copy(update={"inputs": recorded.result()}))
