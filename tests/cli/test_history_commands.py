import pandas as pd
import pytest
from indexrules import sample_data
from support import book_text

RULES = """
    use securities
    weighting:
      proportional to float_cap
    schedule:
      review quarterly in Mar, Jun, Sep, Dec:
        cutoff: last business day of previous month
        effective: 3rd Friday
    levels:
      reinvest: stock
      currencies: EUR
"""
HOSTILE = "</text></svg><script>alert(1)</script> $x^$"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = sample_data(securities=30, years=2)
    data["securities"][["name", "region"]] = HOSTILE
    (tmp_path / "data").mkdir()
    for name, table in data.items():
        table.to_parquet(tmp_path / "data" / f"{name}.parquet")
    text = book_text(RULES, calendar="XLON").replace('"Test"', f'"{HOSTILE}"')
    (tmp_path / "my.rulebook").write_text(text)
    return tmp_path


def test_a_backtest_folder_and_its_weights_through_levels(rulebook, folder):
    period = ["--from", "2024-01-01", "--to", "2024-12-31"]
    done = rulebook("backtest", "my.rulebook", "--data", "data", *period, "--out", "history")
    assert "a backtest of 4 reviews" in done.out
    assert "Information ratio" in done.out
    assert len(list((folder / "history/reviews").glob("*/decisions.csv"))) == 4
    page = (folder / "history/factsheet.html").read_text("utf-8")
    assert page.count("<svg") == 5
    assert "<script" not in page
    assert "src=" not in page

    levels = ["levels", "history/weights.csv", "--data", "data"]
    for arguments, file in [
        (["--rulebook", "my.rulebook"], "levels.csv"),
        (["--currency", "USD", "--reinvest", "stock"], "levels.csv"),
        (["--currency", "EUR", "--reinvest", "stock"], "levels_EUR.csv"),
    ]:
        rulebook(*levels, *arguments, "--out", "again")
        again, original = (
            pd.read_csv(path, index_col="date") for path in ("again/levels.csv", f"history/{file}")
        )
        assert list(again) == ["price", "net", "gross"]
        pd.testing.assert_frame_equal(again.loc[original.index], original, rtol=1e-12)
    assert "need a currency" in rulebook(*levels, status=2).err
