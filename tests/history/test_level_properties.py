import day_by_day
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from indexrules import calculate_levels

IDS = [f"S{number:02}" for number in range(12)]
CURRENCIES = dict(zip(IDS, ["USD", "EUR", "GBX"] * 4, strict=True))
TAX = dict(zip(IDS, [0.3, 0.15, 0, 0.25] * 3, strict=True))
DAYS = pd.bdate_range("2024-01-01", periods=90)
NEUTRAL = ["split", "bonus", "stock_dividend", "consolidation", "rights", "buyback", "spin_off"]
EXITS = ["merger", "takeover", "listing_change", "bankruptcy", "suspension"]
seeds = st.integers(0, 10**6)


def invent_event(random, id, kind, price):
    event = {"id": id, "type": kind}
    if kind in day_by_day.PAYMENTS:
        event["amount"] = price * random.uniform(0.001, 0.03)
        event |= random.choice([{}, {}, {"tax_rate": 0.1}])
        if kind == "capital_return" and random.random() < 0.5:
            event["option"] = "special"
    elif kind in day_by_day.SHARE_COUNT:
        event["ratio"] = random.choice([0.5, 1.5, 2])
    elif kind in ("rights", "buyback", "spin_off"):
        event |= {"ratio": 0.05, "price": price * random.uniform(0.5, 1.3)}
    elif kind == "merger":
        event |= {
            "new_id": random.choice(IDS[:3]),
            "ratio": random.uniform(0.5, 2),
            "amount": price / 5,
        }
    return event


def invent(seed, kinds, moving=True):
    """Events crowd on few days, so that several often meet on one day and in one security."""
    random = np.random.default_rng(seed)
    price, resting = dict.fromkeys(IDS, 100.0), dict.fromkeys(IDS, 0)
    dollars = {"USD": 1.0, "EUR": 1.1, "GBX": 0.013}
    closes, rates, events, weights = [], [], [], []
    for day in range(len(DAYS)):
        todays = []
        for id in random.choice(IDS[1:], 2 * (day > 0 and random.random() < 0.3), replace=False):
            for kind in random.choice(kinds, random.integers(1, 4), replace=False):
                if kind not in EXITS or (
                    id not in IDS[:3] and not {e["type"] for e in todays} & {*EXITS}
                ):
                    todays.append(invent_event(random, id, kind, price[id]))
        for event in day_by_day.in_order(todays):
            price[event["id"]] = day_by_day.true_opening(price[event["id"]], event)
            if event["type"] in ("suspension", "bankruptcy"):
                resting[event["id"]] = day + random.choice([1, 10, 11, 14])
        trading = [
            id
            for id in IDS
            if id == "S00" or not day or (random.random() > 0.1 and day >= resting[id])
        ]
        for id in trading * moving:
            price[id] *= random.lognormal(0, 0.02)
        for currency in ["EUR", "GBX"] * moving:
            dollars[currency] *= random.lognormal(0, 0.01)
        held = [id for id in IDS if id == "S00" or random.random() < 0.8]
        new = dict(zip(held, random.dirichlet(np.ones(len(held))), strict=True))
        weights.append(new if not day or random.random() < 0.04 else {})
        closes.append({id: price[id] for id in trading})
        rates.append({id: dollars[CURRENCIES[id]] / dollars["EUR"] for id in IDS})
        events.append(todays)
    return closes, rates, events, weights


def calculate(closes, rates, events, weights, **policies):
    def rows(by_day, value):
        flat = [(DAYS[day], id, x) for day, row in enumerate(by_day) for id, x in row.items()]
        return pd.DataFrame(flat, columns=["date", "id", value])

    fx = [{"EUR": 1 / row["S00"], "GBP": 100 * row["S02"] / row["S00"]} for row in rates]
    data = {
        "securities": pd.DataFrame({"currency": CURRENCIES, "withholding_tax": TAX}).rename_axis(
            "id"
        ),
        "prices": rows(closes, "close"),
        "fx": rows(fx, "usd").rename(columns={"id": "currency"}),
        "events": pd.DataFrame(
            [{"ex_date": DAYS[d], **e} for d, day in enumerate(events) for e in day]
        ),
    }
    data = {name: table.sample(frac=1, random_state=0) for name, table in data.items()}
    return calculate_levels(rows(weights, "weight"), data, currency="EUR", **policies)


@settings(max_examples=40)
@given(seeds, st.sampled_from(["index", "stock"]), st.sampled_from(["neutral", "take_up"]))
def test_blocks_agree_with_a_day_by_day_calculation(seed, reinvest, rights):
    market = invent(seed, [*NEUTRAL, *day_by_day.PAYMENTS, *EXITS, "write_off"])
    result = calculate(*market, reinvest=reinvest, rights=rights)
    closes, rates, events, weights = (dict(enumerate(by_day)) for by_day in market)
    events = [{"ex_date": day, **event} for day in events for event in events[day]]
    steps = day_by_day.steps(closes, events, set(closes), lambda id, day: rates[day][id])
    policies = {"reinvest": reinvest, "rights": rights, "spin_offs": "parent"}
    for variant in day_by_day.VARIANTS:
        expected = day_by_day.levels(steps, weights, variant, policies, lambda e: TAX[e["id"]])
        np.testing.assert_allclose(result.levels[variant], list(expected.values()), rtol=1e-11)
        # The divisors in the log form one unbroken chain.
        log = result.adjustments
        before, after = (
            log[f"{variant}.divisor_{side}"].to_numpy() for side in ("before", "after")
        )
        np.testing.assert_allclose(before[1:], after[:-1], rtol=1e-12)


@settings(max_examples=25)
@given(seeds, st.sampled_from(["neutral", "take_up"]), st.sampled_from(["parent", "remove"]))
def test_no_rebalance_or_value_neutral_event_moves_the_level(seed, rights, spin_offs):
    market = invent(seed, [*NEUTRAL, "takeover", "listing_change", "suspension"], moving=False)
    result = calculate(*market, rights=rights, spin_offs=spin_offs)
    np.testing.assert_allclose(result.levels, 1000, rtol=1e-12)
    assert not [warning for warning in result.warnings if "jump" in warning]


@settings(max_examples=15)
@given(seeds, st.sampled_from(["index", "stock"]))
def test_dividends_leave_the_gross_level_where_it_was(seed, reinvest):
    market = invent(seed, [*day_by_day.PAYMENTS, "split"], moving=False)
    levels = calculate(*market, reinvest=reinvest).levels
    np.testing.assert_allclose(levels["gross"], 1000, rtol=1e-12)
    assert levels["net"].iloc[-1] < 1000


@settings(max_examples=20)
@given(seeds, st.integers(1, len(DAYS) - 1))
def test_cutting_off_the_future_changes_nothing_in_the_past(seed, days):
    market = invent(seed, [*NEUTRAL, *day_by_day.PAYMENTS, *EXITS])
    whole, part = calculate(*market), calculate(*(series[:days] for series in market))
    assert part.levels.to_numpy() == pytest.approx(whole.levels.to_numpy()[:days], rel=1e-13)
