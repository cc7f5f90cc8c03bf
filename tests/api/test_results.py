"""A result stays what was calculated, whatever its caller does next and wherever it is sent."""

import copy
import datetime
import decimal
import os
import pickle
import shutil
import uuid
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from indexrules import (
    DataError,
    backtest,
    calculate_levels,
    run_rulebook,
    sample_data,
    verify_run,
)
from indexrules.audit.record import read_record
from support import book, frame

BOOK, PERIOD = "largest_50", ("2024-01-01", "2024-12-31")
WEIGHTS = pd.DataFrame({"date": "2024-06-03", "id": ["INV0001", "INV0002"], "weight": [0.4, 0.6]})
RUNS = {
    "review": lambda data: run_rulebook(BOOK, data, as_of="2024-06-28"),
    "levels": lambda data: calculate_levels(WEIGHTS, data, currency="USD"),
    "backtest": lambda data: backtest(BOOK, data, *PERIOD),
}
BY_X = book("input x: number\nweighting:\n  proportional to x")


@pytest.fixture(scope="module")
def frames():
    return sample_data(securities=80, years=2)


@pytest.fixture
def files(frames, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("data")
    for name, table in frames.items():
        table.to_parquet(f"data/{name}.parquet")
    return "data"


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def tables_of(result):
    found = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    return {name: x for name, x in found.items() if isinstance(x, pd.DataFrame | pd.Series)}


@pytest.mark.parametrize("kind", RUNS)
def test_no_change_to_a_table_or_to_the_warnings_is_saved(kind, frames, tmp_path):
    RUNS[kind](frames).save(tmp_path / "untouched", excel=True)
    result = RUNS[kind](frames)
    for table in tables_of(result).values():
        table.iloc[0] = table.iloc[-1]
        table.index.name = "mine"
    result.warnings.append("Mine.")
    result.save(tmp_path / "changed", excel=True)
    assert contents(tmp_path / "changed") == contents(tmp_path / "untouched")


@pytest.mark.parametrize("kind", RUNS)
def test_a_change_of_directory_changes_nothing(kind, files, tmp_path):
    RUNS[kind](files).save(tmp_path / "before", archive=True)
    result = RUNS[kind](files)
    os.makedirs("elsewhere/data")
    os.chdir("elsewhere")
    pd.DataFrame({"id": ["other"]}).to_parquet("data/securities.parquet")
    result.save(tmp_path / "after", archive=True)
    assert contents(tmp_path / "after") == contents(tmp_path / "before")


def test_a_change_to_an_input_changes_nothing(frames, tmp_path):
    closes = frames["prices"]["close"].to_numpy().copy()
    columns = {name: frames["prices"][name] for name in frames["prices"]} | {"close": closes}
    polars = pl.from_pandas(frames["prices"])
    given = {
        "array": pd.DataFrame(columns, copy=False),
        "polars": polars,
        "stream": pa.table(frames["prices"]).to_reader(),
    }
    results = {name: RUNS["levels"](frames | {"prices": x}) for name, x in given.items()}
    closes *= 2
    polars[0, "close"] = 1.0
    for name, result in results.items():
        result.save(tmp_path / name, archive=True)
        assert verify_run(tmp_path / name, data=frames), name


@pytest.mark.parametrize("kind", RUNS)
@pytest.mark.parametrize("source", ["frames", "files"])
def test_a_pickle_gives_and_saves_the_same(kind, source, request, tmp_path):
    result = RUNS[kind](request.getfixturevalue(source))
    back = copy.deepcopy(pickle.loads(pickle.dumps(result)))
    assert repr(back) == repr(result) and back._repr_html_() == result._repr_html_()
    assert back.warnings == result.warnings
    for name, table in tables_of(result).items():
        assert getattr(back, name).equals(table), name
    if kind != "levels":
        assert back.explain("INV0003", full=True) == result.explain("INV0003", full=True)
    if kind == "backtest":
        assert all(back.decisions[day].equals(x) for day, x in result.decisions.items())
    result.save(tmp_path / "first", archive=True)
    back.save(tmp_path / "again", archive=True)
    assert contents(tmp_path / "again") == contents(tmp_path / "first")
    assert verify_run(tmp_path / "again")


def test_the_deepest_rulebook_pickles():
    deep = book(f"input x: number\neligibility:\n  a: {'abs(' * 145}x{')' * 145} > 1")
    back = pickle.loads(pickle.dumps(run_rulebook(deep, frame(x=[1, -2]))))
    assert list(run_rulebook(back.rulebook, frame(x=[3, 0])).weights.index) == ["A"]


def test_a_pickle_needs_its_files_only_for_an_archive(files):
    stored = pickle.dumps(RUNS["review"](files))
    shutil.move("data", "moved")
    pickle.loads(stored).save("june")
    assert verify_run("june", data="moved")
    with pytest.raises(DataError, match="has changed since it was read"):
        pickle.loads(stored).save("archived", archive=True)


def test_a_result_whose_file_has_changed_pickles_but_is_not_saved(files):
    result = RUNS["review"](files)
    pd.DataFrame({"id": ["other"]}).to_parquet("data/securities.parquet")
    back = pickle.loads(pickle.dumps(result))
    assert back.weights.equals(result.weights)
    with pytest.raises(DataError, match="has changed since it was read"):
        back.save("june")


@pytest.mark.parametrize("kind", ["review", "backtest"])
def test_a_pickle_serves_as_members_as_its_folder_does(kind, frames, tmp_path):
    earlier = (
        RUNS[kind](frames) if kind == "review" else backtest(BOOK, frames, PERIOD[0], "2024-07-31")
    )
    earlier.save(tmp_path / "earlier")
    by_pickle, by_folder = (
        run_rulebook(BOOK, frames, as_of="2024-11-29", members=members).decisions
        for members in (pickle.loads(pickle.dumps(earlier)), tmp_path / "earlier")
    )
    assert by_pickle["member"].any() and by_pickle.equals(by_folder)


def test_threads_save_alike_and_leave_settings_alone(frames, tmp_path):
    RUNS["backtest"](frames).save(tmp_path / "alone")
    result, settings = RUNS["backtest"](frames), (list(warnings.filters), np.geterr())
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(result.save, [tmp_path / name for name in "aaab"]))
    assert contents(tmp_path / "a") == contents(tmp_path / "b") == contents(tmp_path / "alone")
    assert settings == (warnings.filters, np.geterr())
    assert sorted(os.listdir(tmp_path)) == ["a", "alone", "b"]


