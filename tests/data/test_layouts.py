"""Vendors' layouts: headers of two levels, folders of files, renamed columns and repeated rows."""

import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pytest
from indexrules import DataError, calculate_levels
from support import frame, run, table, values

DAYS = pd.DatetimeIndex(["2024-01-02", "2024-01-03"], name="Date")
LONG = pd.DataFrame(
    {
        "date": DAYS.repeat(2),
        "id": ["007", "B.L"] * 2,
        "close": [10.5, 4.0, 12.0, 5.0],
        "volume": [2, 1, 3, 4],
    }
)
# The last close, and the mean of close times volume.
EXPECTED = [12 + (21 + 36) / 2, 5 + (4 + 20) / 2]


def read(prices, mapping=None, **tables):
    data = {"securities": frame(id=["007", "B.L"]), "prices": prices, **tables}
    return values("price + adtv", data, "use securities", as_of="2024-01-03", mapping=mapping)


def download(rows=LONG):
    """As yfinance.download gives it."""
    fields = rows.rename(columns=str.title).assign(**{"Adj Close": 99.0})
    wide = fields.pivot(index="Date", columns="Id").sort_index(axis=1)
    return wide.rename_axis(columns=["Price", "Ticker"])


SHAPES = {
    "fields first": download(),
    "tickers first": download().swaplevel(axis=1).sort_index(axis=1),
    "levels unnamed": download().rename_axis(columns=[None, None]),
    "index unnamed": download().rename_axis(None),
    "index reset": download().reset_index(),
    "index reset, tickers first": download().swaplevel(axis=1).reset_index(),
    "in Tokyo": download().tz_localize("Asia/Tokyo").rename_axis("Datetime"),
}


@pytest.mark.parametrize("prices", SHAPES.values(), ids=SHAPES)
def test_two_levels_of_header(prices, tmp_path):
    prices.to_csv(tmp_path / "a.csv")
    prices.to_csv(tmp_path / "b.csv", sep=";", decimal=",", index="Date" not in prices)
    prices.to_parquet(tmp_path / "c.parquet")
    if not getattr(prices.index, "tz", None):
        prices.to_excel(tmp_path / "d.xlsx")
    for source in (prices, *tmp_path.iterdir()):
        assert read(source) == EXPECTED, source


@pytest.mark.parametrize("names", [("007", "B.L"), ("one", "two"), ("007", "B_L")])
def test_two_levels_in_a_file_for_each_ticker(tmp_path, names):
    for name, (_, rows) in zip(names, LONG.groupby("id"), strict=True):
        download(rows).to_csv(tmp_path / f"{name}.csv")
    assert read(tmp_path) == EXPECTED


def test_an_adjusted_close_is_never_the_close(saved):
    with pytest.raises(DataError, match="no column `close`") as error:
        read(saved(download().drop(columns="Close").to_csv()))
    assert "Perhaps" not in str(error.value)


def test_a_row_of_units_is_no_level(saved):
    with pytest.raises(DataError, match="row 2: `date` is empty"):
        read(saved("Date,Close,Volume\n,USD,shares\n2024-01-02,1,1\n", "007.csv"))
    with pytest.raises(DataError, match="row 2: `date` is empty"):
        read(saved("date,id,close\n,,USD\n2024-01-02,007,1\n"))


def test_a_fault_under_two_levels_has_its_ticker_and_row(saved):
    with pytest.raises(DataError, match=r"stocks.csv, B.L, row 5: `close` is 'x'"):
        read(saved(download().to_csv().replace(",5.0,", ",x,")))


@pytest.mark.parametrize("dropped", [[], ["date"]])
def test_a_file_for_each_day(saved, tmp_path, dropped):
    first, second = (rows.drop(columns=dropped) for _, rows in LONG.groupby("date"))
    saved(first.to_csv(index=False) + "\n", "2024/eod_20240102.csv")
    second.iloc[:, ::-1].rename(columns=str.upper).to_parquet(tmp_path / "2024-01-03.parquet")
    saved("What these are", "README.txt")
    assert read(tmp_path) == EXPECTED


def test_a_fault_in_a_folder_has_its_file_and_row(saved, tmp_path):
    saved("date,id,close\n2024-01-02,007,1\n", "a.csv")
    saved("Title\ndate,id,close\n2024-01-02,B.L,1\n2024-01-02,007,2\n", "b.csv")
    with pytest.raises(DataError, match=r"b.csv, row 4: .* repeated from row 2 of .*a.csv"):
        read(tmp_path)


def test_a_file_that_lacks_a_column_is_named(saved, tmp_path):
    saved("id,x\nA,1\n", "securities/a.csv")
    saved("id,y\nB,1\n", "securities/b.csv")
    assert "lacks `" in run("input x: number\nmeasures:\n  z = x", tmp_path).warnings[0]


