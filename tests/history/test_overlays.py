"""Overlays, against their definitions worked out a day at a time."""

import numpy as np
import pandas as pd
import pytest
from indexrules import (
    CheckError,
    DataError,
    ReviewError,
    backtest,
    calculate_overlays,
    diff_rulebooks,
    load_rulebook,
    run_rulebook,
    verify_run,
)
from support import book, frame, table

DAYS = pd.bdate_range("2024-01-26", periods=4, name="date")
LEVELS = pd.DataFrame({"net": [100, 110, 99, 99]}, DAYS)
CASH = {"series": table("date name value\n2024-01-01 cash 0.036\n2024-01-29 cash 0.072")}


def overlaid(text, levels=LEVELS, data=None, **options):
    return calculate_overlays(book(text), levels, data, **options).levels["x"].tolist()


@pytest.mark.parametrize(
    ("call", "factors"),
    [
        ("decrement(net, 3.65%)", [1.1 - 0.0003, 0.9 - 0.0001, 0.9999]),
        ("decrement(net, 3.6%, day_count: 360)", [1.1 - 0.0003, 0.9 - 0.0001, 0.9999]),
        ("fee(net, 3.65%)", [1.1 * 0.9997, 0.9 * 0.9999, 0.9999]),
        ("fee(net, 5%, compounded: true)", [1.1, 0.9, 1] * 0.95 ** (np.array([3, 1, 1]) / 365)),
        ('excess_return(net, series("cash"))', [1.1 - 0.0003, 0.9 - 0.0002, 0.9998]),
        ('leverage(net, 2, series("cash") + 3.6%)', [1.2 - 0.0006, 0.8 - 0.0003, 0.9997]),
        ('leverage(net, -1, series("cash"))', [0.9 + 0.0006, 1.1 + 0.0004, 1.0004]),
        ("leverage(net, -11, 0)", [0, 0, 0]),
        ("decrement(y, 0)\noverlay y = leverage(net, -11, 0)", [0, 0, 0]),
        ("leverage(y, 0.5, 0)\noverlay y = leverage(net, 3, 0)", [1.15, 0.85, 1]),
    ],
)
def test_each_day(call, factors):
    assert overlaid(f"overlay x = {call}", data=CASH) == pytest.approx(np.cumprod([1000, *factors]))


def test_points_and_an_amended_parameter():
    text = "param p = 365\noverlay x = decrement_points(net, p)\n"
    assert overlaid(text) == pytest.approx([1000, 1097, 986.3, 985.3])
    amended = text + "amendment from 2024-01-30:\n  param p = 730"
    assert overlaid(amended) == pytest.approx([1000, 1097, 985.3, 983.3])
    assert overlaid(amended, params={"p": 0}) == pytest.approx([1000, 1100, 990, 990])


@pytest.mark.parametrize("decay", ["", ", decay: (80%, 90%)"])
def test_a_volatility_target(decay):
    returns = pd.Series(np.random.default_rng(0).normal(0, 0.008, 40))
    squares = np.log1p(returns) ** 2
    means = [squares.rolling(3).mean(), squares.rolling(8).mean()]
    if decay:
        seeded = pd.concat([means[1][7:8], squares[8:]])
        means = [
            seeded.ewm(alpha=a, adjust=False).mean().reindex(squares.index) for a in (0.2, 0.1)
        ]
    exposure = (0.1 / np.sqrt(252 * np.maximum(*means))).shift(3).clip(upper=1.2).fillna(1)
    assert exposure.min() < 1
    days = pd.bdate_range("2024-01-01", periods=41, name="date")
    levels = pd.DataFrame({"close": np.cumprod([1, *(1 + returns)])}, days)
    options = f"lag: 3 days, at_most: 120%{decay}"
    text = f"overlay x = volatility_target(gross, 10%, 0, (3 days, 8 days), {options})"
    assert overlaid(text, levels) == pytest.approx(np.cumprod([1000, *(1 + exposure * returns)]))


FX = table("""
    date       currency usd  forward_1m
    2024-01-29 EUR      1.00 1.033
    2024-01-30 EUR      1.10 1.133
    2024-01-31 EUR      1.20 1.229
    2024-02-01 EUR      1.10 1.129
""")
# December ended on the 29th, so January has 33 days to run, and February 29.
GAINS = [1.002 - 1.101, 1.002 - 1.2, (1.229 - 1.128) / 1.2]


