import pandas as pd
import pytest
from indexrules import DataError, backtest, calculate_levels
from support import book, frame, run, table

RULES = """
    use securities, statements
    eligibility:
      grew: rose(revenue) and country == GB
    selection:
      order by price desc
      fill best to 2
    weighting:
      proportional to price
"""
STOCKS = frame(
    currency=["GBX"] * 3,
    price=[300, 200, 100],
    country=["GB"] * 3,
    revenue=[2] * 3,
    revenue_1=[1] * 3,
)
HEADER = "id action from to field value reason approver\n"


def weights(rows, as_of="2024-05-31"):
    result = run(RULES, STOCKS, currency="GBP", as_of=as_of, overrides=table(HEADER + rows))
    return result.weights.to_dict()


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("A exclude _ _ _ _", {"B": 2 / 3, "C": 1 / 3}),
        ("A exclude 2024-05-31 2024-05-31 _ _", {"B": 2 / 3, "C": 1 / 3}),
        ("A exclude 2024-06-01 _ _ _", {"A": 0.6, "B": 0.4}),
        ("A exclude _ 2024-05-30 _ _", {"A": 0.6, "B": 0.4}),
        ("C correct _ _ price 700", {"C": 0.7, "A": 0.3}),
        ("B correct _ _ revenue_1 5", {"A": 0.75, "C": 0.25}),
        ("B correct _ _ country IE", {"A": 0.75, "C": 0.25}),
        ("B correct _ _ revenue _", {"A": 0.75, "C": 0.25}),
    ],
)
def test_overrides_in_force(row, expected):
    assert weights(f"{row} Because Committee") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A exclude _ _ _ _ _ Committee", "row 1: the override of A has no reason"),
        ("A exclude _ _ _ _ Because _", "has no approver"),
        ("A delete _ _ _ _ Because Committee", "no `action` of exclude, include or correct"),
        ("A correct _ _ _ 1 Because Committee", "names no `field`"),
        ("A correct _ _ prise 1 Because Committee", "Did you mean `price`"),
        ("A correct _ _ price high Because Committee", "not a number"),
        ("A exclude 2024-02-01 2024-01-01 _ _ Because Committee", "ends before it starts"),
        ("A correct _ _ price 1 x y\nA correct 2024-01-01 _ price 2 x y", "row 2: .* overlaps"),
    ],
)
def test_faulty_overrides_are_refused(rows, message):
    with pytest.raises(DataError, match=message):
        weights(rows)


def test_dates_are_never_passed_over():
    with pytest.raises(DataError, match="dated, so a cut-off is needed"):
        weights("A exclude 2024-01-01 _ _ _ Because Committee", as_of=None)
    with pytest.raises(DataError, match="Call the dates `from` and `to`"):
        run("", STOCKS, overrides=table("id action date reason approver\nA exclude 2024-01-01 x y"))


def test_a_removal_between_reviews_leaves_fewer_until_the_next():
    days = pd.bdate_range("2024-01-01", "2024-12-31")
    prices = pd.DataFrame(
        [(d, id, 10 + (id == "A") * d.month) for d in days for id in "ABC"],
        columns=["date", "id", "close"],
    )
    data = {"securities": frame(x=[3, 2, 1]), "prices": prices}
    rules = "input x: number\nselection:\n  order by x desc\n  fill best to 2\n"
    rules += "schedule:\n  review a in Jan, Apr, Oct:\n    effective: 15th day"
    overrides = table(HEADER + "A exclude 2024-02-10 2024-06-30 _ _ Fraud Sponsor")
    result = backtest(book(rules), data, days[0], days[-1], overrides=overrides)
    held = result.weights.groupby("date")["id"].agg("".join)
    assert held.rename(lambda day: f"{day:%m-%d}").to_dict() == {
        "01-15": "AB",
        "02-12": "B",
        "04-15": "BC",
        "10-15": "AB",
    }
    assert result.adjustments.query("type == 'override'")["id"].tolist() == ["A"]
    again = calculate_levels(result.weights, data, currency="USD").levels
    pd.testing.assert_frame_equal(again, result.levels)


def test_an_exclusion_has_its_own_status_and_an_idle_correction_a_warning():
    rows = "A exclude _ _ _ _ fraud us\nB correct _ _ forecast_dps 0 cancelled us"
    result = run(RULES, STOCKS, currency="GBP", overrides=table(HEADER + rows))
    assert result.decisions["status"].tolist() == ["excluded", "constituent", "constituent"]
    assert result.warnings == [
        "Overrides correct what this review does not read: forecast_dps of B."
    ]
    assert "override" not in result.explain("B")


@pytest.mark.parametrize(
    ("field", "value", "expected"),
    [
        ("market_cap", "600", 600e6),
        ("free_float", "55", 0.55),
        ("free_float", "55%", 0.55),
        ("revenue_1", "7", 7000),
        ("is_reit", "R", True),
        ("industry", "10", "Energy"),
    ],
)
def test_a_correction_has_the_units_and_codes_of_its_column(field, value, expected):
    data = {
        "securities": frame(market_cap=[5], free_float=[80], is_reit=["no"], industry=["x"]),
        "fundamentals": table("id period_end available revenue\nA 2023-12-31 2024-03-01 5"),
    }
    mapping = {
        "securities": {
            "units": {"market_cap": "millions", "free_float": "percent"},
            "values": {"is_reit": {"R": True}, "industry": {"10": "Energy"}},
        },
        "fundamentals": {"units": {"revenue": "thousands"}},
    }
    read = field.replace("revenue_1", "prior(revenue)")
    rules = f"use securities, statements\nmeasures:\n  x = {read}"
    overrides = table(f"{HEADER}A correct _ _ {field} {value} Because Desk")
    result = run(rules, data, as_of="2024-05-31", overrides=overrides, mapping=mapping)
    assert result.decisions.loc["A", "x"] == expected


@pytest.mark.parametrize("field", ["free_float", "forecast_yield"])
def test_a_correction_must_be_in_range_whether_or_not_the_data_has_its_column(field):
    data = frame(free_float=[1], forecast_dps=[1], price=[10])
    overrides = table(f"{HEADER}A correct _ _ {field} 55 Because Desk")
    with pytest.raises(
        DataError, match=f"The override of A.* `{field}` is 55, but should be from 0%"
    ):
        run(f"use securities\nmeasures:\n  x = {field}", data, overrides=overrides)
