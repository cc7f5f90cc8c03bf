import numpy as np
import pandas as pd
import pytest
from indexrules import CheckError, ReviewError
from indexrules.stdlib import FUNCTIONS, Function
from support import frame, run, values

T, F, U = True, False, None
PAIRS = frame(a=[T, T, T, F, F, F, U, U, U], b=[T, F, U] * 3)
FLAGS = "input a: flag\ninput b: flag"
X = "input x: number"


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("a and b", [T, F, U, F, F, F, U, F, U]),
        ("a or b", [T, T, T, T, F, U, T, U, U]),
        ("not a", [F, F, F, T, T, T, U, U, U]),
        ("a == b", [T, F, U, F, T, U, U, U, U]),
        ("a otherwise b", [T, T, T, F, F, F, T, F, U]),
        ("a is missing", [F] * 6 + [T] * 3),
        ("if a then b else true", [T, F, U, T, T, T, U, U, U]),
    ],
)
def test_logic_has_three_values(expression, expected):
    assert values(expression, PAIRS, FLAGS) == expected


def test_a_missing_payout_is_unknown_and_not_one():
    data = frame(payout=[0.9, 0.5, None])
    assert values("if payout > 80% then 0 else 1", data, "input payout: ratio") == [0, 1, None]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("0.1 + 0.2 > 0.3", False),
        ("0.1 + 0.2 <= 0.3", True),
        ("0.1 + 0.2 == 0.3", True),
        ("0.1 + 0.2 != 0.3", False),
        ("0.1 + 0.2 - 0.3 > 0", False),
        ("0.1 + 0.2 in (0.3, 7)", True),
        ("1.00000000001 > 1", True),
        ("1e-30 > 0", True),
        ("floor(0.29 * 100)", 29),
        ("ceiling(0.07 * 100)", 7),
        ("round(2.5) + round(-0.5)", 2),
        ("1 / 0", None),
        ("0 ^ -1", None),
        ("(-8) ^ 0.5", None),
        ("missing ^ 0", None),
        ("2 ^ 3 ^ 2", 512),
        ("log(0)", None),
        ("log(exp(2))", 2),
        ("sqrt(-1)", None),
        ("abs(-3) + sqrt(16)", 7),
        ("max(1, 5, 3) - min(4, 2)", 3),
        ("max(1, missing)", None),
        ("clip(7, 1, 5)", 5),
        ("3bn USD / 2m USD", 1500),
        ("2024-03-31 - 1 month == 2024-02-29", True),
        ("2024-02-29 + 1 year == 2025-02-28", True),
        ("days_between(2024-01-01, 2025-01-01)", 366),
        ("US in (CA, MX)", False),
        ("US not in CA", True),
    ],
)
def test_single_values(expression, expected):
    assert values(expression, frame(x=[1, 2])) == [expected] * 2


def test_the_forecast_blend_and_realised_ratio():
    # The source's example: from 31 August, 122 days fall in the first year and 243 in the second.
    one = frame(x=[1])
    blend = values("forecast_blend(1, 2, 2018-08-31, 2018-12-31)", one)
    assert blend == [pytest.approx(122 / 365 + 2 * 243 / 365)]
    ratio = values("realised_ratio(1, 1, 1, 2, 2018-08-31, 2018-12-31)", one)
    assert ratio == [pytest.approx(365 / (122 + 2 * 243))]
    assert values("forecast_blend(1, 2, 2019-01-31, 2018-12-31)", one) == [None]


def test_tables_look_up_text_numbers_and_money():
    tables = """
        input country: text
        table zone by country:
          "Americas": US, CA
          "Europe": DE
        table floor_cap by zone:
          2bn USD: "Americas"
          0: "Europe"
    """
    data = frame(country=["CA", "DE", "JP", None])
    assert values("zone", data, tables) == ["Americas", "Europe", None, None]
    assert values("floor_cap", data, tables) == [2e9, 0, None, None]
    assert values("country in (US, DE)", data, tables) == [F, T, F, U]


def test_scores_count_points_and_an_unknown_signal_scores_nothing():
    score = f"{FLAGS}\nscore total:\n  first: a\n  second: b\n    points: 2.5"
    assert values("total", PAIRS, score) == [3.5, 1, 1, 2.5, 0, 0, 2.5, 0, 0]
    assert values("total.second", PAIRS, score) == [T, F, U] * 3


def test_formulas_take_any_kind_and_have_their_own_names():
    formulas = """
        input x: number
        input g: text
        formula centred(x, group) = x - mean(x, by: group)
        formula twice(x) = 2 * centred(group: g, x: x)
    """
    data = frame(x=[1, 3, 10, 5], g=["p", "p", "q", None])
    assert values("twice(x * 10)", data, formulas) == [-20, 20, 0, None]


