"""What must not change a backtest, on the invented markets. MODEL_SEEDS=50 tries more."""

import copy
import functools
from dataclasses import replace
from random import Random

import pytest
from day_by_day import SHARE_COUNT, Refusal, ends
from indexrules import backtest, run_rulebook, verify_run
from invent_market import frames, invent, run_backtest, seeds, until
from invent_rules import FIRST, rulebook
from model_comparison import by_date, reviews, same, weights_by_date
from model_index import Due, Index
from model_market import DAY, Market, dates

SEEDS = seeds(5)
pytestmark = pytest.mark.parametrize("seed", SEEDS)


@functools.lru_cache(len(SEEDS) if len(SEEDS) < 50 else 1)
def example(seed):
    """The first market from this seed on that the model does not refuse."""
    rules, tables = invent(seed)
    try:
        model = Index(Market(tables, rules.holidays), rules).run()
    except Refusal:
        return example(seed + 1_000_000)
    return rules, tables, model, run_backtest(rules, tables)


def outcome(result, last=None, rename=str, benchmark=True):
    def early(by_day):
        return {day: value for day, value in by_day.items() if not last or day <= last}

    weights = early(weights_by_date(result))
    return {
        "levels": early(by_date(result.levels)),
        "benchmark": early(by_date(result.benchmark)) if benchmark else None,
        "weights": {day: {rename(id): w for id, w in weights[day].items()} for day in weights},
        "reviews": [
            (*review, set(map(rename, chosen)))
            for *review, chosen in reviews(result)
            if not last or review[2] <= last
        ],
    }


def assert_same(actual, expected):
    assert [name for name in expected if not same(actual[name], expected[name])] == []


def test_other_ids_change_nothing(seed):
    rules, tables, _, result = example(seed)

    def rename(id):
        return f"T{(int(id[1:]) * 37 + 11) % 100:02}"

    def keys(by_day):
        return {day: {rename(id): x for id, x in row.items()} for day, row in by_day.items()}

    def cells(rows):
        return [row | {c: rename(row[c]) for c in ("id", "new_id") if c in row} for row in rows]

    renamed = replace(tables, snapshots=keys(tables.snapshots), closes=keys(tables.closes))
    renamed = replace(renamed, events=cells(tables.events), overrides=cells(tables.overrides))
    assert_same(outcome(run_backtest(rules, renamed)), outcome(result, rename=rename))


def test_the_order_of_rows_changes_nothing(seed):
    rules, tables, _, result = example(seed)
    data, overrides = frames(replace(tables, overrides=tables.overrides[::-1]))
    data = {name: table.sample(frac=1, random_state=seed) for name, table in data.items()}
    shuffled = backtest(rulebook(rules), data, FIRST, max(tables.closes), overrides=overrides)
    assert_same(outcome(shuffled), outcome(result))


def test_a_stock_that_is_never_held_changes_nothing(seed):
    rules, tables, model, result = example(seed)
    tables, random = copy.deepcopy(tables), Random(seed)
    for rows in tables.snapshots.values():
        rows["OTHER"] = next(iter(rows.values())) | {"pays": False, "country": "JP"}
    for day in model.market.days:
        if day == FIRST or random.random() < 0.7:
            tables.closes.setdefault(day, {})["OTHER"] = random.uniform(90, 110)
    kinds = ["split", "cash_dividend", "rights", random.choice(["bankruptcy", "takeover"])]
    for day, kind in zip(sorted(random.sample(model.market.days[2:], 4)), kinds, strict=True):
        terms = {"ratio": 1.1, "amount": 1, "price": 50}
        tables.events.append({"ex_date": day, "id": "OTHER", "type": kind} | terms)
    wider = run_backtest(rules, tables)
    # Only a regional benchmark leaves it out.
    assert_same(*(outcome(each, benchmark=rules.regional) for each in (wider, result)))


def test_later_data_changes_nothing(seed):
    rules, tables, model, result = example(seed)
    busy = [day for day in model.levels if model.waiting[day] or model.market.steps[day].events]
    last = Random(seed).choice([day for day in busy if day in tables.closes])
    known = outcome(run_backtest(rules, until(tables, last)))
    assert_same(outcome(run_backtest(rules, tables, end=last)), known)
    assert_same(outcome(result, last), known)


