"""A finished review as DataFrames."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ..check.terms import Term
from ..check.types import SIMPLE_KINDS
from ..data.inputs import annual_column, label_column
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
    index = pd.Index(review.ids[rows], name="id")
    return pd.Series(final[rows], index=index, name="weight")


def funnel(review: Review) -> pd.DataFrame:
    counts = pd.DataFrame([asdict(count) for count in review.ledger.funnel]).set_index("rule")
    return counts[["removed", "missing", "taken", "left"]]


def decisions(review: Review) -> pd.DataFrame:
    """A row for every security, and for every one that the snapshot or the members had."""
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
    table = evaluator.snapshot.table
    columns |= {name: label_column(table, name).values() for name in LABEL_COLUMNS if name in table}
    for key, name in named_values(review).items():
        columns[name] = present(review, key[0], evaluator.values[key])
    for key, name in priced_values(review).items():
        assert review.pricer
        columns[name] = np.where(selected, review.pricer.values[key], np.nan)
    frame = pd.DataFrame(columns, index=pd.Index(review.ids, name="id"))
    if len(departed := _departed(review)):
        return pd.concat([frame, departed]).sort_index()
    return frame if review.ids is evaluator.ids else frame.sort_index()


def _departed(review: Review) -> pd.DataFrame:
    snapshot, members = review.evaluator.snapshot, review.request.members or frozenset()
    securities, lives, day = snapshot.dataset.securities, snapshot.market.lives, review.request.day
    rows = {departure.id: departure.row for departure in snapshot.listing.departures}
    reasons = {departure.id: departure.reason for departure in snapshot.listing.departures}
    for place in np.flatnonzero(review.ids != snapshot.ids):
        rows[snapshot.ids[place]] = snapshot.lines.rows[place]
        reasons[snapshot.ids[place]] = f"became {review.ids[place]} after the cut-off"
    ids = sorted(members.union(reasons).difference(review.ids.tolist()))
    for id, number in zip(ids, securities.number(ids).tolist(), strict=True):
        if (
            day is not None
            and id not in reasons
            and (end := lives.fate(number, day, day).withdrawal)
        ):
            reasons[id] = lives.reason(end)
    was = np.array([id in members for id in ids], bool)
    columns: dict[str, Any] = {
        **dict.fromkeys(OWN_COLUMNS, ""),
        "status": [(Status.WITHDRAWN if id in reasons else Status.LEFT_PARENT).value for id in ids],
        "reason": [reasons.get(id, "deleted from the parent") for id in ids],
        **{"member": was, "selected": False, "change": np.where(was, "deleted", "")},
        **{"weight": 0.0, "uncapped_weight": 0.0},
    }
    if rows and "name" in securities.table:
        theirs = securities.table.take(np.array(list(rows.values())))
        names = dict(zip(rows, label_column(theirs, "name").values(), strict=True))
        columns["name"] = [names.get(id) for id in ids]
    return pd.DataFrame(columns, index=pd.Index(ids, name="id"))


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


def priced_values(review: Review) -> dict[Key, str]:
    """The columns of those that the weights took afresh on the pricing date."""
    pricer = review.pricer
    return {
        key: f"{name} (at pricing)"
        for key, name in named_values(review).items()
        if pricer and key in pricer.values and pricer.afresh(key[0])
    }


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
