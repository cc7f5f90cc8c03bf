"""A user's factor model: exposures and specific risks, and the covariance of the factors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import DataError, listing
from ..stdlib.signatures import Array
from .dates import DAYS, EARLIEST, Day, Days
from .formats.sheet import header_key
from .price_layouts import dated
from .scope import Scope
from .table import Table

SPECIFIC = "specific_risk"
# Above these, a year's figures are surely in percent.
MOST_RISK, MOST_VARIANCE = 5.0, 4.0
# Published matrices are rounded. So far below zero, relatively, an eigenvalue is taken as zero.
ROUNDING = 1e-5


class FactorModel:
    """Each table is as of its latest date. One with no dates holds on every day."""

    def __init__(self, scope: Scope) -> None:
        self._exposures, self._covariance = (
            _with_days(scope, name) for name in ("factor_exposures", "factor_covariance")
        )
        self._known: dict[Day, tuple[pd.DataFrame, Array]] = {}

    def on(self, day: Day) -> tuple[pd.DataFrame, Array]:
        """By id, the exposures and last the specific risk. And R, where R'R is the covariance."""
        if day not in self._known:
            tables = _latest(*self._exposures, day), _latest(*self._covariance, day)
            covariance = _covariance(tables[1])
            exposures = _exposures(tables[0], list(covariance.columns))
            self._known = {day: (exposures, _root(covariance, tables[1].origin))}
        return self._known[day]


def _with_days(scope: Scope, name: str) -> tuple[Table, Days]:
    table = scope.table(name)
    return dated(scope, table) if "date" in table else (table, np.full(len(table), EARLIEST, DAYS))


def _latest(table: Table, days: Days, day: Day) -> Table:
    if not (days <= day).any():
        raise DataError.of(f"{table.origin} has no rows on or before {day}.")
    return table.take(days == days[days <= day].max())


def _keys(table: Table, column: str) -> list[str]:
    """Nothing more can be read without them, so a fault in one stops at once."""
    texts = replace(table, sink=None).texts(column, required=True).values().tolist()
    return texts if column == "id" else list(map(_factor, texts))


def _factor(name: str) -> str:
    """Like a header, it is the same whatever its case and spacing."""
    return SPECIFIC if header_key(name) == header_key(SPECIFIC) else header_key(name)


def _spread(table: Table, rows: str, columns: str, values: str) -> pd.DataFrame:
    """From a long table. A pair that it lacks is NaN."""
    table.require(rows, columns, values)
    pairs = pd.MultiIndex.from_arrays([_keys(table, rows), _keys(table, columns)])
    numbers = table.numbers(values)
    table.refuse(np.isnan(numbers), lambda row: f"`{values}` is empty")
    kept = table.refuse_repeats(
        pairs.factorize()[0], lambda row: " and ".join(map(str, pairs[row]))
    )
    return pd.Series(numbers, pairs)[kept].unstack()


def _wide(table: Table, key: str, columns: list[str]) -> pd.DataFrame:
    table.require(key, *columns)
    keys = pd.Index(_keys(table, key))
    kept = table.refuse_repeats(keys.factorize()[0], lambda row: str(keys[row]))
    return pd.DataFrame({name: table.numbers(name) for name in columns}, keys)[kept]


def _covariance(table: Table) -> pd.DataFrame:
    table.require("factor")
    if "other" in table or "covariance" in table:
        given = _spread(table, "factor", "other", "covariance")
    else:
        given = _wide(table, "factor", sorted(set(_keys(table, "factor"))))
    names = sorted({*given.index, *given.columns})
    given = given.reindex(index=names, columns=names)
    whole = given.fillna(given.T)
    size = np.sqrt(np.abs(np.outer(np.diag(whole), np.diag(whole))))
    for wrong, fault in (
        (whole.isna().to_numpy(), "has no covariance of"),
        ((whole - whole.T).abs().to_numpy() > ROUNDING * size, "has two covariances of"),
    ):
        for row, column in np.argwhere(wrong)[:1]:
            raise DataError.of(f"{table.origin} {fault} {names[row]} and {names[column]}.")
    if (largest := np.diag(whole).max()) > MOST_VARIANCE:
        reason = f"{table.origin} has a variance of {largest:g}."
        raise DataError.of(reason, "Give a year's, in decimals: 0.04 for a volatility of 20%.")
    return (whole + whole.T) / 2


def _root(covariance: pd.DataFrame, origin: str) -> Array:
    values, vectors = np.linalg.eigh(covariance.to_numpy())
    if values[0] < -ROUNDING * values[-1]:
        raise DataError.of(f"{origin} gives some mix of the factors a negative variance.")
    return np.asarray((vectors * np.sqrt(values.clip(0))).T)


def _exposures(table: Table, factors: list[str]) -> pd.DataFrame:
    """In a long table, an exposure that is not given is zero."""
    if "factor" in table or "exposure" in table:
        found = _spread(table, "id", "factor", "exposure")
        if absent := [name for name in [*factors, SPECIFIC] if name not in found]:
            if SPECIFIC in absent:
                raise DataError.of(f"{table.origin} has no rows of the factor `{SPECIFIC}`.")
            found[absent] = 0.0
        found[factors] = found[factors].fillna(0.0)
        given = list(found.columns)
    else:
        found = _wide(table, "id", [*factors, SPECIFIC])
        renamed = {header_key(x) for names in table.spec.columns.values() for x in names}
        others = [n for n in table.columns if n and header_key(n) not in {"id", "date", *renamed}]
        given = [_factor(name) for name in others if _has_numbers(table, name)]
    if strange := [name for name in given if name not in (*factors, SPECIFIC)]:
        reason = f"{table.origin} has factors with no covariance: {listing(strange)}."
        raise DataError.of(reason, "Add them to factor_covariance, or leave them out.")
    if (wrong := (found[SPECIFIC] < 0) | (found[SPECIFIC] > MOST_RISK)).any():
        id, risk = next(iter(found[SPECIFIC][wrong].items()))
        reason = f"{table.origin}: the `{SPECIFIC}` of {id} is {risk:g}."
        raise DataError.of(reason, "Give a year's volatility, as 0.25 or 25%.")
    return found[[*factors, SPECIFIC]]


def _has_numbers(table: Table, column: str) -> bool:
    try:
        return not np.isnan(replace(table, sink=None).numbers(column)).all()
    except DataError:
        return False
