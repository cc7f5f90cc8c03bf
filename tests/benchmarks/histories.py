"""Twenty years of 4,000 stocks."""

import logging
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from indexrules import calculate_levels, sample_data
from measure import RULEBOOK, at_most, faster, megabytes, processes, timed
from support import SHIPPED

STOCKS, FIRST, LAST = 4000, "2005-01-03", "2024-12-31"
SCRATCH = tempfile.TemporaryDirectory()


@cache
def closes():
    import exchange_calendars

    days = exchange_calendars.get_calendar("XNYS", start=FIRST, end=LAST).sessions
    moves = np.random.default_rng(0).normal(0.0002, 0.015, (len(days), STOCKS))
    ids = [f"S{number:04}" for number in range(STOCKS)]
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days.rename("date"), ids)


def equal_weights():
    """On the first day of each quarter."""
    days = closes().index[~closes().index.to_period("Q").duplicated()]
    index = pd.MultiIndex.from_product([days, closes().columns], names=["date", "id"])
    return pd.DataFrame({"weight": 1 / STOCKS}, index).reset_index()


def long_prices():
    return closes().rename_axis(columns="id").stack().rename("close").reset_index()


def by_vectorbt(prices, days):
    import vectorbt

    targets = pd.DataFrame(np.nan, prices.index, prices.columns)
    targets.loc[days] = 1 / prices.shape[1]
    # Sales must come first. Left to find that order itself, it takes many times longer.
    order = np.tile(np.arange(prices.shape[1]), (len(prices), 1))
    rows, values = prices.index.get_indexer(days), prices.to_numpy()
    order[rows[1:]] = np.argsort(values[rows[:-1]] / values[rows[1:]], axis=1)
    options = {"size_type": "targetpercent", "cash_sharing": True, "call_seq": order}
    return vectorbt.Portfolio.from_orders(prices, targets, init_cash=1e9, **options).value() / 1e6


def beacon_calculator():
    from beacon.data import DataFetcher, MarketData, ReferenceData
    from beacon.index import EqualWeighted, IndexCalculator, IndexDefinition

    logging.getLogger("beacon").setLevel(logging.ERROR)
    ids = closes().columns.tolist()
    prices = long_prices().set_axis(["DATE", "IDENTIFIER", "CLOSE"], axis=1)
    listed = {"CURRENCY": "USD", "EXCHANGE": "XNYS", "DATE_FROM": "2000-01-01"}
    data = DataFetcher(
        MarketData.from_dataframe(prices.assign(SHARES_OUTSTANDING=1e6)),
        ReferenceData.from_dataframe(pd.DataFrame({"IDENTIFIER": ids, "NAME": ids, **listed})),
    )
    definition = IndexDefinition(
        index_id="EQUAL",
        index_name="Equal",
        base_date=FIRST,
        base_value=1000.0,
        currency="USD",
        eligibility_rules=[],
        weighting_scheme=EqualWeighted(),
        rebalancing_frequency="QUARTERLY",
        calendar="XNYS",
        universe_identifiers=ids,
    )
    return IndexCalculator(definition, data)


def in_memory():
    weights, prices = equal_weights(), closes()
    data = {"securities": pd.DataFrame({"id": prices.columns}), "prices": prices}
    return lambda: calculate_levels(weights, data, currency="USD").levels["price"]


def against_vectorbt():
    prices, days = closes(), equal_weights()["date"].unique()
    by_vectorbt(prices.iloc[:, :5], days)  # It compiles on first use.
    (ours, theirs), (levels, same) = timed(in_memory(), partial(by_vectorbt, prices, days))
    np.testing.assert_allclose(same, levels, rtol=1e-8)
    yield faster("Levels in memory", ours, "vectorbt", theirs, 15)


def against_beacon():
    [ours], [levels] = timed(in_memory())
    [theirs], [same] = timed(partial(beacon_calculator().run, FIRST, LAST), repeats=1)
    np.testing.assert_allclose(same.index_levels, levels, rtol=1e-8)
    yield faster("Levels in memory", ours, "py-beacon-kit", theirs, 50)


@cache
def levels_command():
    """With four dividends a year from every stock."""
    folder, prices = Path(SCRATCH.name), closes()
    (folder / "data").mkdir()
    rows = (np.arange(1, len(prices) - 63, 63)[:, None] + np.arange(STOCKS) % 63).ravel()
    columns = np.arange(len(rows)) % STOCKS
    events = {"ex_date": prices.index[rows], "id": prices.columns[columns], "type": "cash_dividend"}
    tables = {
        "securities": pd.DataFrame({"id": prices.columns, "withholding_tax": 0.3}),
        "prices": long_prices(),
        "events": pd.DataFrame(events).assign(amount=prices.to_numpy()[rows - 1, columns] / 200),
    }
    for name, table in tables.items():
        table.to_parquet(folder / "data" / f"{name}.parquet")
    equal_weights().to_parquet(folder / "weights.parquet")
    data = ["--data", folder / "data", "--currency", "USD", "--out", folder / "levels"]
    return [RULEBOOK, "levels", folder / "weights.parquet", *data]


def levels_from_files():
    folder, script = Path(SCRATCH.name), Path(__file__).with_name("load_and_multiply.py")
    commands = levels_command(), [sys.executable, script, folder]
    (ours, peak), (theirs, _) = processes(*commands, repeats=9)
    levels = pd.read_csv(folder / "levels" / "levels.csv")
    np.testing.assert_allclose(levels["price"], np.load(folder / "multiplied.npy"), rtol=1e-9)
    yield at_most("`rulebook levels` from Parquet", ours, "load and multiply", theirs, 2)
    yield at_most("Its peak memory", peak, "the limit", 2e9, 1, megabytes)


@cache
def market():
    folder = Path(SCRATCH.name, "market")
    folder.mkdir()
    for name, table in sample_data(0, STOCKS, 21).items():
        table.to_parquet(folder / f"{name}.parquet")
    return ["--data", folder, "--from", FIRST, "--to", LAST]


def between_reviews():
    plain = Path(SCRATCH.name, "plain.rulebook")
    plain.write_text('rulebook "Plain"\n  extends staged_cap_100\n\ndrop schedule.special\n')
    books = plain, "staged_cap_100", "blue_chip_100"
    commands = [[RULEBOOK, "backtest", book, *market()] for book in books]
    levels, without, trigger, blue = (took for took, _ in processes(levels_command(), *commands))
    yield at_most("`staged_cap_100`, checked at every close", trigger, "no trigger", without, 2)
    yield at_most("`rulebook backtest blue_chip_100`", blue, "`rulebook levels`", levels, 4)


def backtests():
    given = market()
    commands = {name: [RULEBOOK, "backtest", name, *given] for name in SHIPPED}
    commands["sg_quality_income"] += ["--set", "market_scale=1"]
    for name in SHIPPED:
        commands[f"{name} --out"] = [*commands[name], "--out", Path(SCRATCH.name, name)]
    for name, command in commands.items():
        (levels, _), (ours, _) = processes(levels_command(), command)
        target = 4 if "--out" in command else 3
        yield at_most(f"`rulebook backtest {name}`", ours, "`rulebook levels`", levels, target)
