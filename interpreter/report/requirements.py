"""What a rulebook needs of the data: as a list, as templates, and against real files."""

import json
from collections.abc import Sequence
from pathlib import Path

from ..check.needs import Need
from ..data.absent import likely_columns
from ..data.dataset import Dataset
from ..data.inputs import annual_column
from ..data.table import Table

TABLE_COLUMNS = {
    "prices": "date, id, close, volume",
    "events": "ex_date, id, type, amount, ratio",
    "series": "date, name, value",
    "factor_exposures": "date, id, factor, exposure",
    "factor_covariance": "date, factor, other, covariance",
    "fx": "date, currency, usd, forward_1m",
}


def describe(needs: Sequence[Need]) -> list[list[str]]:
    """Name, type, when it is needed, and meaning."""
    rows = [["id", "identifier", "always", "One for each security."]]
    for need in needs:
        node = need.node
        if not node:
            rows.append([f"{need.name} table", "", _when(need), TABLE_COLUMNS[need.name]])
            continue
        years = f", {max(need.years) + 1} years" if max(need.years) else ""
        when = f"or else {node.default.span.one_line}" if node.default else _when(need)
        rows.append(
            [need.name, node.type.span.one_line + years, when, " ".join(node.notes.sentences)]
        )
    return rows


def _when(need: Need) -> str:
    if () in need.unless:
        return "always"
    return "to derive " + ", ".join(sorted({way[-1] for way in need.unless}))


def survey(needs: Sequence[Need], dataset: Dataset) -> list[list[str]]:
    """Name, state (found, derived, assumed, not needed or missing), and where it is or might be."""
    securities = dataset.table("securities")
    accounts = dataset.table("fundamentals") if "fundamentals" in dataset else None
    given = {need.name for need in needs if need.node and need.name in securities}
    rows = [_state("id", securities)]
    for need in needs:
        node = need.node
        if not node:
            if need.name in dataset:
                rows.append([f"{need.name} table", "found", dataset.origin(need.name)])
            else:
                state = "missing" if need.is_needed(given) else "not needed"
                rows.append([f"{need.name} table", state, _when(need)])
            continue
        table, years = securities, sorted(need.years)
        in_accounts = accounts is not None and (need.name in accounts or need.name not in given)
        if accounts is not None and in_accounts and node.type.annual:
            table, years = accounts, [0]
        for year in years:
            name, state, note = _state(annual_column(need.name, year), table)
            if state == "missing" and not need.is_needed(given):
                state = "not needed"
            elif state == "missing" and node.default:
                how = f"as {node.default.span.one_line}"
                state, note = "derived", f"{how}; {note}" if note else how
            rows.append([name, state, note])
    name, state, note = _state("currency", securities)
    if state == "missing":
        state, note = "assumed", "; ".join(filter(None, ["to be the rulebook's", note]))
    return [*rows, [name, state, note]]


def _state(name: str, table: Table) -> list[str]:
    if name in table:
        return [name, "found", f"{table.title(name)} in {table.origin}"]
    likely = likely_columns(name, table.columns)
    return [name, "missing", f"perhaps {' or '.join(f'`{x}`' for x in likely)}" if likely else ""]


def templates(needs: Sequence[Need], dataset: Dataset | None) -> dict[str, str]:
    """Empty tables with the right headers, and a mapping to fill in, by their file names."""
    current = [
        "id",
        *(n.name for n in needs if n.node and not n.node.type.annual and not n.node.default),
    ]
    annual = [n.name for n in needs if n.node and n.node.type.annual and not n.node.default]
    headers = {"securities": [*current, "currency"], "fx": ["date", "currency", "usd"]}
    if annual:
        headers["fundamentals"] = ["id", "period_end", "available", *annual]
    headers |= {n.name: TABLE_COLUMNS[n.name].split(", ") for n in needs if not n.node}

    optional = [n.name for n in needs if n.node and n.node.default]
    lines = ["# Remove the # from each line that applies, and pass this file with --map."]
    for name, columns in headers.items():
        readable = (
            dataset is not None
            and name in dataset
            and not (name == "prices" and Path(dataset.origin(name)).is_dir())
        )
        table = dataset.table(name) if dataset is not None and readable else None
        lines += ["", f"[{name}.columns]"]
        for column in [*columns, *optional * (name == "securities")]:
            if table is None or column not in table:
                likely = likely_columns(column, table.columns) if table is not None else []
                lines.append(
                    f"# {column} = {json.dumps(likely[0] if likely else '', ensure_ascii=False)}"
                )
    lines += ["", "[securities.units]", '# market_cap = "millions"', '# forecast_yield = "percent"']
    files = {f"{name}.csv": ",".join(columns) + "\n" for name, columns in headers.items()}
    return files | {"mapping.toml": "\n".join(lines) + "\n"}