def test_an_authors_formula_hides_a_stdlib_function():
    assert values("median(x)", frame(x=[1, 2]), f"{X}\nformula median(v) = v + 1") == [2, 3]


def test_among_narrows_the_universe_unless_it_names_the_parent():
    universe = f"{X}\nuniverse:\n  small: x < 4"
    data = frame(x=[1, 2, 3, 10])
    assert values("sum(x)", data, universe) == [6] * 4
    assert values("sum(x, among: x > 1)", data, universe) == [5] * 4
    assert values("sum(x, among: parent)", data, universe) == [16] * 4
    assert values("sum(x, among: parent and x > 1)", data, universe) == [15] * 4
    assert values("position(x desc)", data, universe) == [3, 2, 1, None]


def test_groups_of_several_keys():
    data = frame(a=[T, T, T, F, U], b=[T, T, F, T, T])
    assert values("count(by: (a, b))", data, FLAGS) == [2, 2, 1, 1, None]


YEARS = frame(
    n=[6, 6, 5], n_1=[3, None, 5], n_2=[0, 2, 5], d=[2, 2, 1], d_1=[3, 3, 1], d_2=[1, 1, 1]
)
ANNUAL = "input n: annual number\ninput d: annual number\nmeasures:\n  ratio = n / d"


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("prior(ratio)", [1, None, 5]),
        ("prior(prior(ratio))", [0, 2, 5]),
        ("prior(n, 2 years)", [0, 2, 5]),
        ("prior(n - mean(n))", [-1, None, 1]),
        ("sum_over_years(n, 3 years)", [9, None, 15]),
        ("mean_over_years(n, 3 years, at_least: 2)", [3, 4, 5]),
        ("stdev_over_years(n, 3 years, at_least: 2)", [3, pytest.approx(8**0.5), 0]),
        ("stdev_over_years(n, 2 years, at_least: 1) > 0", [True, None, False]),
        ("min_over_years(ratio, 2 years, at_least: 1)", [1, 3, 5]),
        ("max_over_years(ratio, 3 years)", [3, None, 5]),
    ],
)
def test_earlier_years(expression, expected):
    assert values(expression, YEARS, ANNUAL) == expected


def test_looking_back_keeps_todays_universe():
    before = f"{ANNUAL}\nuniverse:\n  two: d == 2"
    assert values("prior(sum(n))", YEARS, before) == [3, 3, 3]


def test_each_term_is_computed_once(monkeypatch):
    calls = []
    real = FUNCTIONS["exp"].call

    def exp(value):
        calls.append(1)
        return real(value)

    exp.__annotations__ = real.__annotations__
    monkeypatch.setitem(FUNCTIONS, "exp", Function("exp", exp))
    before = f"{X}\nformula f(v) = exp(v)\neligibility:\n  big: exp(x) > 0"
    assert values("f(x) + exp(x)", frame(x=[0, 0]), before) == [2, 2]
    assert len(calls) == 1


def test_a_bad_argument_from_a_parameter_names_its_place():
    body = f"{X}\nparam n = 2\nmeasures:\n  top = nth_largest(x, n)"
    with pytest.raises(ReviewError, match=r"7:9: `n` in `nth_largest` must be a whole number"):
        run(body, frame(x=[1]), params={"n": 1.5})


def test_formulas_that_multiply_without_end_are_refused():
    formulas = [f"formula f{i}(v) = f{i + 1}(v + 1) + f{i + 1}(v * 2)" for i in range(40)]
    with pytest.raises(CheckError, match="expand too far"):
        run("\n".join([*formulas, "formula f40(v) = v", "param p = f0(1)"]), frame(x=[1]))


@pytest.mark.parametrize(
    "deep", ["1" + " + x" * 2000, "not " * 2000 + "true", "abs(" * 400 + "x" + ")" * 400]
)
def test_deep_nesting_is_refused(deep):
    with pytest.raises(CheckError, match="deep"):
        values(deep, frame(x=[1]), X)


def test_dates_and_the_cutoff():
    data = frame(listed=pd.to_datetime(["2023-05-31", "2023-06-01", None]))
    seasoned = values("listed <= cutoff - 1 year", data, "input listed: date", as_of="2024-05-31")
    assert seasoned == [T, F, U]
    assert values("cutoff", data, as_of=np.datetime64("2024-05-31"))[0] == pd.Timestamp(
        "2024-05-31"
    )
