import numpy as np
import pandas as pd
import pytest
from indexrules import DataError, ReviewError
from support import frame, run

BY_X = "use securities\ninput x: number\nweighting:\n  proportional to x\n"


def weights(result):
    return result.weights.sort_index().tolist()


def test_share_classes_keep_their_proportions_under_a_company_cap():
    data = frame(x=[45, 15, 25, 15], company=["P", "P", None, None])
    result = run(BY_X + "  cap issuer: 40% per company", data)
    assert weights(result) == pytest.approx([0.3, 0.1, 0.375, 0.225])
    assert result.decisions["capped_by"].tolist() == ["weighting.issuer"] * 2 + [""] * 2
    assert result.decisions["uncapped_weight"].tolist() == [0.45, 0.15, 0.25, 0.15]


def test_several_caps_at_once():
    data = frame(x=[30, 30, 28, 12], industry=["p", "p", "q", "r"])
    result = run(BY_X + "  cap single: 30%\n  cap sector: 50% per industry", data)
    assert weights(result) == pytest.approx([0.25, 0.25, 0.3, 0.2])


def test_a_cap_may_differ_by_security_or_by_group():
    data = frame(x=[50, 30, 20], is_reit=[True, True, False])
    each = run(BY_X + "  cap own: if id == A then 20% else 100%", data)
    assert weights(each) == pytest.approx([0.2, 0.48, 0.32])
    reits = run(BY_X + "  cap reits: (if is_reit then 40% else 100%) per is_reit", data)
    assert weights(reits) == pytest.approx([0.25, 0.15, 0.6])


def test_five_ten_forty_counts_companies_and_breaks_ties_by_id():
    ids = [f"S{number:02}" for number in range(31)]
    data = frame(id=ids, x=[6, 6] + [12] * 4 + [1.6] * 25, company=["Z", "Z", *ids[2:]])
    caps = "  cap ten: 10% per company\n  cap forty: 40% combined above 5% per company"
    result = run(BY_X + caps, data.iloc[::-1])
    assert weights(result) == pytest.approx([0.05, 0.05, 0.1, 0.1, 0.1, 0.05] + [0.022] * 25)


@pytest.mark.parametrize(
    ("x", "cap", "message"),
    [
        ([50, 30, 20], "30%", r"(?s)8:3: The cap cannot be met.*can be met is 33.3334%"),
        ([60, 40, 0], "40%", "With 2 to share the weight, the lowest cap that can be met is 50%"),
        ([1, None, 1], "100%", r"Data is missing to weight B \(x\)"),
        ([1, -1, 1], "100%", "negative or infinite: B"),
        ([0, 0, 0], "100%", "No selected security has any weight"),
        ([1, 1, 1], "60% per industry", r"Data is missing to weight C \(industry\)"),
        ([1, 2, 3], "x / 4 per is_reit", "differs from that of others in the same group: B"),
    ],
)
def test_no_answer_is_an_error(x, cap, message):
    data = frame(x=x, industry=["p", "q", None], is_reit=[True, True, False])
    with pytest.raises(ReviewError, match=message):
        run(f"{BY_X}  cap limit: {cap}", data)


def test_those_not_invested_stay_selected():
    body = BY_X + "  invest upper: x >= median(x, among: selected)"
    result = run(body, frame(x=[1, 2, 6]))
    assert weights(result) == [0.25, 0.75]
    assert result.decisions.loc["A", ["status", "selected"]].tolist() == ["unweighted", True]
    assert run(body, frame(x=[1, 2, 6]), members=result).decisions["member"].all()


def priced(closes):
    days = pd.bdate_range(end="2024-05-31", periods=len(closes))
    wide = pd.DataFrame(closes, index=pd.Index(days, name="date"), columns=["A", "B"])
    prices = wide.melt(var_name="id", value_name="close", ignore_index=False).reset_index()
    return {"securities": frame(x=[1, 4]), "prices": prices}


# Uncorrelated, and B is twice as volatile as A.
STEPS = np.exp(np.cumsum([[0, 0], [1, 2], [-1, 2], [1, -2], [-1, -2]], axis=0) / 100)


@pytest.mark.parametrize(
    ("scheme", "expected"), [("equal risk", [2 / 3, 1 / 3]), ("risk budgets x", [0.5, 0.5])]
)
def test_risk_weights(scheme, expected):
    body = f"input x: number\nweighting:\n  {scheme} using covariance(4 days)"
    assert weights(run(body, priced(STEPS), as_of="2024-05-31")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("closes", "message"),
    [
        (STEPS[:1], r"missing to weight A \(too few prices\), B"),
        (STEPS * [1, 0] + [0, 7], "The price never moves in the window.*: B"),
    ],
)
def test_equal_risk_without_risk_names_the_security_and_the_cause(closes, message):
    with pytest.raises(ReviewError, match=message):
        run("weighting:\n  equal risk using covariance(4 days)", priced(closes), as_of="2024-05-31")


def test_returns_are_needed_only_of_those_that_are_weighted():
    data = priced(STEPS)
    data["securities"] = frame(x=[1, 4, 0], currency=["USD", "USD", "JPY"])
    data["prices"] = pd.concat([data["prices"], data["prices"][:5].assign(id="C")])
    body = "input x: number\neligibility:\n  some: x > 0\n"
    body += "weighting:\n  equal risk using covariance(4 days)"
    assert weights(run(body, data, as_of="2024-05-31")) == pytest.approx([2 / 3, 1 / 3])
    with pytest.raises(DataError, match="JPY must be converted to USD for C"):
        run(body.replace("> 0", ">= 0"), data, as_of="2024-05-31")