@pytest.mark.parametrize("by", [None, ["id"], ["date", "id"]])
def test_parquet_parts_of_any_table(tmp_path, saved, by):
    prices = LONG.assign(date=LONG["date"].dt.date)
    for name, rows, keys in (
        ("prices.parquet", prices, by),
        ("securities", frame(id=["007", "B.L"], industry=["Oil & Gas", None]), ["industry"]),
    ):
        pyarrow.dataset.write_dataset(
            pa.table(rows),
            tmp_path / name,
            format="parquet",
            partitioning=keys,
            partitioning_flavor="hive",
            max_rows_per_file=1,
            max_rows_per_group=1,
        )
        saved("", f"{name}/_SUCCESS")
        saved("id\nZ", f"{name}/_temporary/draft.csv")
    assert values("price + adtv", tmp_path, "use securities", as_of="2024-01-03") == EXPECTED
    for data in (tmp_path, tmp_path / "securities"):
        assert values("industry", data, "use securities") == ["Oil & Gas", None]
    members = run("", tmp_path, members=tmp_path / "securities").decisions["member"]
    assert members.all()


def test_parts_whose_types_differ(tmp_path):
    first, second = (rows for _, rows in LONG.groupby("id"))
    tokyo = first["date"].dt.tz_localize("Asia/Tokyo")
    first.assign(date=tokyo).astype({"close": "float32"}).to_parquet(tmp_path / "a.parquet")
    second.astype({"close": int, "id": "category"}).to_parquet(tmp_path / "b.parquet")
    assert read(tmp_path) == EXPECTED


def test_links_to_folders_are_followed_once(saved, tmp_path):
    saved(LONG[:2].to_csv(index=False), "prices/a.csv")
    saved(LONG[2:].to_csv(index=False), "elsewhere/b.csv")
    (tmp_path / "prices/more").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/back").symlink_to(tmp_path / "prices")
    assert read(tmp_path / "prices") == EXPECTED


def test_a_delta_table_is_not_taken_for_parts(saved, tmp_path):
    LONG.to_parquet(tmp_path / "part-0.parquet")
    saved("{}", "_delta_log/0.json")
    with pytest.raises(DataError, match="Delta table"):
        read(tmp_path)


def test_a_folder_beside_a_file_is_left_alone(saved, tmp_path):
    saved("id\nA", "securities.csv")
    saved("id\nB", "securities/old.csv")
    assert run("", tmp_path).weights.index.tolist() == ["A"]


def test_crsp_marks_a_quote_with_a_minus_sign():
    quoted = LONG.assign(close=[10.5, -4, 12, -5])
    lacking = pd.DataFrame({"date": [DAYS[0] - pd.Timedelta(days=1)], "id": "007", "close": 0})
    crsp = pd.concat([quoted, lacking.assign(volume=-99)]).rename(columns={"close": "PRC"})
    assert read(crsp, {"prices": {"columns": {"close": "PRC"}}}) == EXPECTED
    with pytest.raises(DataError, match='close = "unsigned"'):
        read(quoted)
    assert read(quoted, {"prices": {"units": {"close": "unsigned"}}}) == EXPECTED


def test_the_mapping_applies_to_wide_tables():
    closes, volumes = (
        LONG.pivot(index="date", columns="id", values=n).astype(float) for n in ("close", "volume")
    )
    swapped = {"columns": {"007": "B.L", "B.L": "007"}}
    mapping = {"prices": swapped, "volumes": {"values": {"id": {"Bond": "007"}}}}
    renamed = closes.set_axis(["B.L", "007"], axis=1), volumes.rename(columns={"007": "Bond"})
    assert read(renamed[0], mapping, volumes=renamed[1]) == EXPECTED

    mapping = {"prices": {"units": {"B.L": "hundredths"}}}
    mapping["volumes"] = {"units": {"volume": "thousands"}}
    assert read(closes * [1, 100], mapping, volumes=volumes / 1000) == EXPECTED


def test_a_row_repeated_whole_counts_once(saved):
    def twice(rows):
        return saved(pd.concat([rows, rows[:1]], ignore_index=True).to_csv(), f"{len(rows)}.csv")

    wide = LONG.pivot(index="date", columns="id", values="close").reset_index()
    assert read(twice(LONG)) == EXPECTED
    assert run("", twice(frame(x=[1, None, 3]))).weights.tolist() == [1 / 3] * 3
    weights = table("date id weight\n2024-01-02 007 0.5\n2024-01-02 B.L 0.5\n2024-01-02 007 0.5")
    data = {"securities": frame(id=["007", "B.L"], withholding_tax=[0, 0]), "prices": twice(wide)}
    levels = calculate_levels(weights, data, currency="USD").levels["price"]
    assert levels.iloc[-1] == pytest.approx(500 * 12 / 10.5 + 500 * 5 / 4)


def test_a_repeat_that_differs_in_any_cell_is_refused():
    rows = table("id x note\nA 1 a\nA 1 a\nB 1 a\nA 1 _")
    with pytest.raises(DataError, match=r"row 4: the id A is repeated from row 1\.\n"):
        run("", rows)
