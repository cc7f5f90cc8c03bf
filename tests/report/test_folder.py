"""A folder is written whole or not at all, though its files are written in the background."""

import errno
import hashlib

import pytest
from indexrules import RulebookError, backtest, sample_data
from indexrules.audit.record import Record, read_record
from indexrules.cli import main
from indexrules.history.analysis import Analysis
from indexrules.report.folder import drafting
from indexrules.threads import MOST_WAITING


def save(folder, files):
    with drafting(folder) as draft:
        for name, parts in files.items():
            draft.write(name, parts)
        (draft.path / "page.html").write_text("page")
        draft.publish(Record(format="indexrules test"))


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_every_file_has_its_hash_however_it_was_written(tmp_path):
    files = {f"in/{n}.txt": [b"number ", b"%d" % n] for n in range(3 * MOST_WAITING)}
    save(tmp_path / "out", files)
    whole = {name: b"".join(parts) for name, parts in files.items()} | {"page.html": b"page"}
    hashes = {name: hashlib.sha256(whole[name]).hexdigest() for name in sorted(whole)}
    assert list(read_record(tmp_path / "out").outputs.items()) == list(hashes.items())
    assert all((tmp_path / "out" / name).read_bytes() == text for name, text in whole.items())


@pytest.mark.parametrize("failing", [0, 20, 39])
def test_a_failed_write_leaves_the_earlier_results(tmp_path, failing):
    def full():
        yield b"start"
        raise OSError(errno.ENOSPC, "No space left")

    save(tmp_path / "out", {"old.txt": [b"old"]})
    before = contents(tmp_path)
    with pytest.raises(RulebookError, match="cannot be written: No space left"):
        save(tmp_path / "out", {f"{n}": full() if n == failing else [b"new"] for n in range(40)})
    assert contents(tmp_path) == before
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_file_that_is_put_there_meanwhile_is_kept(tmp_path):
    with drafting(tmp_path / "out") as draft:
        (tmp_path / "out").mkdir()
        (tmp_path / "out/notes.txt").write_text("mine")
        with pytest.raises(RulebookError, match="other than earlier results"):
            draft.publish(Record(format="indexrules test"))
    assert list(contents(tmp_path).values()) == [b"mine"]


class TestABacktestThatIsWrittenAsItRuns:
    BOOK, PERIOD = "r_risk_based_europe", ("2024-06-01", "2024-12-31")

    @pytest.fixture(scope="class")
    @classmethod
    def data(cls, tmp_path_factory):
        folder = tmp_path_factory.mktemp("data")
        for name, table in sample_data(securities=400, years=3).items():
            table.to_parquet(folder / f"{name}.parquet")
        return folder

    def command(self, data, out):
        period = ["--from", self.PERIOD[0], "--to", self.PERIOD[1]]
        with pytest.raises(SystemExit) as ended:
            main(["backtest", self.BOOK, "--data", str(data), *period, "--out", str(out)])
        return ended.value.code

    def test_is_the_same_as_one_that_is_saved_afterwards(self, data, tmp_path):
        assert not self.command(data, tmp_path / "during")
        backtest(self.BOOK, data, *self.PERIOD).save(tmp_path / "after")
        assert contents(tmp_path / "during") == contents(tmp_path / "after")

    def test_leaves_nothing_if_it_fails_after_its_reviews(self, data, tmp_path, monkeypatch):
        def fail(*_):
            raise RulebookError.of("It fails.")

        monkeypatch.setattr(Analysis, "reviews", fail)
        assert self.command(data, tmp_path / "out") == 2
        assert not list(tmp_path.iterdir())
