"""A finished review as DataFrames."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ..check.terms import Term
from ..check.types import SIMPLE_KINDS
from ..data.snapshot import annual_column, label_column
from ..data.texts import Labels
from ..stdlib.signatures import Array
from .engine import Review
from .evaluator import Key
from .ledger import Status
from .missing import MissingData

# Shown beside the constituents whenever the data has them, whether or not a rule reads them.
LABEL_COLUMNS = ("name", "country", "region", "industry")
OWN_COLUMNS = (
    *("status", "rule", "citation", "reason", "missing", "member", "selected", "change"),
    *("weight", "uncapped_weight", "capped_by"),
)
UNNAMED = {Status.CONSTITUENT: "eligibility"}


def weights(review: Review) -> "pd.Series[float]":
    """The largest first."""
    final = review.weights.final
    held = np.flatnonzero(final)
    rows = held[np.argsort(-final[held], kind="stable")]
    index = pd.Index(review.evaluator.ids[rows], name="id")
    return pd.Series(final[rows], index=index, name="weight")


def funnel(review: Review) -> pd.DataFrame:
    counts = pd.DataFrame([asdict(count) for count in review.ledger.funnel]).set_index("rule")
    return counts[["removed", "missing", "taken", "left"]]


def decisions(review: Review) -> pd.DataFrame:
    """A row for every security, and for every member that has left the parent."""
    evaluator, weights = review.evaluator, review.weights
    member, selected = evaluator.member, review.selected
    capped_by = np.full(len(member), "", object)
    for name, rows in weights.held_down.items():
        capped_by[rows] += f", {name}"
    reasons = _reasons(review)
    change = np.select([selected & ~member, member & ~selected], ["added", "deleted"], "")
    for rule in review.plan.carve_out if review.request.kind == "review" else ():
        change[evaluator.column(rule.test) != 1] = ""
    columns: dict[str, Any] = {
        **reasons,
        "member": member,
        "selected": selected,
        "change": change,
        "weight": weights.final,
        "uncapped_weight": weights.uncapped,
        "capped_by": [names.removeprefix(", ") for names in capped_by],
    }
    departure = {
        **dict.fromkeys(columns, ""),
        **{"status": Status.LEFT_PARENT.value, "reason": "deleted from the parent"},
        **{"member": True, "selected": False, "change": "deleted"},
        **{"weight": 0.0, "uncapped_weight": 0.0},
    }
    table = evaluator.snapshot.table
    columns |= {name: label_column(table, name).values() for name in LABEL_COLUMNS if name in table}
    for key, name in named_values(review).items():
        columns[name] = present(review, key[0], evaluator.values[key])
    frame = pd.DataFrame(columns, index=pd.Index(evaluator.ids, name="id"))

    if departed := sorted((review.request.members or frozenset()).difference(evaluator.ids)):
        gone = pd.DataFrame(departure, index=pd.Index(departed, name="id"))
        frame = pd.concat([frame, gone]).sort_index()
    return frame


def _reasons(review: Review) -> dict[str, Labels]:
    count = len(review.selected)
    columns = {
        name: np.full(count, "", object)
        for name in ("status", "rule", "citation", "reason", "missing")
    }
    missing = MissingData(review.evaluator)
    for decision in review.ledger.decisions:
        rows, clause = decision.rows, decision.clause
        columns["status"][rows] = decision.status.value
        columns["rule"][rows] = clause.name if clause else UNNAMED.get(decision.status, "")
        columns["citation"][rows] = (clause and clause.notes.citation) or ""
        columns["reason"][rows] = decision.reason
        columns["missing"][rows] = (
            missing.describe(decision.lacking, rows) if decision.lacking else ""
        )
    return columns


def named_values(review: Review) -> dict[Key, str]:
    """The columns of the inputs, then of every measure, rule and score that was worked out."""
    inputs, others = {}, {}
    for key in review.evaluator.values:
        term, year = key
        if term.op == "input":
            inputs[key] = annual_column(term.key.name.text, year)
        elif term.op == "named" and not year and term.type.kind in SIMPLE_KINDS:
            others[key] = term.key
    names = dict(sorted(inputs.items(), key=lambda item: item[1])) | others
    return {key: f"{name} (value)" if name in OWN_COLUMNS else name for key, name in names.items()}


def present(review: Review, term: Term, values: Array) -> Any:
    values = np.broadcast_to(values, review.selected.shape)
    match term.type.kind:
        case "text":
            return review.evaluator.vocabulary.decode(values)
        case "flag":
            return pd.arrays.BooleanArray(values == 1, np.isnan(values))
        case "date":
            return pd.to_datetime(values, unit="D")
    return values
