"""A review on one self-contained page, with a search box that explains any security."""

import math
from collections import Counter
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from jinja2.utils import htmlsafe_json_dumps

from ..audit.record import ReviewRecord
from ..check.plan import Fallback, Step
from ..check.rulebook import Rulebook
from ..explain.explanations import Explanations
from ..explain.findings import rules_applied
from ..explain.occasions import cause
from ..explain.template import Cell
from ..explain.verdicts import CLEAR, Verdicts
from ..load.outline import amendments
from ..review import tables
from ..review.decisions import LABEL_COLUMNS, named_values
from ..review.engine import Review
from ..review.standings import constraint_table
from .formats import constraint_rows, optimum_summary
from .pages import render

MOST_NEAR_MISSES = 15
NEXT_IN_LINE = 5
MOST_GROUPS = 15


@dataclass(frozen=True)
class Securities:
    title: str
    headers: list[str]
    rows: list[list[str]]
    note: str = ""


def review_page(
    book: Rulebook, record: ReviewRecord, review: Review, decisions: pd.DataFrame, why: Explanations
) -> str:
    held = decisions[decisions["weight"] > 0].sort_values("weight", ascending=False, kind="stable")
    labels = [name for name in LABEL_COLUMNS if name in decisions]

    def listed(title: str, rows: pd.DataFrame, note: str = "") -> Securities:
        columns = [name for name in ("name", "rule", "citation") if name in rows]
        cells = [
            [id, *texts, why.reason(id)] for id, *texts in rows[columns].fillna("").itertuples()
        ]
        return Securities(title, ["Id", *map(str.title, columns), "Reason"], cells, note)

    shown = held[[name for name in labels if name != "region"]].fillna("")
    shown = shown.assign(
        weight=held["weight"].map("{:.3%}".format), **{"held by": held["capped_by"]}
    )
    headers = ["Id", *(name.capitalize() for name in shown.columns)]
    found = [Securities("Constituents", headers, [list(row) for row in shown.itertuples()])]
    tiles = {"securities": f"{len(review.selected):,}", "constituents": f"{len(held):,}"}
    if record.members is not None:
        for change, title in (("added", "Additions"), ("deleted", "Deletions")):
            found.append(listed(title, decisions[decisions["change"] == change]))
            tiles[title.lower()] = f"{len(found[-1].rows):,}"
    note = "Those next in line for a place, then those that fail one rule, by the smallest margins."
    found.append(listed("Near misses", decisions.loc[near_misses(review)], note))
    explained = {
        "template": why.template.model_dump(exclude={"styles"}),
        "columns": {name: _compact(why.column(name)) for name in ("id", *why.template.styles)},
    }
    standings = constraint_table(review)
    until = next((day for day, plan in book.plan.earlier if plan is review.plan), date.max)
    return render(
        "review.html",
        book=book,
        record=record,
        tiles=tiles | {"largest weight": f"{held['weight'].iloc[0]:.2%}"},
        cause=cause(review),
        amendments=[(x, x.date.value < until) for x in amendments(*book.modules)],
        funnel=tables.counts(review),
        tables=found,
        optimum=None
        if standings is None
        else (optimum_summary(standings), *constraint_rows(standings)),
        breakdowns={name: _breakdown(held, name) for name in labels if name != "name"},
        gaps=_gaps(review, decisions),
        explanations=htmlsafe_json_dumps(explained, separators=(",", ":")),
    )


def near_misses(review: Review) -> list[str]:
    ledger, out = review.ledger, ~review.selected
    rows: list[int] = []
    for queue in ledger.queues.values():
        waiting = np.flatnonzero(out & (queue.places > queue.room))
        rows += waiting[np.argsort(queue.places[waiting])][:NEXT_IN_LINE].tolist()

    verdicts = Verdicts(review.evaluator)
    gap, failures = np.full(len(out), np.inf), np.zeros(len(out), int)
    for rule in rules_applied(review):
        if isinstance(rule, Fallback) or rule in (*review.plan.invest, *review.plan.carve_out):
            continue
        strength = verdicts.verdict(rule.test).strength
        failures += (strength <= 0) & (not isinstance(rule, Step))
        here = ledger.reached[rule.name] & (strength < 0) & (strength > 1 - CLEAR)
        gap[here] = -strength[here]
    close = np.flatnonzero(out & np.isfinite(gap) & (failures <= 1))
    rows += close[np.argsort(gap[close], kind="stable")].tolist()
    ids: list[str] = review.ids[list(dict.fromkeys(rows))[:MOST_NEAR_MISSES]].tolist()
    return ids


def _breakdown(held: pd.DataFrame, by: str) -> list[tuple[str, int, float]]:
    groups = held.groupby(held[by].fillna("(none)"))["weight"].agg(["size", "sum"])
    rows = list(groups.sort_values("sum", ascending=False).itertuples(name=None))
    if len(rows) > MOST_GROUPS:
        rows, rest = rows[: MOST_GROUPS - 1], rows[MOST_GROUPS - 1 :]
        rows.append((f"{len(rest)} others", sum(r[1] for r in rest), sum(r[2] for r in rest)))
    return rows


def _gaps(review: Review, decisions: pd.DataFrame) -> list[tuple[str, int, int, int]]:
    present = decisions[decisions.index.isin(review.ids)]
    blamed = Counter(
        c.partition(":")[0] for causes in present["missing"] for c in causes.split(", ")
    )
    inputs = [name for (term, _), name in named_values(review).items() if term.op == "input"]
    absent = present[inputs].isna()
    rows = [
        (n, int(absent[n].sum()), int(absent[n][present["weight"] > 0].sum()), blamed[n])
        for n in inputs
    ]
    return sorted((row for row in rows if row[1]), key=lambda row: (-row[3], -row[1]))


def _compact(cells: list[Cell]) -> list[object]:
    """One cell for all if they are the same."""
    return list(map(_for_json, cells[:1] if len(set(cells)) == 1 else cells))


def _for_json(cell: Cell) -> object:
    """A whole number without a point, and an infinity as its sign in a list."""
    if not isinstance(cell, float):
        return cell
    if math.isinf(cell):
        return [1 if cell > 0 else -1]
    return int(cell) if cell.is_integer() else cell
