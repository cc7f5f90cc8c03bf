"""--out loses nothing: not an input, not an edit, not a protected folder, not another's draft."""

import hashlib
import os
import shutil
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from indexrules import RulebookError, calculate_levels, run_rulebook, sweep, verify_run
from indexrules.audit.inputs import Inputs, input_hash, path_hash
from indexrules.audit.record import Record
from indexrules.data.sources import TableSource
from indexrules.report.folder import drafting
from small_market import BY_CAP, market, schedule
from support import book_text

RUN = ("run", "my.rulebook", "--data", "data", "--as-of", "2024-02-01")
PERIOD = ("--from", "2024-01-01", "--to", "2024-04-30")
BACKTEST = ("backtest", "my.rulebook", "--data", "data", *PERIOD)


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my.rulebook").write_text(book_text(BY_CAP + schedule()))
    os.mkdir("data")
    for name, table in market().items():
        table.to_csv(f"data/{name}.csv", index=name == "prices")


def contents(folder):
    found = Path(folder).rglob("*")
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in found if p.is_file()}


def hidden():
    return list(Path().rglob(".*"))


@pytest.fixture
def no_work(monkeypatch):
    """Call it, and any reading of a table fails the test."""
    return lambda: monkeypatch.setattr(TableSource, "table", lambda *_: pytest.fail("It ran."))


class TestInputs:
    @pytest.mark.parametrize(
        "command",
        [
            ("levels", "old/weights.csv", "--data", "data", "--currency", "USD"),
            (*BACKTEST, "--benchmark", "old/levels.csv"),
            (*BACKTEST, "--overrides", "old/holdings.csv", "--archive"),
            ("run", "my.rulebook", "--data", "old/inputs/securities/securities.csv"),
            ("run", "my.rulebook", "--data", "linked"),
            ("sweep", "my.rulebook", "--data", "linked", *PERIOD),
        ],
    )
    def test_are_refused_before_the_work(self, rulebook, no_work, command):
        rulebook(*BACKTEST, "--archive", "--out", "old")
        os.mkdir("linked")
        os.symlink("../old/inputs/securities/securities.csv", "linked/securities.csv")
        os.symlink("old", "alias")
        before = contents("old")
        no_work()
        assert "would be lost" in rulebook(*command, "--out", "alias", status=2).err
        assert contents("old") == before

    def test_are_refused_by_save(self, rulebook):
        rulebook(*BACKTEST, "--out", "old")
        with pytest.raises(RulebookError, match=r"reads old/weights\.csv"):
            calculate_levels("old/weights.csv", "data", currency="USD").save("old")

    def test_include_a_library(self):
        with drafting("old") as draft:
            draft.write_text("house.rulebook", 'library "House"\nparam size = 1\n')
            draft.publish(Record(format="indexrules test"))
        Path("my.rulebook").write_text(book_text(f'use "old/house.rulebook"\n{schedule()}'))
        with pytest.raises(RulebookError, match=r"reads old/house\.rulebook"):
            run_rulebook("my.rulebook", "data", as_of="2024-02-01").save("old")
        with pytest.raises(RulebookError, match=r"reads old/house\.rulebook"):
            sweep("my.rulebook", "data", *PERIOD[1::2], out="old")

    def test_may_be_archived_again_where_they_are(self, rulebook):
        Path("my.rulebook").write_text(book_text(""))
        rulebook(*RUN, "--archive", "--out", "june")
        copy = "june/inputs/securities/securities.csv"
        rulebook(*RUN[:3], copy, *RUN[4:], "--archive", "--out", "june")
        assert Path(copy).read_bytes() == Path("data/securities.csv").read_bytes()
        assert verify_run("june")

    @pytest.mark.parametrize(
        ("first", "members", "kept"),
        [
            (RUN, "june", ["decisions.csv", "record.json"]),
            (RUN, "june/constituents.csv", ["constituents.csv"]),
            (BACKTEST, "june", ["holdings.csv", "state.json"]),
        ],
    )
    def test_of_members_stay_with_the_results_that_replace_them(
        self, rulebook, first, members, kept
    ):
        rulebook(*first, "--out", "june")
        before = contents("june")
        rulebook(*RUN[:-1], "2024-04-30", "--members", members, "--out", "june")
        assert contents("june/earlier_members") == {name: before[name] for name in kept}
        assert verify_run("june")
        rulebook(*RUN[:-1], "2024-04-30", "--members", "june", "--out", "june")


