"""What a change of rules does to an index, on data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..check.plan import Plan
from ..data.inputs import label_column
from ..errors import DataError, RulebookError
from ..history import statistics
from ..review import tables
from ..review.engine import Review
from ..stdlib.signatures import Mask
from ..stdlib.tolerance import equal
from .amendments import DatedComparison
from .causes import find_causes


@dataclass(frozen=True)
class Impact:
    """`securities` has a row for each whose weight differs. Its `causes` number the changes."""

    securities: pd.DataFrame
    old_count: int
    new_count: int

    @property
    def turnover(self) -> float:
        """Two-way: the purchases and sales that would turn the old index into the new."""
        return float(self.securities["shift"].abs().sum())

    @property
    def active_share(self) -> float:
        return self.turnover / 2


def find_impact(
    comparison: DatedComparison,
    reviews: Sequence[Review],
    weigh: Callable[[Plan], "pd.Series[float]"],
) -> Impact:
    """`weigh` runs a version in between, to find the causes."""
    weights = [tables.weights(review) for review in reviews]
    table = pd.DataFrame({"old_weight": weights[0], "new_weight": weights[1]}).fillna(0.0)
    table = table.sort_index()
    table = table[~equal(table["old_weight"].to_numpy(), table["new_weight"].to_numpy())]
    before, after = (table[name].to_numpy() for name in table.columns)
    crosses = (before > 0) != (after > 0)
    changes = {n: change for n, change in enumerate(comparison.changes, 1) if change.patch}

    def brings_about(numbers: list[int]) -> Mask | None:
        if not (plan := comparison.plan_with_only([changes[number] for number in numbers])):
            return None
        try:
            found = np.asarray(weigh(plan).reindex(table.index, fill_value=0.0), float)
        except RulebookError:
            return None
        return np.where(crosses, (found > 0) == (after > 0), equal(found, after))

    causes, together = find_causes(list(changes), len(table), brings_about)
    table = table.assign(
        shift=after - before,
        effect=np.select([before == 0, after == 0], ["enters", "leaves"], "reweighted"),
        causes=pd.Series(causes, table.index, object),
        together=together,
    )
    labels = reviews[1].evaluator.snapshot.table
    if "name" in labels:
        names = pd.Series(label_column(labels, "name").values(), reviews[1].ids)
        table.insert(0, "name", names.reindex(table.index))
    order = np.lexsort((np.arange(len(table)), -np.abs(after - before).round(14), ~crosses))
    return Impact(table.iloc[order].rename_axis("id"), len(weights[0]), len(weights[1]))


def compare_histories(
    histories: Sequence[tuple[pd.DataFrame, pd.DataFrame, str]], warnings: list[str]
) -> pd.DataFrame:
    """From each version's levels, reviews and currency: figures over the days that both have."""
    days = histories[0][0].index.intersection(histories[1][0].index)
    if not len(days):
        raise DataError.of("The two versions have no day in common in that period.")
    if histories[0][2] != histories[1][2]:
        warnings.append("The two histories are in different currencies.")
    columns = {}
    for label, (levels, reviews, _) in zip(("old", "new"), histories, strict=True):
        gross = levels.loc[days, "gross"]
        traded = reviews.loc[reviews.index > days[0], "turnover"].sum()
        # Both start from their base on the first of those days.
        last = levels.loc[days[-1]] * (levels.iloc[0] / levels.loc[days[0]]).fillna(1)
        columns[label] = {
            **{f"{name}_level": level for name, level in last.items()},
            **statistics.performance(gross),
            "turnover": traded / (statistics.years_in(gross) or np.nan),
            "mean_constituents": reviews["constituents"].mean(),
        }
    old, new = (levels.loc[days, "gross"] for levels, _, _ in histories)
    columns["new"]["tracking_error"] = statistics.relative(new, old)["tracking_error"]
    table = pd.DataFrame(columns).rename_axis("statistic")
    table.attrs = {"start": f"{days[0]:%Y-%m-%d}", "end": f"{days[-1]:%Y-%m-%d}"}
    return table.assign(difference=table["new"] - table["old"])
