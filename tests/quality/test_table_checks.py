"""Doubts about accounts, the mapping and the members."""

import pandas as pd
import pytest
from indexrules import backtest
from support import frame, run, table

GROWTH = "use statements\nmeasures:\n  before = prior(total_assets)"


def accounts(**ends):
    rows = [(id, end, end, 1.0) for id, theirs in ends.items() for end in theirs.split()]
    filings = pd.DataFrame(rows, columns=["id", "period_end", "available", "total_assets"])
    return {"securities": frame(x=[1] * len(ends)), "fundamentals": filings}


def test_half_years_are_doubted_once_they_are_public():
    data = accounts(A="2022-12-31 2023-06-30 2023-12-31", B="2022-12-31 2023-12-31")
    (warning,) = run(GROWTH, data, as_of="2024-03-01").warnings
    assert "less than a year apart" in warning and "A (" in warning and "B (" not in warning
    assert run(GROWTH, data, as_of="2023-12-01").warnings == []


def test_one_short_period_is_a_new_year_end_unless_many_have_one():
    years, moved = "2022-12-31 2023-12-31", "2022-12-31 2023-12-31 2024-03-31"
    assert run(GROWTH, accounts(A=moved, B=years), as_of="2024-06-01").warnings == []
    assert len(run(GROWTH, accounts(A=moved, B=moved), as_of="2024-06-01").warnings) == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ({"drop": {"class": "Bond"}}, "`Bond`, which no row has. The data has: Cash, Equity"),
        ({"drop": {"class": ["Cash", "Future"]}}, "Did you mean `Futures`?"),
        ({"keep": {"class": ["Equity", "ADR", "GDR", "Unit"]}}, "`ADR`, `GDR`, `Unit`"),
        ({"values": {"class": {"Stock": "common"}}}, "`values` for `class`"),
        ({"drop": {"class": ["cash", "Bond", "Swap", "FX"]}}, None),
        ({"keep": {"class": ["Equity", "ADR"]}}, None),
        ({"drop": {"class": ""}}, None),
        ({"values": {"class": {"Equity": "common", "Fund": "etf"}}}, None),
    ],
)
def test_lines_of_the_mapping_that_match_little(line, words):
    securities = table("id class\nA Equity\nB Cash\nC Futures")
    found = run("", securities, mapping={"securities": line}).warnings
    assert [words in text for text in found] == [True] * bool(words)


def test_members_of_whom_most_are_unknown():
    securities = frame(x=[1, 2, 3, 4])
    (warning,) = run("", securities, members=table("id\nA\nX\nY\nZ")).warnings
    assert "3 of the 4 members are not in the securities table: X, Y, Z" in warning
    assert run("", securities, members=list("ABCDXYZ")).warnings == []
    mapping = {"members": {"keep": {"fund": "Growth"}}}
    (warning,) = run("", securities, members=table("id fund\nA Value"), mapping=mapping).warnings
    assert "no row left" in warning


def test_a_backtest_gives_a_doubt_about_a_table_once(market):
    mapping = {"securities": {"drop": {"region": "Atlantis"}}}
    result = backtest("largest_50", market, "2023-03-01", "2023-12-29", mapping=mapping)
    (warning,) = [text for text in result.warnings if "Atlantis" in text]
    assert warning.startswith("The mapping's `drop`")


def test_of_quarters_the_one_a_year_before_counts():
    data = accounts(A="2022-12-31 2023-03-31 2023-06-30 2023-09-30 2023-12-31")
    data["fundamentals"]["total_assets"] = [1.0, 2.0, 3.0, 4.0, 5.0]
    assert run(GROWTH, data, as_of="2024-03-01").decisions["before"].tolist() == [1]
