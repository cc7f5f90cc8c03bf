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


@pytest.mark.parametrize(("revenue", "doubts"), [(26.0, 1), (104.0, 0)])
def test_a_quarter_after_years_shows_in_its_revenue(revenue, doubts):
    data = accounts(A="2022-12-31 2023-12-31 2024-03-31")
    data["fundamentals"]["revenue"] = [90.0, 100.0, revenue]
    assert len(run(GROWTH, data, as_of="2024-06-01").warnings) == doubts


def test_a_snapshot_that_lacks_most_of_the_last():
    def found(later, as_of="2024-03-01"):
        dates = ["2024-02-28"] * 8 + ["2024-02-29"] * len(later)
        securities = pd.DataFrame({"date": dates, "id": [*"ABCDEFGH", *later]})
        return run("", securities, as_of=as_of).warnings

    assert "that of 2024-02-29 lacks 7 of the 8 securities of 2024-02-28" in found("AX")[0]
    assert found("ABCDX") == found("AX", "2024-02-28") == []


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        ("BRK.B", "BRK.B BRK-B", "BRK-B for BRK.B"),
        ("SHEL BP", "SHEL.L", "SHEL.L for SHEL"),
        (" ".join("ABCDEFGHIJ"), " ".join("0123456789"), "has no id of the securities table"),
        ("SHEL BP", "SHEL.L BP", None),
        ("SHEL BP", "AZN", None),
    ],
)
def test_ids_of_another_spelling_or_scheme(ours, theirs, words):
    data = {
        "securities": pd.DataFrame({"id": ours.split()}),
        "events": pd.DataFrame({"id": theirs.split(), "ex_date": "2024-03-01", "type": "write_up"}),
    }
    found = run("", data, as_of="2024-03-01").warnings
    assert [words in text for text in found] == [True] * bool(words)