def test_a_split_changes_no_weight_or_level(seed):
    rules, tables, model, result = example(seed)
    tables, random = copy.deepcopy(tables), Random(seed)
    ending = {e["id"] for e in tables.events if e.get("option") == "new_name" or ends(e)}
    _, priced, effective, chosen = random.choice(model.reviews)
    day = random.choice(dates(priced - 3 * DAY, effective))
    # One with a lagging row, or with no close yet, has no one number of shares to split.
    id = random.choice(sorted((chosen & tables.closes[FIRST].keys()) - ending))
    for date, closes in tables.closes.items():
        if date >= day and id in closes:
            closes[id] /= 4
    for date, rows in tables.snapshots.items():
        if date >= day and id in rows:
            rows[id]["shares"] *= 4
    for event in (event for event in tables.events if event["ex_date"] >= day):
        if event.get("new_id") == id:
            event["ratio"] *= 4
        if event["id"] == id and event["type"] == "spin_off":
            event["ratio"] /= 4
        elif event["id"] == id and "price" in event:
            event["price"] /= 4
        if event["id"] == id and "amount" in event:
            event["amount"] /= 4
    taken = {e["type"] for e in tables.events if (e["id"], e["ex_date"]) == (id, day)}
    kind = next(kind for kind in SHARE_COUNT[::-1] if kind not in taken)
    ratio = {"split": 4, "consolidation": 1 / 4}.get(kind, 3)
    tables.events.append({"ex_date": day, "id": id, "type": kind, "ratio": ratio})
    assert_same(outcome(run_backtest(rules, tables)), outcome(result))


@pytest.mark.parametrize("kind", ["remove", "recap"])
def test_a_lesser_review_that_changes_nobody_changes_no_level(seed, kind):
    rules, tables, model, _ = example(seed)
    tables, days = copy.deepcopy(tables), sorted(model.levels)
    for row in (row for rows in tables.snapshots.values() for row in rows.values()):
        row["pays"] = True
    # An exclusion at the cut-off would bar a member.
    tables.overrides = []
    full = [replace(due, postpone=None) for due in rules.schedule if due.kind == "review"]
    policies = rules.policies | {"reinvest": ["stock", "index"][seed % 3 == 0]}
    rules = replace(rules, schedule=full, cap=None, policies=policies)
    idle = [
        Due(f"idle{end}", kind, days[end - 4], days[end - end % 3], days[end], leavers_stay=True)
        for end in range(6 + seed % 5, len(days), 7)
    ]
    plain, reviewed = (run_backtest(replace(rules, schedule=full + x), tables) for x in ([], idle))
    assert len(reviewed.reviews) > len(plain.reviews)
    assert same(by_date(reviewed.levels), by_date(plain.levels))


def test_a_single_run_agrees_with_the_same_review_in_a_backtest(seed, tmp_path):
    rules, tables, *_ = example(seed)
    days = {
        due.effective: replace(due, cutoff=due.effective, pricing=None, postpone=None)
        for due in rules.schedule
    }
    rules = replace(rules, schedule=[days[day] for day in sorted(days)], cap=rules.cap and 0.51)
    try:
        model = Index(Market(tables, rules.holidays), rules).run()
    except Refusal:
        pytest.skip("With these dates, the rules have no answer.")
    result, book, (data, overrides) = run_backtest(rules, tables), rulebook(rules), frames(tables)
    earlier = None
    for number, (name, _, day, _) in enumerate(model.reviews):
        members = [earlier]
        if earlier and number == 1 + seed % (len(model.reviews) - 1):
            earlier.save(tmp_path / "run")
            members.append(tmp_path / "run")
            # A backtest ends with its prices.
            if (eve := max(each for each in model.levels if each < day)) in tables.closes:
                run_backtest(rules, tables, end=eve).save(tmp_path / "backtest")
                members.append(tmp_path / "backtest")
        inside = result.decisions[day]
        for each in members[::-1]:
            options = {"as_of": day, "members": each, "review": name, "overrides": overrides}
            earlier = run_rulebook(book, data, **options)
            for column in ("selected", "weight"):
                ours, theirs = (
                    {id: x for id, x in table[column].to_dict().items() if x}
                    for table in (earlier.decisions, inside)
                )
                assert same(ours, theirs), (name, each, column)


def test_a_saved_backtest_is_verified(seed, tmp_path):
    example(seed)[-1].save(tmp_path / "history", archive=True)
    assert verify_run(tmp_path / "history").ok
