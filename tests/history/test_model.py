"""Backtests against the day-by-day model. MODEL_SEEDS=600 tries more markets."""

from collections import Counter

import pytest
from day_by_day import ORDER, Refusal
from invent_market import invent, seeds
from model_collisions import collisions
from model_comparison import differences
from model_index import KINDS, Index
from model_market import Market

HAPPENINGS = ["adjustment", "merger", "new_name", "spin_off", "bankruptcy"]
WHEN = ["on an effective date", "between cut-off and pricing", "while pending"]
WANTED = [
    *ORDER,
    *KINDS,
    *(f"{what} {when}" for what in HAPPENINGS for when in [*WHEN, "on no business day"]),
    *["event on a snapshot's date", "event without a close", "merger between holdings"],
    *["lagging snapshot", "snapshot between cut-off and pricing", "reused id selected"],
    *["three dates apart", "three dates together", "postponed", "held up", "priced late"],
    *["two reviews on one day", "overlapping reviews", "lesser review dropped"],
    *["constituent without a close", "unweighted member", "leaver stays", "cap binds"],
    *["bankrupt stock kept", "removal for suspension"],
    *["Sunday close", "holiday close", "business day without prices"],
    *["exclusion", "exclusion while a review waits"],
]
# In the last two, a reused id is withdrawn again before any snapshot lists it.
SEEDS = sorted({*seeds(80), 1006, 1259})


@pytest.mark.parametrize("seed", SEEDS)
def test_a_backtest_agrees_with_the_model(seed):
    assert differences(*invent(seed)) == []


def test_the_markets_have_every_collision_and_are_seldom_refused():
    counts, refused = Counter(), 0
    for seed in SEEDS:
        rules, tables = invent(seed)
        try:
            counts.update(collisions(rules, Index(Market(tables, rules.holidays), rules).run()))
        except Refusal:
            refused += 1
    assert [name for name in WANTED if not counts[name]] == []
    assert refused < len(SEEDS) / 10
