import os

import pandas as pd
import pytest
from indexrules import (
    CheckError,
    RulebookError,
    backtest,
    function,
    kinds,
    sample_data,
    sweep,
)
from indexrules.study import workers
from pandas.testing import assert_frame_equal
from support import book

PERIOD = ("2024-01-01", "2024-12-31")
BOOK = "istoxx_quality_150"
# Ten stocks cannot meet a cap of 5%.
SIZES = {"vary": {"size": [30, 10, 40]}, "params": {"weight_cap": "5%"}}
YEARLY = "schedule:\n  review yearly in Mar:\n    effective: 3rd Friday\n"


@pytest.fixture(scope="module")
def data():
    return sample_data(seed=2, securities=250, years=2)


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    for name, table in data.items():
        table.to_parquet(folder / f"{name}.parquet")
    return folder


@pytest.fixture(scope="module")
def here(data):
    return sweep(BOOK, data, *PERIOD, **SIZES, workers=1)


def assert_same(one, other):
    assert_frame_equal(one.table, other.table, check_exact=True)
    assert_frame_equal(one.levels, other.levels, check_exact=True)
    assert (one.warnings, one.failures) == (other.warnings, other.failures)


def test_each_variant_is_its_own_backtest_and_a_failure_loses_no_other(data, here):
    assert list(here.failures) == ["size=10"]
    assert "lowest cap" in here.table.loc["size=10", "error"]
    for size in (30, 40):
        alone = backtest(BOOK, data, *PERIOD, params={"size": size, "weight_cap": "5%"})
        assert here.levels[f"size={size}"].to_dict() == alone.levels["gross"].to_dict()
        row, figures = here.table.loc[f"size={size}"], alone.statistics["index"]
        assert row[figures.index].tolist() == figures.tolist()
        last, days = alone.levels.iloc[-1], (alone.levels.index[-1] - alone.levels.index[0]).days
        assert row["yield"] == pytest.approx((last.gross / last.price) ** (365.25 / days) - 1)


def test_local_processes_give_the_same(folder, here):
    assert_same(sweep(BOOK, folder, *PERIOD, **SIZES, workers=2), here)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_cluster_gives_the_same_and_keeps_no_data(data, here):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert_same(sweep(BOOK, data, *PERIOD, **SIZES, scheduler=cluster.scheduler_address), here)
        with cluster.get_client() as client:
            assert not any(client.run(lambda: len(workers._received)).values())


def test_doubts_that_only_a_worker_meets_are_reported(data):
    filings = data["fundamentals"].replace({"id": {"INV0001": "inv0001"}})
    result = sweep(BOOK, data | {"fundamentals": filings}, *PERIOD, **SIZES, workers=2)
    assert sum("inv0001 for INV0001" in warning for warning in result.warnings) == 1


def test_a_process_that_dies_loses_only_its_own_variant(data):
    @function
    def fatal(x: kinds.Number, on: kinds.Count) -> kinds.Plain:
        return os._exit(1) if on == 2 else x * 0 + on

    body = "use securities\nparam n = 1\neligibility:\n  a: fatal(float_cap, n) > 0\n"
    result = sweep(book(body + YEARLY), data, *PERIOD, vary={"n": [1, 2, 3]}, workers=2)
    assert (result.failures, list(result.levels)) == ({"n=2": workers.DIED}, ["n=1", "n=3"])


def test_an_interrupted_sweep_resumes_but_not_on_other_data(data, here, tmp_path):
    def interrupt(done, due):
        raise KeyboardInterrupt

    def run(data, progress):
        return sweep(BOOK, data, *PERIOD, **SIZES, workers=1, out=tmp_path, progress=progress)

    with pytest.raises(KeyboardInterrupt):
        run(data, interrupt)
    counts = []
    assert_same(run(data, lambda done, due: counts.append(done)), here)
    assert counts == [2, 3]
    run(data, lambda done, due: counts.append(done))
    assert counts[2:] == [3]
    run(data | {"events": data["events"][1:]}, lambda done, due: counts.append(done))
    assert counts[3:] == [1, 2, 3]

    (tmp_path / "finished_variants" / "mine.txt").write_text("mine")
    with pytest.raises(RulebookError, match=r"mine\.txt"):
        run(data, None)


def test_the_buffer_study_is_one_command(rulebook, folder, tmp_path):
    vary = "entry_share/stay_share=50%/50%,45%/55%,40%/60%,40%/75%"
    options = ["--data", folder, "--from", PERIOD[0], "--to", PERIOD[1], "--workers", 1]
    printed = rulebook("sweep", "ftse_high_income", "--vary", vary, *options, "--out", tmp_path)
    assert "entry_share=40% stay_share=75%" in printed.out.splitlines()[4]
    table = pd.read_csv(tmp_path / "comparison.csv")
    assert table["param.stay_share"].tolist() == ["50%", "55%", "60%", "75%"]
    page = (tmp_path / "comparison.html").read_text("utf-8")
    assert page.count("<svg") == 3
    # The index starts at its full review, on the third Friday of September.
    assert "backtested from 2024-09-20 to 2024-12-31" in page

    several = ["sweep", BOOK, "largest_50", "--vary", "size=10", *options]
    assert f"FAILED {BOOK} size=10" in rulebook(*several, status=1).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"sise": [1]}}, "Did you mean `size`"),
        ({"vary": {"size": [20, "many"]}}, "must be a plain number"),
        ({"vary": {"size": "20,30"}}, "no list of values"),
        ({"vary": {"size": [20, 20]}}, "there twice"),
        ({"vary": {"size": [20]}, "params": {"size": 30}}, "set or varied twice"),
        ({"vary": {("size", "buffer"): [(20, 0.9), (30,)]}}, "one value for each name"),
        ({"vary": {"size": range(200), "min_years": range(200)}}, "40,000 variants"),
        ({"workers": 0}, "from 1 up"),
    ],
)
def test_a_wrong_grid_is_refused_before_any_data_is_read(options, message):
    with pytest.raises(CheckError, match=message):
        sweep(BOOK, "absent", *PERIOD, **options)


def test_variants_on_different_days_are_set_side_by_side(data):
    books = [book("use securities\n" + YEARLY.replace("Mar", month)) for month in ("Sep", "Mar")]
    levels = sweep(books, data, *PERIOD, workers=1).levels
    for one, label in zip(books, levels, strict=True):
        alone = backtest(one, data, *PERIOD).levels["gross"]
        assert levels[label].dropna().to_dict() == alone.to_dict()
    assert levels.index.is_monotonic_increasing and levels.iloc[0].isna().tolist() == [True, False]