UNUSED = {
    "intervals": pd.interval_range(0, 3),
    "buckets": pd.cut([1, 5, 9], 2),
    "durations": pd.to_timedelta([1, None, 3], unit="ns"),
    "periods": pd.period_range("2024-01", periods=3, freq="M"),
    "months": pd.Categorical(pd.period_range("2024-01", periods=3, freq="M")),
    "bytes": [b"\xff", None, b"a"],
    "uuids": [uuid.UUID(int=n) for n in (1, 2**127, 3)],
    "complex": [1j, 2, 3],
    "empty dicts": [{}, {}, {}],
    "lists": [[1], [], None],
    "sets": [{1}, {"a"}, set()],
    "objects": [object(), len, ...],
    "offsets": [pd.DateOffset(months=1)] * 3,
    "times": [datetime.time(9)] * 3,
    "zoned": pd.date_range("2024-01-01", periods=3, tz="Asia/Tokyo"),
    "decimals": [decimal.Decimal("1.5"), None, decimal.Decimal("Infinity")],
    "huge": [10**30, 1, 2],
    "halves": np.ones(3, np.float16),
    "sparse": pd.arrays.SparseArray([0, 0, 1]),
    "nothing": [None] * 3,
    "flags": pd.Categorical([True, False, None]),
    "surrogates": pd.Series(["\udce9", "a", "b"], dtype=object),
}


@pytest.mark.parametrize("kind", UNUSED)
def test_any_unused_column_is_saved_and_verified(kind, tmp_path):
    data = frame(x=[1, 2, 3], extra=UNUSED[kind])
    run_rulebook(BY_X, data).save(tmp_path, archive=True)
    assert verify_run(tmp_path) and verify_run(tmp_path, data=data)


def test_any_file_names_are_saved_and_verified(rulebook, tmp_path, monkeypatch):
    home = tmp_path / os.fsdecode(b"d\xe9p\xf4t")
    home.mkdir()
    monkeypatch.chdir(home)
    rules, data, out = (os.fsdecode(x) for x in (b"\xe9.rulebook", b"\xff.csv", b"\xe0" * 255))
    (home / rules).write_text(BY_X.text)
    (home / data).write_text("id,x\nA,1\nB,3\nTotal,4\n")
    for archive in ([], ["--archive"]):
        rulebook("run", rules, "--data", data, "--out", out, *archive)
        assert "\\xff.csv" in read_record(home / out).warnings[0]
        assert verify_run(out)