class TestAFolder:
    @pytest.fixture(autouse=True)
    def june(self, project, rulebook):
        rulebook(*BACKTEST, "--out", "june")

    @pytest.mark.parametrize("name", ["levels.csv", "reviews/2024-01-15/decisions.csv"])
    def test_with_an_edit_of_the_same_size_is_refused(self, rulebook, no_work, name):
        file = Path("june", name)
        file.write_bytes(file.read_bytes().swapcase())
        no_work()
        assert f"edited: {name}" in rulebook(*RUN, "--out", "june", status=2).err

    def test_with_a_note_in_its_record_is_refused(self, rulebook):
        record = Path("june/record.json")
        record.write_text(record.read_text().replace("{", '{"approved": "by committee",', 1))
        assert "edited: record.json" in rulebook(*RUN, "--out", "june", status=2).err

    def test_that_is_edited_during_the_run_is_kept(self):
        with drafting("june") as draft:
            Path("june/levels.csv").write_text("mine")
            with pytest.raises(RulebookError, match="edited"):
                draft.publish(Record(format="indexrules test"))
        assert Path("june/levels.csv").read_text() == "mine"

    @pytest.mark.parametrize("name", [".", "levels.csv", "reviews"])
    def test_with_anything_read_only_is_refused(self, rulebook, no_work, name):
        Path("june", name).chmod(0o555)
        no_work()
        assert "read-only" in rulebook(*RUN, "--out", "june", status=2).err

    def test_stays_the_same_folder_with_its_permissions(self, rulebook):
        os.chmod("june", 0o2750)
        os.chmod("june/record.json", 0o600)
        before = os.stat("june")
        rulebook(*RUN, "--out", "june")
        assert os.stat("june")[:2] == before[:2]
        assert stat.S_IMODE(os.stat("june/record.json").st_mode) == 0o600
        assert not os.path.exists("june/levels.csv") and not hidden() and verify_run("june")

    @pytest.mark.parametrize("failing", range(1, 20, 3))
    def test_is_put_back_if_a_move_fails(self, monkeypatch, failing):
        result = run_rulebook("my.rulebook", "data", as_of="2024-02-01")
        before, rename, moves = contents("june"), Path.rename, iter(range(1, 100))

        def interrupted(*paths):
            if next(moves) == failing:
                raise KeyboardInterrupt
            return rename(*paths)

        monkeypatch.setattr(Path, "rename", interrupted)
        with pytest.raises(KeyboardInterrupt):
            result.save("june")
        assert contents("june") == before and not hidden()


KILLED = """
import os, pathlib, sys
from indexrules.audit.record import Record
from indexrules.report.folder import drafting

rename, moves = pathlib.Path.rename, iter(range(1, 100))
def fatal(*paths):
    if next(moves) == int(sys.argv[1]):
        os.kill(os.getpid(), 9)
    return rename(*paths)
pathlib.Path.rename = fatal
with drafting("june") as draft:
    draft.write_text("constituents.csv", "new")
    draft.write_text("other.csv", "new")
    draft.publish(Record(format="indexrules test"))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="It needs locks.")
class TestDrafts:
    def kill_at(self, move):
        done = subprocess.run([sys.executable, "-c", KILLED, str(move)], check=False)
        assert done.returncode == -signal.SIGKILL and hidden()

    def test_of_a_killed_run_are_cleared(self, rulebook):
        self.kill_at(1)
        assert not os.path.exists("june")
        rulebook(*RUN, "--out", "june")
        assert not hidden()

    @pytest.mark.parametrize("move", [4, 9])
    def test_that_were_half_in_place_are_undone(self, rulebook, move):
        rulebook(*RUN, "--out", "june")
        before = contents("june")
        self.kill_at(move)
        assert not os.path.exists("june/record.json")
        with drafting("june"):
            assert contents("june") == before

    @pytest.mark.parametrize("exists", [False, True])
    def test_of_a_live_run_are_left(self, rulebook, exists):
        if exists:
            os.mkdir("june")
        with drafting("june") as draft:
            (draft.path / "slow.txt").write_text("slow")
            rulebook(*RUN, "--out", "june")
            draft.publish(Record(format="indexrules test"))
        assert sorted(contents("june")) == ["record.json", "slow.txt"] and not hidden()


def test_a_run_on_partitions_is_archived_and_verified(rulebook):
    prices = market()["prices"].reset_index()
    os.remove("data/prices.csv")
    prices.assign(month=prices["date"].dt.month).to_parquet("data/prices", partition_cols=["month"])
    rulebook(*BACKTEST, "--out", "plain")
    rulebook(*BACKTEST, "--archive", "--out", "archived")
    assert "one table" in rulebook(*BACKTEST, "--out", "data/prices/results", status=2).err
    assert verify_run("plain")
    shutil.rmtree("data/prices/month=4")
    assert verify_run("plain").data and verify_run("archived")


def test_a_folder_is_hashed_and_archived_at_every_depth():
    def listed(*names):
        lines = (f"{hashlib.sha256(name.encode()).hexdigest()}  {name}\n" for name in names)
        return hashlib.sha256(os.fsencode("".join(lines))).hexdigest()

    names = ["a.csv", "year=2023/part.parquet", "year=2024/month=1/part.parquet"]
    for name in [*names, ".git/HEAD"]:
        Path("parts", name).parent.mkdir(parents=True, exist_ok=True)
        Path("parts", name).write_text(name)
    os.symlink("..", "parts/year=2023/loop")
    source = TableSource("parts", "prices")
    recorded = Inputs({"prices": source}).record(Path.cwd() / "out", Path("out"))["prices"]
    assert recorded.sha256 == path_hash(Path("out", recorded.places[0])) == listed(*names)
    # As release 0.1.0 recorded it.
    assert input_hash(source, "file") == listed("a.csv")
    shutil.rmtree("parts/year=2024")
    assert input_hash(TableSource("parts", "prices"), recorded.of) == listed(*names[:2])
