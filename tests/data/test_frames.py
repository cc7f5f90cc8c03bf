"""What frames hold that files do not: periods, zones, far dates, and members by id."""

import datetime
import subprocess
import sys
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from indexrules import DataError
from indexrules.data.formats.sheet import reader_of
from indexrules.data.mapping import TableMap
from indexrules.data.members import read_members
from indexrules.data.sources import read_table
from support import frame, values


def days(data):
    return read_table(data, "securities").dates("x").astype(str).tolist()


@pytest.mark.parametrize(
    ("frequency", "last"),
    [("D", "2025-05-14"), ("h", "2025-05-14"), ("M", "2025-05-31"), ("Y-JUN", "2025-06-30")],
)
def test_a_period_is_its_last_day(frequency, last):
    assert days(frame(x=pd.PeriodIndex(["2025-05-14", None], freq=frequency))) == [last, "NaT"]


def test_periods_as_an_index():
    prices = pd.DataFrame({"A": [1.0, 2.0]}, pd.period_range("2025-05-14", periods=2, freq="D"))
    data = {"securities": frame(id=["A"]), "prices": prices}
    assert values("price", data, "use securities", as_of="2025-05-14") == [1]


def test_periods_in_parquet_read_by_a_fresh_process(tmp_path):
    frame(x=pd.PeriodIndex(["2025-05-14"], freq="D")).to_parquet(tmp_path / "a.parquet")
    script = "from indexrules.data.sources import *; print(*read_table('a.parquet', '').dates('x'))"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed == "2025-05-14\n"


def test_far_dates(tmp_path):
    far = [datetime.datetime(9999, 12, 31), datetime.datetime(1600, 1, 1, 12), None]
    path, table = tmp_path / "a.parquet", pa.table({"x": far})
    pyarrow.parquet.write_table(table, path, use_deprecated_int96_timestamps=True)
    for data in (path, table, frame(x=pd.Series(far, dtype=object))):
        assert days(data) == ["9999-12-31", "1600-01-01", "NaT"]
    with pytest.raises(DataError, match="row 1: `x` is not in the years 1 to 9999"):
        days(pa.table({"x": pa.array([2**38], pa.timestamp("s"))}))


def test_a_time_is_the_day_of_its_own_zone():
    times = [
        datetime.datetime(2024, 3, 4, 23, tzinfo=ZoneInfo("America/New_York")),
        datetime.datetime(2024, 3, 4, tzinfo=ZoneInfo("Asia/Tokyo")),
        datetime.datetime(2024, 3, 4, tzinfo=datetime.timezone(datetime.timedelta(hours=9))),
        datetime.datetime(2024, 3, 4),
    ]
    assert days(frame(x=times)) == ["2024-03-04"] * 4
    for time in times:
        assert days(frame(x=[time])) == days(frame(x=pd.Categorical([time]))) == ["2024-03-04"]


@pytest.mark.parametrize("kind", [dict, pd.Series])
@pytest.mark.parametrize(
    "said",
    [
        [True, True, False],
        [True, True, None],
        [1, 1, 0],
        [1.0, 1.0, 0.0],
        [1, 1, None],
        ["yes", "Y", "no"],
        [0.75, 0.25, 0],
        [75, 25, 0],
    ],
)
def test_members_by_id(kind, said):
    for ids in (["A", "B", "C"], [7203, 6758, 9984]):
        if kind is pd.Series and (said[0] == 75 or (ids[0], said[0]) == (7203, "yes")):
            continue
        members = kind(dict(zip(ids, said, strict=True)))
        assert read_members(members, False, TableMap()).ids == set(map(str, ids[:2]))


def test_weights_by_id_are_kept_and_flags_are_not_weights():
    def weights(members):
        return read_members(members, True, TableMap()).weights

    assert weights({"A": 0.75, "B": 0.25}) == {"A": 0.75, "B": 0.25}
    assert weights({"A": 1, "B": 0}) == {"A": 1}
    assert weights({"A": 1, "B": 1}) is None


def test_a_series_of_ids_is_still_a_list():
    for ids in (["T", "F"], [7203, 6758], [1]):
        assert read_members(pd.Series(ids), False, TableMap()).ids == set(map(str, ids))
    with pytest.raises(DataError, match="partly flags"):
        read_members({"A": False, "B": "perhaps"}, False, TableMap())


def test_arrows_threads_hold_none_of_pythons_memory():
    data = bytearray(b"id\nA\n")
    reader = reader_of(memoryview(data))
    # Python refuses to resize bytes to which anything still holds on.
    data.clear()
    assert reader.read() == b"id\nA\n"
