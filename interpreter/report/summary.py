"""A review in one screenful: the funnel, the largest holdings, and the changes."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from .terminal import say, show_table

MOST_ROWS = 10


def show_funnel(funnel: pd.DataFrame) -> None:
    headers = ["Rule", "Removed", "(no data)", "Taken", "Left"]
    rows = []
    for rule, removed, missing, taken, left in funnel.itertuples():
        takes = rule.startswith(("selection.", "schedule.")) or rule == "included"
        screens = removed or not (takes or rule in ("parent", "members"))
        figures = [(removed, screens), (missing, missing), (taken, takes), (left, True)]
        rows.append([rule, *(f"{figure:,}" if shown else "" for figure, shown in figures)])
    show_table(headers, rows, right=headers[1:])


def show_holdings(constituents: pd.DataFrame, most: int = MOST_ROWS) -> None:
    shown = constituents.head(most)
    labels = [name for name in ("name", "country", "industry") if name in shown]
    rows = [
        [id, *row[labels].fillna(""), f"{row['weight']:.2%}", _held(row)]
        for id, row in shown.iterrows()
    ]
    say(f"Largest {len(shown)} of {len(constituents):,} holdings", "bold")
    show_table(["Id", *map(str.title, labels), "Weight", ""], rows, right=["Weight"])


def show_changes(decisions: pd.DataFrame, reason: Callable[[str], str]) -> None:
    labels = [name for name in ("name",) if name in decisions]
    for change, title in (("added", "Additions"), ("deleted", "Deletions")):
        changed = decisions[decisions["change"] == change]
        changed = changed.sort_values("weight", ascending=False, kind="stable")
        say()
        say(f"{title}: {len(changed):,}", "bold")
        if len(changed):
            rows = [
                [id, *row[labels].fillna(""), row["rule"], reason(str(id)) + _unweighted(row)]
                for id, row in changed.head(MOST_ROWS).iterrows()
            ]
            show_table(["Id", *map(str.title, labels), "Rule", "Reason"], rows)
        if len(changed) > MOST_ROWS:
            say(f"and {len(changed) - MOST_ROWS:,} more, which --out lists in decisions.csv")


def _held(row: "pd.Series[Any]") -> str:
    if not row["capped_by"]:
        return ""
    return "capped" if row["weight"] < row["uncapped_weight"] else "at a bound"


def _unweighted(row: "pd.Series[str]") -> str:
    return "; selected with no weight" if row["status"] == "unweighted" else ""
