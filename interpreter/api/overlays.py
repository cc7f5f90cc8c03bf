"""Calculate a rulebook's overlays on levels that were made elsewhere."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..arguments import checked
from ..audit.inputs import Inputs
from ..audit.record import OverlaysRecord, RecordedRules
from ..check.overlays import LEVELS
from ..check.parameters import bind_parameters
from ..check.plan import Plan
from ..check.rulebook import Book, load_rulebook
from ..data.dataset import Dataset
from ..data.dates import DAYS, LATEST, Days, to_index
from ..data.formats.sheet import header_key
from ..data.mapping import MappingLike, read_mapping
from ..data.series import currency_code, main_unit
from ..data.sources import Data, TableLike, TableSource, find_tables
from ..data.table import Table
from ..errors import CheckError, DataError, listing
from ..history.hedges import CurrencyWeights, resets
from ..history.levels import SUM_IS_NEAR_ONE
from ..history.overlays import OverlayCalculation
from .saving import as_given, rulebook_files, saving

# Levels that are further apart than this, as a rule, are not daily.
LONGEST_STEP = np.timedelta64(3, "D")


class Overlays:
    """`levels` has a column for each overlay, by date."""

    def __init__(self, table: pd.DataFrame, record: OverlaysRecord, inputs: Inputs) -> None:
        self._table, self._record, self._inputs = table, record, inputs
        self.levels, self.warnings = table.copy(), list(record.warnings)

    def __repr__(self) -> str:
        return f"<Overlays: {listing(list(self._table.columns))}>"

    @checked
    def save(
        self, folder: str | os.PathLike[str], *, archive: bool = False, excel: bool = False
    ) -> None:
        """Write the folder, whole or not at all."""
        from ..report.folder import drafting

        with (
            drafting(folder) as draft,
            saving(draft, self._record, self._tables(), self._inputs, archive, excel),
        ):
            pass

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"overlays": self._table}


@checked
def calculate_overlays(
    rulebook: Book,
    levels: TableLike,
    data: Data | None = None,
    *,
    weights: TableLike | None = None,
    params: Mapping[str, object] | None = None,
    mapping: MappingLike | None = None,
) -> Overlays:
    """The rulebook's overlays, on a table of daily `levels` in its currency.

    `data` has any `series` and `fx`. A hedge needs `weights`: date, currency and weight.
    """
    book, layout = load_rulebook(rulebook), read_mapping(mapping)
    plan, values = book.plan, bind_parameters(book.plan, params or {})
    if not plan.overlays:
        raise CheckError.of("The rulebook has no overlays.", "Add `overlay NAME = fee(net, 1%)`.")
    if plan.is_hedged and weights is None:
        raise CheckError.of("A hedge needs the currencies' weights.", "Give --weights or weights=.")
    found = {} if data is None else find_tables(as_given(data), layout, main="series")
    tables: dict[str, TableLike] = {
        name: found[name].source for name in ("fx", "series") if name in found
    }
    dataset = Dataset({"securities": pd.DataFrame(), **tables}, LATEST, layout)
    given = {"levels": levels} | ({} if weights is None else {"weights": weights})
    sources = {name: TableSource(as_given(table), name, layout) for name, table in given.items()}
    table = _read_levels(sources["levels"].table(), plan)
    days = table.index.to_numpy().astype(DAYS)
    by_currency = _read_weights(sources["weights"].table(), plan, days) if plan.is_hedged else {}
    result = OverlayCalculation(plan, values, table, dataset, by_currency).table()
    record = OverlaysRecord(
        rules=RecordedRules.of(book, values),
        warnings=[*(note for source in sources.values() for note in source.notes), *dataset.notes],
        mapping=layout.model_dump(exclude_defaults=True),
    )
    sources |= {name: dataset.sources[name] for name in tables}
    return Overlays(result, record, Inputs(sources, [*rulebook_files([book]), mapping]))


def _read_levels(table: Table, plan: Plan) -> pd.DataFrame:
    """One column of any other name serves if the overlays read only one level."""
    table.require("date")
    read = sorted({o.source for o in plan.every_overlay} & {*LEVELS})
    others = [name for name in table.columns if name and header_key(name) != "date"]
    columns = {name: name for name in read}
    if len(read) == len(others) == 1 and not any(name in table for name in LEVELS):
        columns = {read[0]: others[0]}
    table.require(*columns.values())
    days = table.dates("date", required=True)
    kept = table.refuse_repeats(days, lambda row: str(days[row]))
    found = pd.DataFrame({name: table.positive_numbers(x) for name, x in columns.items()})
    known = found.count(axis=1).to_numpy()
    table.refuse((known > 0) & (known < len(columns)), lambda row: f"{days[row]} lacks a level")
    found = found.set_axis(to_index(days))[kept].dropna().sort_index()
    if len(found) < 2:
        raise DataError.of(f"{table.origin} has levels on fewer than two days.")
    steps = np.diff(found.index.to_numpy().astype(DAYS))
    if len(steps) > 2 and np.sort(steps)[len(steps) // 2] > LONGEST_STEP:
        raise DataError.of(f"{table.origin} is not daily.", "Overlays work from close to close.")
    return found


def _read_weights(table: Table, plan: Plan, days: Days) -> CurrencyWeights:
    """At each reset, the latest on or before it. They may be given by security."""
    table.require("date", "currency", "weight")
    dates, weights = table.dates("date", required=True), table.numbers("weight")
    table.refuse(~(weights >= 0), lambda row: "the weight is empty or negative")
    codes = table.texts("currency", required=True).relabel(lambda x: main_unit(currency_code(x)))
    found, currencies = {}, codes.values()
    for day in resets(plan, days[0], days[-1]):
        if not (dates <= day).any():
            raise DataError.of(f"{table.origin} has no weights on or before {day}.")
        rows = dates == (latest := dates[dates <= day].max())
        if abs((total := weights[rows].sum()) - 1) > SUM_IS_NEAR_ONE:
            reason = f"The weights of {latest} in {table.origin} sum to {total:.8g}."
            raise DataError.of(reason, "They must sum to 1, with the index's own currency.")
        shares = pd.Series(weights[rows] / total).groupby(currencies[rows]).sum()
        found[day] = {str(currency): share for currency, share in shares.items()}
    return found
