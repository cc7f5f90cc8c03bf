"""Figures as people read them."""

import math
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# Each statistic's label, and how it is shown.
STATISTICS = {
    **{f"{name}_level": (f"Last {name} level", ",.2f") for name in ("price", "net", "gross")},
    "annual_return": ("Return a year", ".2%"),
    "volatility": ("Volatility", ".2%"),
    "reward_to_risk": ("Reward to risk", ".2f"),
    "max_drawdown": ("Largest drawdown", ".2%"),
    "relative_return": ("Relative return a year", ".2%"),
    "tracking_error": ("Tracking error", ".2%"),
    "information_ratio": ("Information ratio", ".2f"),
    "alpha": ("Alpha a year", ".2%"),
    "beta": ("Beta", ".2f"),
    "up_capture": ("Up capture", ".1%"),
    "down_capture": ("Down capture", ".1%"),
    "turnover": ("Two-way turnover a year", ".1%"),
    "yield": ("Yield", ".2%"),
    "mean_constituents": ("Constituents, mean", ",.0f"),
    "min_constituents": ("Constituents, fewest", ",.0f"),
    "max_constituents": ("Constituents, most", ",.0f"),
}


# The columns of a sweep's comparison, under short headers.
COMPARED = {
    "annual_return": "Return",
    "volatility": "Volatility",
    "max_drawdown": "Drawdown",
    "tracking_error": "Tracking error",
    "yield": "Yield",
    "turnover": "Turnover",
    "mean_constituents": "Constituents",
}


def comparison_rows(table: "pd.DataFrame") -> tuple[list[str], list[list[str]]]:
    rows = [
        [str(number), str(label), *(figure(row.get(n), STATISTICS[n][1]) for n in COMPARED)]
        for number, (label, row) in enumerate(table.iterrows(), 1)
    ]
    for row, failed in zip(rows, table["error"].notna(), strict=True):
        row[2] = "failed" if failed else row[2]
    return ["No.", "Variant", *COMPARED.values()], rows


def figure(value: float | None, spec: str) -> str:
    """Nothing for a figure that is missing."""
    if value is None or math.isnan(value):
        return ""
    # What rounds to nothing has no minus sign.
    return format(value, re.sub(r"^([-+ ]?)(?=,?\.)", r"\1z", spec))


def label_and_style(name: str) -> tuple[str, str]:
    """Any other statistic is the last level of an overlay."""
    return STATISTICS.get(name) or (f"Last {name.removesuffix('_level')} level", ",.2f")


def constraint_rows(table: "pd.DataFrame") -> tuple[list[str], list[list[str]]]:
    """Those that bind come first. Only a mean and a score are not percentages."""
    rows = []
    for name, row in table.iloc[1:].sort_values("binds", ascending=False, kind="stable").iterrows():
        style = ",.5g" if row["figure"] == "weighted mean" else ".3%"
        figures = [figure(row[column], style) for column in ("value", "lower", "upper", "slack")]
        state = ["binds"] * row["binds"] + ["dropped"] * (row["state"] == "dropped")
        state += [f"relaxed by {figure(row['relaxed_by'], style)}"] * (row["state"] == "relaxed")
        cost = figure(row["cost"], ".3g") if row["binds"] else ""
        rows.append([str(name), row["group"], row["figure"], *figures, cost, ", ".join(state)])
    return ["Constraint", "Of", "Figure", "Value", "Least", "Most", "Slack", "Cost", ""], rows


def optimum_summary(table: "pd.DataFrame") -> str:
    first, rest = table.iloc[0], table.iloc[1:]
    if first["state"] != "objective":
        return "No weights meet the constraints, so the current ones are kept."
    value = figure(first["value"], ",.5g" if "score" in first["figure"] else ".2%")
    said = [f"At the optimum, the {first['figure']} is {value}."]
    for label, rows in {
        "Binding": rest["binds"],
        "Relaxed": rest["state"] == "relaxed",
        "Dropped": rest["state"] == "dropped",
    }.items():
        said += [f"{label}: {', '.join(rest[rows].index.unique())}."] * bool(rows.any())
    return " ".join(said)


def statistic_rows(statistics: "pd.DataFrame") -> list[list[str]]:
    return [
        [STATISTICS[name][0], *(figure(value, STATISTICS[name][1]) for value in values)]
        for name, *values in statistics.itertuples()
    ]
