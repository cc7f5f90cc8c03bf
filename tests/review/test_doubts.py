"""Data that could change an index without anyone noticing."""

import numpy as np
import pandas as pd
import pytest
from indexrules import CheckError, DataError, ReviewError, run_rulebook
from support import frame, run, table, values


def test_a_dead_price_in_another_currency_gets_no_share_of_risk(market):
    book, as_of = "r_risk_based_europe", "2024-08-30"
    foreign = market["securities"].query("currency == 'CHF'")["id"]
    id = run_rulebook(book, market, as_of=as_of).weights.index.intersection(foreign)[0]
    prices, events = market["prices"].copy(), market["events"]
    rows = prices["id"] == id
    prices.loc[rows, "close"] = prices.loc[rows, "close"].iloc[-1]
    dead = market | {"prices": prices, "events": events[events["id"] != id]}
    with pytest.raises(ReviewError, match=f"never moves.*{id}"):
        run_rulebook(book, dead, as_of=as_of)


def test_no_debt_is_infinitely_far_from_default_even_with_no_volatility():
    before = "input debt: money"
    found = values("distance_to_default(5 USD, 0%, debt, 3%)", frame(debt=[0, 1]), before)
    assert found == [np.inf, None]


def test_a_history_of_members_is_refused():
    members = table("date id\n2020-01-01 A\n2020-01-01 B\n2024-01-01 B")
    with pytest.raises(DataError, match="members of several dates"):
        run("", frame(x=[1, 2]), members=members)


def test_an_old_snapshot_and_an_empty_column():
    body = "use securities\neligibility:\n  up: return_12m > 0 or return_12m is missing"
    data = frame(return_12m=[np.nan] * 20, date="2014-06-30")
    assert run(body, data, as_of="2024-06-28").warnings == [
        "The securities table of 2014-06-30 is used more than a year later.",
        "Missing for every security: return_12m.",
    ]


def test_a_file_that_is_nearly_named_like_a_table(tmp_path):
    for name in ("securities", "event", "notes"):
        (tmp_path / f"{name}.csv").write_text("id\nA\n")
    [warning] = run("", tmp_path).warnings
    assert warning.endswith("event.csv is not read. The table's name is `events`.")


@pytest.mark.parametrize(
    ("test", "warning"),
    [
        ('industry != "Tobaco"', "No security has `Tobaco`. Did you mean `Tobacco`?"),
        ('industry not in ("Healthcare", "Banks")', "`Healthcare`. Did you mean `Health Care`?"),
        ('"Tobaco" != industry', "Did you mean `Tobacco`?"),
        ("country not in (EU, CH)", "For its member states, list them."),
        ('industry != "Bank"', "No security has `Bank`. Did you mean `Banks`?"),
        (
            'industry != "Arms"',
            "No security has `Arms`. The data has: Banks, Health Care, Tobacco.",
        ),
        ('id != "Z"', "No security has `Z`. The data has: A, B, C, D."),
        ('industry != "tobacco" and id != "A" and country != FR', None),
        ('(if id == "Z" or true then industry else "Other") != "Other"', "has: A, B, C, D."),
    ],
)
def test_text_that_excludes_nothing(test, warning):
    data = frame(industry=["Tobacco", "Health Care", "Banks", None], country="DE")
    found = run(f"use securities\neligibility:\n  clean: {test}", data).warnings
    assert [text[-len(warning or "") :] for text in found] == ([warning] if warning else [])


def test_a_currency_column_that_is_not_read():
    data = frame(ccy=["JPY", "USD"])
    [unread] = run("", data).warnings
    assert "nothing is converted. If it is `ccy`, say in a mapping" in unread
    misspelt = run("", data, mapping={"securities": {"columns": {"curency": "ccy"}}}).warnings
    assert misspelt[0].endswith("Did you mean `currency`?")
    assert run("", data, mapping={"securities": {"columns": {"currency": "ccy"}}}).warnings == []
    assert run("", frame(reporting_currency=["USD"], current_assets=[1])).warnings == []


