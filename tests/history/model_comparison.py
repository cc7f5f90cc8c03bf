"""Set a backtest beside the model, and say where they first part."""

from math import isclose

from day_by_day import VARIANTS, Refusal
from indexrules import DataError, ReviewError
from invent_market import run_backtest
from model_index import Index, parent
from model_market import Market


def by_date(levels):
    return {day.date(): row for day, *row in levels[VARIANTS].itertuples()}


def weights_by_date(result):
    found = {}
    for day, id, weight in result.weights[["date", "id", "weight"]].values:
        found.setdefault(day.date(), {})[id] = weight
    return found


def reviews(result):
    """Each one's name, pricing date, effective date and choice."""
    found = []
    for day, row in result.reviews.iterrows():
        decisions = result.decisions[day, row["review"]]
        chosen = set(decisions.index[decisions["selected"]])
        found.append((row["review"], row["pricing"].date(), day.date(), chosen))
    return found


def same(a, b):
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(same, a, b))
    return isclose(a, b, rel_tol=1e-9) if isinstance(a, float) and b is not None else a == b


def differences(rules, tables):
    """Each is a date, what differs, the product's answer and the model's. Both may refuse."""
    market = Market(tables, rules.holidays)
    try:
        index = Index(market, rules).run()
    except Refusal as refusal:
        index = refusal
    try:
        result = run_backtest(rules, tables)
    except (DataError, ReviewError) as error:
        return [] if isinstance(index, Refusal) else [(None, "refusal", str(error), None)]
    if isinstance(index, Refusal):
        return [(None, "refusal", None, str(index))]

    weights = weights_by_date(result)
    days = {*weights, *(day for _, _, day, _ in index.reviews)}
    pairs = {
        "reviews": [
            {day: [review for review in each if review[2] == day] for day in days}
            for each in (reviews(result), index.reviews)
        ],
        "weights": (weights, {day: index.weights.get(day) for day in days}),
        "levels": (by_date(result.levels), index.levels),
        "benchmark": (by_date(result.benchmark), parent(market, rules, min(index.levels))),
    }
    found = []
    for what, (actual, expected) in pairs.items():
        wrong = [
            day for day in {*actual, *expected} if not same(actual.get(day), expected.get(day))
        ]
        if wrong:
            found.append((min(wrong), what, actual.get(min(wrong)), expected.get(min(wrong))))
    return sorted(found, key=lambda difference: difference[0])