def test_a_backtest_hedges_the_weights_of_each_reset(tmp_path):
    days = pd.bdate_range("2024-01-29", periods=4, name="date")
    data = {
        "securities": frame(currency=["USD", "EUR"]),
        "prices": pd.DataFrame(10.0, days, ["A", "B"]),
        "fx": FX,
    }
    text = "schedule:\n  review once on 2024-01-29\noverlay x = hedge(net, ratio: 50%)"
    result = backtest(book(text), data, "2024-01-29", "2024-02-01")
    january = [1.05 + GAINS[0] / 4, 1.1 + GAINS[1] / 4]
    expected = [1, *january, january[1] * (1.05 / 1.1 + 6 / 11 * GAINS[2] / 2)]
    assert result.overlays["x"].tolist() == pytest.approx(np.multiply(1000, expected))
    result.save(tmp_path / "run", archive=True)
    assert "Overlays" in (tmp_path / "run" / "factsheet.html").read_text("utf-8")
    assert verify_run(tmp_path / "run").ok

    weights = table("date currency weight\n2024-01-01 EUR 0.5\n2024-01-01 USD 0.5")
    assert overlaid(text, result.levels, data, weights=weights)[:3] == pytest.approx(
        result.overlays["x"][:3].tolist()
    )
    found = diff_rulebooks(
        book(text),
        book(text.replace("50%", "0%")),
        data,
        start="2024-01-29",
        end="2024-02-01",
        as_of="2024-01-29",
    )
    assert found.history.loc["x_level", "new"] == pytest.approx(1050)
    assert "Last x level" in found.render("text")
    data["fx"] = FX.assign(forward_1m=[1.033, np.nan, 1.229, 1.129])
    with pytest.raises(DataError, match="no EUR `forward_1m` for 2024-01-30"):
        backtest(book(text), data, "2024-01-29", "2024-02-01")


def test_a_euro_index_sells_its_dollars():
    levels = pd.DataFrame({"net": 1.0}, pd.bdate_range("2024-01-31", periods=2, name="date"))
    weights = table("date currency weight\n2024-01-31 USD 1")
    found = calculate_overlays(
        book("overlay x = hedge(net)", currency="EUR"), levels, {"fx": FX}, weights=weights
    )
    today = 1 / 1.1 + (1 / 1.129 - 1 / 1.1) * 28 / 29
    assert found.levels["x"].iloc[-1] == pytest.approx(1000 * (1 + (1 / 1.229 - today) * 1.2))


def test_a_rate_that_is_missing_or_in_percent_stops_the_run():
    text = 'overlay x = excess_return(net, series("cash"))'
    with pytest.raises(DataError, match="no value of cash on or before 2024-01-26"):
        overlaid(text, data={"series": CASH["series"][1:]})
    with pytest.raises(ReviewError, match="on 2024-01-29 it is 5"):
        overlaid(text, data={"series": CASH["series"].assign(value=[0.5, 5])})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("overlay x = decrement(net, 5)", "write `5%`"),
        ("overlay x = decrment(net, 5%)", "Did you mean `decrement`"),
        ("overlay x = fee(total, 5%)", "from price, net, gross"),
        ("overlay x = fee(y, 1%)\noverlay y = fee(x, 1%)", "made from itself"),
        ("overlay net = fee(gross, 1%)", "taken by the levels"),
        ("input a: ratio\noverlay x = fee(net, mean(a))", "cannot read"),
        ("amendment from 2024-01-01:\n  overlay x = fee(net, 1%)", "cannot add or drop"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(CheckError, match=message):
        book(text)


def test_a_rulebook_of_overlays_alone(rulebook, tmp_path):
    path, out = tmp_path / "a.rulebook", tmp_path / "out"
    path.write_text(
        'rulebook "A"\n  currency USD\noverlay x = excess_return(net, series("cash"))\n'
    )
    LEVELS.to_csv(tmp_path / "levels.csv")
    CASH["series"].to_csv(tmp_path / "rates.csv", index=False)
    rulebook(
        "overlay", path, tmp_path / "levels.csv", "--data", tmp_path / "rates.csv", "--out", out
    )
    rulebook("verify", out)
    LEVELS.assign(net=[100, 110, 99, 98]).to_csv(tmp_path / "levels.csv")
    assert "x of 2024-01-31" in rulebook("verify", out, status=1).out
    assert "| `x` | The return of `net` above" in rulebook("doc", path).out
    with pytest.raises(CheckError, match="only overlays"):
        run_rulebook(load_rulebook(path), frame(a=[1]))
