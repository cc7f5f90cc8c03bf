"""The tables of a run, and which of their rows count: those of known securities, up to a day."""

from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..errors import DataError
from ..grammar import Problem
from ..stdlib.signatures import Codes, Mask
from .dates import EARLIEST, Day, Days
from .events import links
from .mapping import NO_MAP, DataMap
from .securities import Securities
from .sources import Data, TableSource, find_tables, misnamed_files
from .table import Table
from .texts import Texts

DayReader = Callable[[Table], Days]


@dataclass
class Seen:
    """What reading has met and passed over, which the checks of quality look at."""

    # By their origins: the ids of no security, and the securities that are absent.
    strangers: dict[str, tuple[set[str], set[str]]] = field(default_factory=dict)
    # By table, setting and column: the texts that a line of the mapping could match.
    texts: dict[tuple[str, str, str], list[str]] = field(default_factory=dict)
    # The members before a run, by their origin.
    members: dict[str, frozenset[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.strangers) + len(self.texts) + len(self.members)


class Scope:
    """The securities are those of the snapshots in force from `first` to `last`, and `also`.

    Rows dated after `last`, and rows of other securities, are dropped before any other cell is
    read. So not even a fault in them can change a result.
    """

    def __init__(
        self,
        data: Data,
        last: Day | None,
        mapping: DataMap = NO_MAP,
        first: Day = EARLIEST,
        also: Collection[str] = (),
    ) -> None:
        self.sources = find_tables(data, mapping)
        self.mapping, self.first, self.last, self._also = mapping, first, last, also
        self.sink: list[Problem] | None = None
        self.doubts = misnamed_files(data, self.sources)
        # For each kind of doubt that holds for a whole run, its warning.
        self.warnings: dict[str, str] = {}
        self._tables: dict[str, Table] = {}
        # The tables that the run has needed so far.
        self.read: set[str] = set()
        self.seen = Seen()

    def __contains__(self, name: str) -> bool:
        return name in self.sources

    @property
    def notes(self) -> list[str]:
        """What was assumed in reading, and the doubts about whole tables that a run has met."""
        notes = [note for source in self.sources.values() for note in source.notes]
        return list(dict.fromkeys([*notes, *self.doubts, *self.warnings.values()]))

    def leave_out(self, name: str) -> None:
        """Go on as if there were no such table."""
        del self.sources[name]
        self.read.discard(name)

    def origin(self, name: str) -> str:
        path = self.source(name).path
        return str(path) if path else f"The {name} table"

    def source(self, name: str) -> TableSource:
        if name not in self:
            remedy = f"Give a folder with {name}.csv or {name}.parquet, or a mapping of tables."
            raise DataError.of(f"The data has no `{name}` table.", remedy)
        return self.sources[name]

    def table(self, name: str) -> Table:
        if name not in self._tables:
            self._tables[name] = self.source(name).table(self.sink)
            self.read.add(name)
            self._note_texts(self._tables[name])
        return self._tables[name]

    def _note_texts(self, table: Table) -> None:
        spec = table.spec
        whole = replace(table, kept=table.sheet.rows, spec=spec.model_copy(update={"values": {}}))
        for setting in ("keep", "drop", "values"):
            for column in getattr(spec, setting):
                # A column that cannot be read is refused if a rule needs it.
                with suppress(DataError):
                    self.seen.texts[table.name, setting, column] = whole.texts(
                        column
                    ).labels.tolist()

    @cached_property
    def securities(self) -> Securities:
        table = self.table("securities")
        linked = []
        if "events" in self and self.last is not None:
            linked = links(self.table("events"), self.last)
        return Securities(table, self.first, self.last, self._also, linked)

    def visible(self, table: Table, days: Days) -> Mask:
        """Which rows are dated up to the last day."""
        if self.last is None:
            remedy = "Give --as-of or as_of=."
            raise DataError.of(f"{table.origin} is dated, so a cut-off is needed.", remedy)
        return days <= self.last

    def of_securities(self, table: Table, read_days: DayReader) -> tuple[Table, Codes, Days]:
        """The visible rows of known securities, with their numbers and days."""
        ids = table.texts("id")
        self.doubt_spellings(table.origin, ids.labels.tolist())
        return self.known_rows(table, ids, read_days)

    def known_rows(
        self, table: Table, ids: Texts, read_days: DayReader
    ) -> tuple[Table, Codes, Days]:
        """As `of_securities`, for a part of a table. Several threads may call it at once."""
        numbers = self.securities.numbers_of(ids)
        if some_unknown := numbers.min(initial=0) < 0:
            ours_or_empty = (numbers >= 0) | (ids.codes < 0)
            table, numbers = table.take(ours_or_empty), numbers[ours_or_empty]
        days = read_days(table)
        kept = self.visible(table, days)
        if some_unknown:
            table.take(kept & (numbers < 0)).texts("id", required=True)
            kept &= numbers >= 0
        if kept.all():
            return table, numbers, days
        return table.take(kept), numbers[kept], days[kept]

    def note_members(self, origin: str | None, ids: frozenset[str]) -> None:
        """Only the first count, as a backtest makes the later ones itself."""
        if not self.seen.members:
            self.seen.members[origin or "The members"] = ids
            if (self.securities.number(ids) < 0).any():
                self.doubt_spellings(origin or "The members", ids)

    def doubt_spellings(self, origin: str, ids: Iterable[str]) -> None:
        known, given = set(self.securities.ids.tolist()), set(ids)
        if strangers := given - known:
            self.seen.strangers[origin] = strangers, known - given
