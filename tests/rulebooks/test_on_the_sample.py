"""Every shipped rulebook runs and backtests on the invented market."""

from pathlib import Path

import pytest
from indexrules import backtest, run_rulebook

FOLDER = Path(__file__).parents[2] / "rulebooks"
STYLES = sorted(path.stem for path in FOLDER.glob("styles/*"))
NAMES = sorted(path.stem for path in [*FOLDER.glob("*.rulebook"), *FOLDER.glob("variants/*")])
# These regions have under 20 constituents here, which no cap of 5% can hold.
SMALL = ("asia_pacific_ex_japan", "australia", "emerging", "japan", "uk")


@pytest.mark.parametrize("name", NAMES + STYLES)
def test_it_runs_without_a_warning_and_backtests(market, name):
    is_small = name.removeprefix("ftse_sustainable_yield_") in SMALL
    params = {"company_cap": "50%"} if is_small else {}
    result = run_rulebook(name, market, as_of="2024-08-30", params=params)
    assert result.weights.sum() == pytest.approx(1)
    assert result.warnings == []
    history = backtest(name, market, "2023-09-01", "2024-07-31", params=params)
    assert history.levels.index[-1].strftime("%F") == "2024-07-31"
    assert (history.levels > 0).all(axis=None)


@pytest.mark.parametrize("name", [name for name in STYLES if not name.endswith("overlays")])
def test_each_style_has_examples_that_pass(rulebook, name):
    summary = rulebook("test", name).out.splitlines()[0]
    assert summary.endswith("passed") and ": 0 of" not in summary
