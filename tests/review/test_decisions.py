import pandas as pd
import pytest
from support import frame, run

RULES = """
    input income: annual number
    input equity: number
    input home: flag
    measures [§1]:
      roe = income / equity
      growth = if home then income - prior(income) else 1
    universe [§2]:
      known: id != F
    eligibility [§3]:
      profitable: roe > 0  [§3.1]
      growing: growth > 0
"""
DATA = frame(
    income=[1, -1, None, 1, 1, 1, 1],
    income_1=[0, 0, 0, 0, None, 0, None],
    equity=[1, 1, None, 0, 1, 1, 1],
    home=[True] * 6 + [None],
)


def test_every_security_has_a_deciding_rule_and_missing_data_is_named():
    decisions = run(RULES, DATA, members=["B", "Z"]).decisions
    columns = ["status", "rule", "citation", "reason", "missing", "change"]
    rule, other = "eligibility.profitable", "eligibility.growing"
    assert decisions[columns].reset_index().to_numpy().tolist() == [
        ["A", "constituent", "eligibility", "", "passed every rule", "", "added"],
        ["B", "ineligible", rule, "§3.1", "failed", "", "deleted"],
        ["C", "ineligible", rule, "§3.1", "missing data", "income, equity", ""],
        ["D", "ineligible", rule, "§3.1", "missing data", "roe: division by zero", ""],
        ["E", "ineligible", other, "§3", "missing data", "income_1", ""],
        ["F", "outside universe", "universe.known", "§2", "failed", "", ""],
        ["G", "ineligible", other, "§3", "missing data", "home", ""],
        ["Z", "left parent", "", "", "deleted from the parent", "", "deleted"],
    ]


def test_every_named_value_is_there():
    row = run(RULES, DATA).decisions.loc["E"]
    assert (row["roe"], row["equity"], row["eligibility.profitable"]) == (1, 1, True)
    assert pd.isna(row[["income_1", "growth", "eligibility.growing"]]).all()


def test_the_funnel_adds_up():
    assert run(RULES, DATA).funnel.reset_index().to_numpy().tolist() == [
        ["parent", 0, 0, 0, 7],
        ["universe.known", 1, 0, 0, 6],
        ["eligibility.profitable", 3, 2, 0, 3],
        ["eligibility.growing", 2, 2, 0, 1],
    ]


def test_an_authors_name_never_hides_a_decision():
    body = "input weight: number\nmeasures:\n  status = weight * 2"
    row = run(body, frame(weight=[7])).decisions.loc["A"]
    assert row[["weight", "weight (value)"]].tolist() == [1, 7]
    assert row[["status", "status (value)"]].tolist() == ["constituent", 14]


def test_a_result_is_safe_from_later_changes_to_the_frame():
    data = frame(x=[1.0, 3.0], name=["one", "two"])
    result = run("input x: number\nweighting:\n  proportional to x", data)
    data.loc[:, ["x", "name"]] = [[9.0, "changed"]] * 2
    assert result.constituents["name"].tolist() == ["two", "one"]
    assert result.decisions["x"].tolist() == [1, 3]
    assert result.weights.to_dict() == pytest.approx({"B": 0.75, "A": 0.25})