def test_old_accounts():
    accounts = (
        "id period_end available revenue\nA 2020-12-31 2021-03-01 1\nB 2022-12-31 2023-03-01 1"
    )
    data = {"securities": frame(x=[1, 2, 3]), "fundamentals": table(accounts)}
    result = run("use statements\neligibility:\n  sells: revenue > 0", data, as_of="2024-06-28")
    assert result.warnings == ["The latest accounts are over three years old: A (2020-12-31)."]


def test_members_from_a_later_review_are_refused(tmp_path):
    later = run("", frame(x=[1]), as_of="2024-06-28")
    later.save(tmp_path / "later")
    for members in (later, tmp_path / "later"):
        with pytest.raises(DataError, match="as of 2024-06-28, which is after 2024-06-27"):
            run("", frame(x=[1]), as_of="2024-06-27", members=members)
        assert run("", frame(x=[1]), as_of="2024-06-28", members=members).decisions["member"].all()


@pytest.mark.parametrize(
    "members", [pd.Series({"A": True, "B": False}), table("id member\nA yes\nB no")]
)
def test_members_as_flags(members):
    assert run("", frame(x=[1, 2]), members=members).decisions["member"].tolist() == [True, False]


def test_a_typed_one_may_have_lost_its_percent_sign():
    body = "param most = 2%\nweighting:\n  equal\n  cap single: most"
    with pytest.raises(CheckError, match="that would be 100%"):
        run(body, frame(x=[1]), params={"most": "1"})
    assert run(body, frame(x=[1]), params={"most": 1}).weights.tolist() == [1]


def test_a_fault_in_a_row_of_an_unknown_security_is_ignored():
    prices = "date id close\n2024-01-02 A 5\n_ X 1\nsoon Y 1\n2025-01-01 _ 1"
    data = {"securities": frame(x=[1]), "prices": table(prices)}
    assert values("last_close()", data, as_of="2024-01-02") == [5]
    with pytest.raises(DataError, match="row 4: `id` is empty"):
        values("last_close()", data, as_of="2025-01-01")


@pytest.mark.parametrize(
    ("column", "pair", "alike"),
    [
        ("industry", ["Utilities", "Utility"], True),
        ("industry", ["Health Care", "Healthcare"], True),
        ("industry", ["Oil & Gas", "Oil and Gas"], True),
        ("industry", ["Technology", "Tecnology"], True),
        ("company", ["Acme Inc", "ACME Inc."], True),
        ("industry", ["North America", "South America"], False),
        ("industry", ["Sector 10", "Sector 1"], False),
        ("industry", ["Class A", "Class B"], False),
        ("industry", ["BBB", "BBB+"], False),
        ("industry", ["Australia", "Austria"], False),
        ("company", ["ACME", "ACMES"], False),
    ],
)
def test_two_spellings_of_one_group(column, pair, alike):
    rules = f"use securities\nweighting:\n  equal\n  cap most: 60% per {column}"
    warning = f"These spellings of `{column}` count as different: `{min(pair)}` and `{max(pair)}`."
    assert run(rules, frame(**{column: pair})).warnings == [warning] * alike


@pytest.mark.parametrize(
    ("cap", "params", "doubted"),
    [
        ("1", {}, True),
        ("most", {"most": 1}, True),
        ("if id == A then most else 25%", {"most": 35}, True),
        ("if id == A then 35 else 25%", {}, True),
        ("by_id", {}, True),
        ("min(5, 20 * size / sum(size))", {}, True),
        ("given", {}, True),
        ("if id == A then given else 50%", {}, True),
        ("2 * given", {}, True),
        ("100%", {}, False),
        ("if id == A then 100% else most", {}, False),
        ("given / 100", {}, False),
        ("2 * size / sum(size)", {}, False),
        ("min(60%, 20 * size / sum(size))", {}, False),
    ],
)
def test_a_cap_that_has_lost_its_percent_sign(cap, params, doubted):
    rules = "input size: number\ninput given: number\nparam most = 0.5\n"
    rules += f"table by_id by id:\n  40: A, B, C\nweighting:\n  equal\n  cap stock: {cap}"
    found = run(rules, frame(size=[8, 1, 1], given=[40, 40, 40]), params=params).warnings
    assert ["caps nothing" in text for text in found] == [True] * doubted
