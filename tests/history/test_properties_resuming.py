"""An index that is saved, and taken up again on later data, goes on as if it had never stopped."""

from random import Random

import pytest
from day_by_day import Refusal
from indexrules.api.review import load_overrides
from indexrules.data.dataset import Dataset
from indexrules.data.dates import to_date, to_day
from indexrules.data.mapping import read_mapping
from indexrules.history.backtest import conduct_backtest
from indexrules.history.index import Index
from indexrules.history.journal import Journal
from indexrules.history.levels import prepare_calculation
from indexrules.history.schedule import review_dates
from indexrules.history.spin_offs import SpinOffs
from indexrules.history.state import State
from indexrules.market.market import Market
from indexrules.review.request import Request
from invent_market import frames, invent, seeds, until
from invent_rules import FIRST, rulebook
from model_comparison import same
from model_index import Index as ModelIndex
from model_market import Market as ModelMarket


def inputs(book, tables):
    (data, overrides), layout = frames(tables), read_mapping(None)
    last = to_day(max(tables.closes))
    request = Request(overrides=load_overrides(overrides, [book], layout))
    return Dataset(data, last, layout), last, request


def saved(book, tables):
    dataset, last, request = inputs(book, tables)
    history = conduct_backtest(book.plan, dataset, to_day(FIRST), last, request)
    return history.index.state().model_dump_json()


def resumed(book, tables, state):
    """The levels by date, and each review's name, pricing date, effective date and choice."""
    plan, (dataset, last, request) = book.plan, inputs(book, tables)
    market = Market.of(dataset, plan)
    schedule = review_dates(plan, to_day(FIRST), last, pending=True)
    days = market.business_days.between(min(dates.pricing for dates in schedule), last)
    calculation = prepare_calculation(
        SpinOffs(market, plan.levels, [], plan, request), plan.currency, days, []
    )
    journal = Journal(calculation.quotes, calculation.effects)
    index = Index(plan, calculation, request, schedule, [], journal=journal)
    index.take_up(State.model_validate_json(state))
    reviews = []
    for rebalance, review in index.advance(days[-1]):
        dates, chosen = rebalance.dates, set(review.ids[review.selected])
        reviews.append(
            (dates.review.label, *map(to_date, (dates.pricing, dates.effective)), chosen)
        )
    return dict(
        zip(map(to_date, calculation.quotes.days), journal.levels.tolist(), strict=True)
    ), reviews


@pytest.mark.parametrize("seed", seeds(10))
def test_stopping_and_resuming_changes_nothing(seed):
    rules, tables = invent(seed)
    try:
        model = ModelIndex(ModelMarket(tables, rules.holidays), rules).run()
    except Refusal:
        pytest.skip("The rules have no answer on this market.")
    book, random = rulebook(rules), Random(seed)
    days = [day for day in model.market.steps if day in tables.closes and day >= min(model.levels)]
    pending = [day for day in days if model.waiting.get(day)]
    overdue = [day for day in pending if model.waiting[day][0].effective <= day]
    for stop in {random.choice(some) for some in (days, pending, overdue) if some}:
        levels, reviews = resumed(book, tables, saved(book, until(tables, stop)))
        later = {day: level for day, level in model.levels.items() if day >= stop}
        assert reviews == [review for review in model.reviews if review[2] > stop], stop
        assert same({day: levels[day] for day in later}, later), stop
