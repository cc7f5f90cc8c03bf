"""The shipped rulebooks against the same methodologies written directly in pandas."""

from functools import cache

import by_hand
import by_hand_data
import pandas as pd
import pytest
from indexrules import run_rulebook

CONVENTIONS = {
    "sg_quality_income": ("USD", "XLON"),
    "ftse_sustainable_yield": ("USD", "weekdays"),
    "istoxx_quality_150": ("EUR", "weekdays"),
    "ftse_high_income": ("USD", "weekdays"),
    "r_risk_based_europe": ("EUR", "XLON"),
}
# The second is a Sunday between two snapshots.
FIRST, SECOND = "2023-11-30", "2024-08-18"


@pytest.fixture(scope="module")
def flat(market):
    return cache(lambda cutoff, *conventions: by_hand_data.flatten(market, cutoff, *conventions))


@pytest.fixture
def compare(market, flat):
    """Run a review both ways, require the same weights, and return the rulebook's result."""

    def run(name, cutoff, members=None, table=None, **params):
        data = market if table is None else table
        result = run_rulebook(name, data, as_of=cutoff, members=members, params=params)

        frame, returns = flat(cutoff, *CONVENTIONS[name])
        if name == "sg_quality_income" and "market_scale" not in params:
            world = [by_hand_data.series_value(market, "world_equity", cutoff)]
            world.append(by_hand_data.series_value(market, "world_equity", "2011-12-31"))
            params["market_scale"] = world[0] / world[1]
        second = returns if name == "r_risk_based_europe" else members
        expected = getattr(by_hand, name)(frame if table is None else table, second, **params)

        assert result.weights.to_dict() == pytest.approx(expected.to_dict(), rel=0, abs=1e-8)
        return result

    return run


def taken_by(result, step):
    decisions = result.decisions
    return decisions[decisions.selected & (decisions.rule == f"selection.{step}")]


@pytest.mark.parametrize("name", CONVENTIONS)
def test_first_and_second_reviews(compare, name):
    members = set(compare(name, FIRST).weights.index)
    assert set(compare(name, SECOND, members).weights.index) != members


def test_sg_relaxes_its_limits_when_short(compare):
    members = set(compare("sg_quality_income", FIRST, market_scale=30).weights.index)
    result = compare("sg_quality_income", SECOND, members, market_scale=30)
    assert len(result.weights) == 25
    assert taken_by(result, "relaxed_entry")["float_cap"].min() < 0.9 * 2e9 * 30


def test_sg_stops_at_75_and_prefers_members(compare, flat):
    def eightfold(cutoff):
        frame, _ = flat(cutoff, *CONVENTIONS["sg_quality_income"])
        frame = frame.drop(columns=["currency", "reporting_currency"])
        return pd.concat([frame.assign(id=frame.id + copy) for copy in "ABCDEFGH"])

    first = compare("sg_quality_income", FIRST, None, eightfold(FIRST), market_scale=0.1)
    members = set(first.weights.index)
    second = compare("sg_quality_income", SECOND, members, eightfold(SECOND), market_scale=0.1)
    for result in first, second:
        assert len(result.weights) == 75
        assert (result.decisions.status == "not selected").any()
    assert len(taken_by(second, "incumbents"))


def test_istoxx_buffer_displaces_better_newcomers(compare):
    members = set(compare("istoxx_quality_150", FIRST, size=60).weights.index)
    result = compare("istoxx_quality_150", SECOND, members, size=60)
    passed_over = result.decisions.query("status == 'not selected'")
    assert passed_over.quality.max() > taken_by(result, "incumbents").quality.min()


def test_istoxx_takes_a_short_list_whole(compare):
    members = set(compare("istoxx_quality_150", FIRST, size=400).weights.index)
    result = compare("istoxx_quality_150", SECOND, members, size=400)
    assert len(result.weights) < 400
    assert not (result.decisions.status == "not selected").any()


@pytest.mark.parametrize(("cutoff", "size"), [(FIRST, 30), (SECOND, 32), (SECOND, 36)])
def test_five_ten_forty_binds(compare, cutoff, size):
    decisions = compare("r_risk_based_europe", cutoff, size=size).decisions
    uncapped = decisions.groupby("company").uncapped_weight.sum()
    assert uncapped[uncapped > 0.05].sum() > 0.4
