import zipfile

import pandas as pd
import pytest
from indexrules import DataError, verify_run
from support import book_text, frame, run, table, values

VENDOR = """Ticker,Exchange,Kind,Land,Mkt Cap,Yield,Flag
SAN,Paris,Equity,La France,1.5,2.5,X
SAN,Madrid,Equity,Spain,0.5,4%,-999
EUR,-,Cash,Europe,0,0,
OLD,Paris,equity,France,1,1,
"""
MAPPING = """
[securities]
file = "export.csv"
columns.id = ["Ticker", "Exchange"]
columns.country = "land"
columns.market_cap = "Mkt Cap"
columns.forecast_yield = "Yield"
columns.is_reit = "Flag"
units = { market_cap = "billions", forecast_yield = "percent" }
values.country = { "La France" = "FR" }
values.is_reit = { X = true, "-999" = "" }
constants = { free_float = 0.5 }
keep = { Kind = "Equity" }
drop = { Ticker = ["OLD"] }

[members.columns]
id = "Key"
"""
RULES = """
    use securities
    measures:
      read = country == FR and is_reit and forecast_yield > 0
    weighting:
      proportional to float_cap
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    files = {
        "data/export.csv": VENDOR,
        "map.toml": MAPPING,
        "my.rulebook": book_text(RULES),
        "old.csv": "Key\nSAN Paris",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_a_mapping_renames_scales_recodes_and_drops(folder):
    result = run(RULES, "data", mapping="map.toml", members="old.csv")
    columns = ["country", "float_cap", "forecast_yield", "is_reit", "member"]
    assert result.decisions[columns].fillna(
        {"is_reit": False}
    ).reset_index().to_numpy().tolist() == [
        ["SAN Madrid", "ES", 2.5e8, 0.04, False, False],
        ["SAN Paris", "FR", 7.5e8, 0.025, True, True],
    ]
    result.save("run")
    (folder / "map.toml").unlink()
    assert verify_run("run")


@pytest.mark.parametrize(
    ("lag", "day", "expected"),
    [("90 days", "03-30", 2), ("90 days", "03-29", 1), ("3 months", "03-30", 1)],
)
def test_a_reporting_lag(lag, day, expected):
    accounts = table("id period_end revenue\nA 2022-12-31 1\nA 2023-12-31 2")
    data, mapping = (
        {"securities": frame(x=[1]), "fundamentals": accounts},
        {"fundamentals": {"reporting_lag": lag}},
    )
    assert values("revenue", data, "use statements", as_of=f"2024-{day}", mapping=mapping) == [
        expected
    ]


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"securites": {}}, "Did you mean `securities`"),
        ({"columns": {"id": "x"}}, r"belongs to a table, as in \[securities\]"),
        ({"securities": {"units": {"x": "pct"}}}, "`securities.units.x` is wrong.*'percent'"),
        ({"securities": {"units": {"y": "percent"}}}, "units or values for `y`"),
        ({"securities": {"columns": {"x": "Why"}}}, "no column `Why`, as the mapping says"),
        ({"securities": {"drop": {"kind": "Cash"}}}, "no column `kind`"),
        ({"fundamentals": {"reporting_lag": "soon"}}, "90 days"),
        ({"encoding": "klingon"}, "not an encoding"),
        ("absent.toml", "cannot be read"),
        ("old.csv", "is not TOML"),
    ],
)
def test_mistakes_in_a_mapping(folder, mapping, message):
    with pytest.raises(DataError, match=message):
        run("input x: number", frame(x=[1]), mapping=mapping)


def test_every_problem_is_reported_at_once(rulebook, folder):
    (folder / "data/securities.csv").write_text(
        "id,country,free_float,shares,forecast_yield,is_reit\n"
        "A,US,85,10,2.5,no\nB,Narnia,0.5,ten,3.1,maybe\nA,US,1,1,0.5,no\n,US,1,1,1,no\n"
    )
    (folder / "data/prices.csv").write_text(
        "date,id,close\n2024-01-02,A,-1\n2024-01-02,B,1\n2024-01-02,B,2\nsoon,B,1\n"
    )
    (folder / "old.csv").write_text("id\nX\nY\n")
    done = rulebook(
        "run",
        "my.rulebook",
        "--data",
        "data",
        "--as-of",
        "2024-01-02",
        "--members",
        "old.csv",
        status=2,
    )
    for expected in [
        "securities.csv, row 5: `id` is empty",
        "securities.csv, row 4: the id A is repeated from row 2",
        "securities.csv, row 2: `free_float` is 85, but should be from 0% to 100%",
        "securities.csv, row 3: `shares` is 'ten', which is not a number",
        "row 2: `forecast_yield` is 2.5, but should be from 0% to 100%. Likewise in row 3",
        'under [securities.units]: forecast_yield = "percent"',
        "row 3: `country` is 'Narnia'",
        "row 3: `is_reit` is 'maybe'",
        "prices.csv, row 2: `close` is -1",
        "prices.csv, row 4: the close of B on 2024-01-02 is repeated from row 3",
        "prices.csv, row 5: `date` is 'soon'",
        "old.csv: None of the 2 members is in the securities table",
    ]:
        assert expected in done.err


def test_an_override_mends_a_cell_that_is_out_of_range():
    overrides = table("id action field value reason approver\nA correct free_float 85% Typo Desk")
    assert values(
        "free_float", frame(free_float=[85, 1]), "use securities", overrides=overrides
    ) == [0.85, 1]


def test_inputs_lists_needs_surveys_data_and_writes_templates(rulebook, folder):
    listed = rulebook("inputs", "istoxx_quality_150").out
    assert "net_income annual money, 5 years always" in " ".join(listed.split())
    assert "to derive market_cap" in listed

    survey = rulebook(
        "inputs", "my.rulebook", "--data", "data/export.csv", "--out", "new", status=1
    ).out
    states = {line.split()[0]: " ".join(line.split()[1:]) for line in survey.splitlines()}
    assert states["id"] == "missing perhaps `Ticker`"
    assert states["market_cap"] == "derived as price * shares; perhaps `Mkt Cap`"
    assert '# id = "Ticker"' in (folder / "new/mapping.toml").read_text()
    assert (folder / "new/prices.csv").read_text() == "date,id,close,volume\n"
    assert "already has" in rulebook("inputs", "my.rulebook", "--out", "new", status=2).err
    assert (
        "missing"
        not in rulebook("inputs", "my.rulebook", "--data", "data", "--map", "map.toml").out
    )


def test_excel_output_has_numbers_as_numbers_and_text_as_text(folder):
    data = frame(id=["=1+1", "007"], x=[3, 1], name=["@SUM(A1)", None])
    run("input x: number\nweighting:\n  proportional to x", data).save("run", excel=True)
    sheets = pd.read_excel("run/results.xlsx", sheet_name=None, engine="calamine", dtype=object)
    assert list(sheets) == ["constituents", "decisions"]
    assert sheets["constituents"][["id", "weight"]].to_numpy().tolist() == [
        ["=1+1", 0.75],
        ["007", 0.25],
    ]
    assert b"<f>" not in zipfile.ZipFile("run/results.xlsx").read("xl/worksheets/sheet1.xml")
