"""What must hold for every shipped rulebook, on an invented market."""

import numpy as np
import pandas as pd
import pytest
from indexrules import load_rulebook, run_rulebook
from support import SHIPPED

DATE_COLUMNS = {"events": "ex_date", "fundamentals": "available"}
CUTOFFS = ["2023-06-14", "2024-10-05"]


@pytest.fixture(
    scope="module", params=[(name, day) for name in SHIPPED for day in CUTOFFS], ids=str
)
def case(request, market):
    name, cutoff = request.param
    members = [f"INV{number:04}" for number in range(1, 300, 3)]

    def decide(data):
        return run_rulebook(name, data, as_of=cutoff, members=members).decisions

    return decide, pd.Timestamp(cutoff), decide(market)


def test_row_order_never_matters(case, market):
    decide, cutoff, expected = case
    shuffled = {name: t.sample(frac=1, random_state=cutoff.day) for name, t in market.items()}
    pd.testing.assert_frame_equal(decide(shuffled), expected, check_exact=True)


def test_nothing_after_the_cutoff_matters(case, market):
    decide, cutoff, expected = case
    random = np.random.default_rng(cutoff.day)
    cut, spoilt = {}, {}
    for name, table in market.items():
        later = table[DATE_COLUMNS.get(name, "date")] > cutoff
        cut[name], future = table[~later], table[later].copy()
        for column in future.select_dtypes("float"):
            future[column] *= random.uniform(-3, 3, len(future))
        spoilt[name] = pd.concat([cut[name], future, future.head(5)])
    pd.testing.assert_frame_equal(decide(cut), expected, check_exact=True)
    pd.testing.assert_frame_equal(decide(spoilt), expected, check_exact=True)


def test_weights_sum_to_one_and_everyone_has_a_reason(case):
    decisions = case[2]
    assert decisions["weight"].sum() == pytest.approx(1, abs=1e-12)
    assert ((decisions["weight"] > 0) == (decisions["status"] == "constituent")).all()
    assert (decisions["reason"] != "").all()
    assert ((decisions["reason"] == "missing data") == (decisions["missing"] != "")).all()


@pytest.mark.parametrize("name", SHIPPED)
def test_every_rule_cites_its_source(name):
    plan = load_rulebook(name).plan
    clauses = [
        *plan.universe,
        *plan.eligibility,
        *plan.steps,
        *plan.invest,
        plan.scheme,
        *plan.bounds,
    ]
    assert [clause.name for clause in clauses if not clause.notes.citation] == []
