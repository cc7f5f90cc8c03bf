"""How an optimiser's constraints stand, as a table."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..stdlib.signatures import Codes
from .engine import Review

if TYPE_CHECKING:
    from .problem import Standing

COLUMNS = [
    "group",
    "figure",
    "value",
    "lower",
    "upper",
    "slack",
    "binds",
    "cost",
    "relaxed_by",
    "state",
]
# A constraint with more groups than this lists only those that bind, or else the tightest.
MOST_GROUPS = 100


def objective_of(review: Review) -> str:
    scheme = review.plan.scheme
    if scheme.aversion:
        return "score less the penalty"
    return "tracking error" if scheme.against else "volatility"


def constraint_table(review: Review) -> pd.DataFrame | None:
    """The first row is the objective. None unless an optimiser set the weights."""
    if not (optimised := review.weights.optimised):
        return None
    first = {"figure": objective_of(review), "value": optimised.outcome.objective}
    first["state"] = "current weights kept" if optimised.kept else "objective"
    parts = [pd.DataFrame(first, [review.plan.scheme.name])]
    parts += [_rows(review, standing) for standing in optimised.outcome.standings]
    parts += [pd.DataFrame({"state": "dropped"}, [name]) for name in optimised.dropped]
    table = pd.concat(parts).reindex(columns=COLUMNS).rename_axis("constraint")
    texts = {
        name: table[name].astype(object).fillna("").astype(str) for name in ("group", "figure")
    }
    return table.assign(**texts, binds=table["slack"] == 0)


def _rows(review: Review, standing: "Standing") -> pd.DataFrame:
    constraint, slack = standing.constraint, standing.slack
    shown = np.arange(len(slack))
    if constraint.is_of_each or len(slack) > MOST_GROUPS:
        shown = np.flatnonzero(slack == 0)
        shown = shown if len(shown) else np.argsort(slack.round(12), kind="stable")[:1]
    lower, upper = (
        np.where(np.isfinite(x), x, np.nan) for x in (constraint.lower, constraint.upper)
    )
    columns = {
        "value": standing.values,
        "lower": lower if constraint.bound.on else lower.clip(0),
        "upper": upper,
        "slack": np.where(np.isfinite(slack), slack, np.nan),
        "cost": standing.costs,
        "relaxed_by": constraint.relaxed,
    }
    table = pd.DataFrame({name: x[shown] for name, x in columns.items()})
    table = table.assign(
        group=_labels(review, standing, constraint.heads[shown]),
        figure=constraint.bound.on or "weight",
        state=np.where(table["relaxed_by"] > 0, "relaxed", "as written"),
    )
    return table.sort_values("group").set_axis([constraint.bound.name] * len(table))


def _labels(review: Review, standing: "Standing", rows: Codes) -> list[str]:
    group, evaluator = standing.constraint.bound.group, review.evaluator
    if not group:
        return list(review.ids[rows]) if standing.constraint.is_of_each else [""] * len(rows)
    items = next(term for term in group.args[0].walk() if term.op != "named")
    keys = []
    for key in items.args if items.op == "list" else [items]:
        values = evaluator.column(key)[rows]
        if key.type.kind == "text":
            keys.append(evaluator.vocabulary.decode(values).tolist())
        else:
            keys.append(
                [str(bool(x)).lower() if key.type.kind == "flag" else f"{x:g}" for x in values]
            )
    return [", ".join(parts) for parts in zip(*keys, strict=True)]
