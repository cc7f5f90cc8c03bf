"""A rulebook's overlays, on its levels or on anyone's."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..check.overlays import ARITHMETIC, DAILY, KINDS, LISTS, items_of
from ..check.parameters import ParamValue
from ..check.plan import Overlay, Plan
from ..check.terms import Term
from ..data.dataset import Dataset
from ..data.dates import DAY, DAYS, Days, to_date
from ..errors import DataError, ReviewError, did_you_mean
from ..review.operators import OPERATORS
from ..stdlib import overlays
from ..stdlib.signatures import Array, Mask
from .hedges import CurrencyWeights, hedges


class OverlayCalculation:
    """Each step from a close to the next follows the rules of the later day."""

    def __init__(
        self,
        plan: Plan,
        params: Mapping[str, ParamValue],
        levels: pd.DataFrame,
        dataset: Dataset,
        currency_weights: CurrencyWeights,
    ) -> None:
        self._plan, self._params, self._dataset = plan, params, dataset
        self._index, self._weights = levels.index, currency_weights
        self._days: Days = levels.index.to_numpy().astype(DAYS)
        self._series = {str(name): levels[name].to_numpy(float) for name in levels}

    def table(self) -> pd.DataFrame:
        columns = {overlay.column: self._of(overlay.column) for overlay in self._plan.overlays}
        return pd.DataFrame(columns, self._index)

    @np.errstate(all="ignore")
    def _of(self, column: str) -> Array:
        if column not in self._series:
            growth, points = np.zeros((2, len(self._days) - 1))
            for version, theirs in self._governed:
                overlay = next(o for o in version.overlays if o.column == column)
                steps = self._steps(overlay, theirs)
                growth = np.where(theirs, steps.growth, growth)
                points = np.where(theirs, steps.points, points)
            self._series[column] = overlays.follow(self._plan.levels.base, growth, points)
        return self._series[column]

    def _steps(self, overlay: Overlay, needed: Mask) -> overlays.Steps:
        source = self._of(overlay.source)
        growth = np.where(source[:-1] > 0, source[1:] / source[:-1], 1.0)
        level = overlays.Level(growth, np.diff(self._days) / DAY, lambda: self._hedges)
        arguments: dict[str, Any] = {}
        for name, term in overlay.arguments.items():
            chosen = self._chosen(term) if term.op == "param" else term
            items = items_of(chosen) if name in LISTS else [term]
            found = [self._checked(overlay, name, item, needed) for item in items]
            firsts = [float(values[needed][0]) for values in found]
            arguments[name] = found[0] if name in DAILY else firsts if name in LISTS else firsts[0]
        return overlays.OVERLAYS[overlay.function](level, **arguments)

    @cached_property
    def _governed(self) -> list[tuple[Plan, Mask]]:
        """Each version that governs any steps, with those."""
        governing = [self._plan.on(to_date(day)) for day in self._days[1:]]
        found = [
            (v, np.array([plan is v for plan in governing], bool)) for v in self._plan.versions
        ]
        return [(version, theirs) for version, theirs in found if theirs.any()]

    @cached_property
    def _hedges(self) -> overlays.Hedges:
        return hedges(self._plan, self._dataset, self._days, self._weights)

    def _checked(self, overlay: Overlay, name: str, term: Term, needed: Mask) -> Array:
        values, kind = self._daily(term, needed), KINDS[name]
        for value in np.unique(values[needed]).tolist():
            if not kind.accepts(value):
                step = np.flatnonzero(needed & ((values == value) | np.isnan(values)))[0]
                reason = (
                    f"`{name}` must be {kind.wanted}, but on {self._days[step]} it is {value:g}."
                )
                remedy = "If it is in percent, divide it by 100." * ("%" in kind.wanted)
                raise ReviewError.of(reason, remedy, overlay.span)
        return values

    def _daily(self, term: Term, needed: Mask) -> Array:
        """At the first close of each step."""
        days = self._days[:-1]
        if term.op in ("param", "named"):
            return self._daily(self._chosen(term), needed)
        if term.op in ARITHMETIC:
            return OPERATORS[term.op](*(self._daily(arg, needed) for arg in term.args))
        if term.op == "constant":
            return np.full(len(days), term.key, float)
        text, series = term.args[0], self._dataset.series
        while text.op != "constant":
            text = self._chosen(text)
        values = series.on(text.key, days)[0]
        if (lacking := np.isnan(values) & needed).any():
            origin = self._dataset.table("series").origin
            reason = f"{origin} has no value of {text.key} on or before {days[lacking][0]}."
            remedy = "" if text.key in series.names else did_you_mean(text.key, series.names)
            raise DataError.of(reason, remedy)
        return values

    def _chosen(self, term: Term) -> Term:
        given = self._params.get(term.key) if term.op == "param" else None
        return given.term if given else term.args[0]
