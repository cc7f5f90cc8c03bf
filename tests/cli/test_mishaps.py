"""Warnings under --strict, full disks, closed pipes and kills."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from small_market import BY_CAP, market, schedule
from support import book_text

resource = pytest.importorskip("resource")

COMMAND = [sys.executable, "-c", "from indexrules.cli import main; main()"]
PERIOD = ("--from", "2024-01-01", "--to", "2024-04-30")
RUNS = {
    "run": ("run", "my.rulebook", "--data", "data", "--as-of", "2024-02-01"),
    "levels": ("levels", "weights.csv", "--data", "data", "--currency", "USD"),
    "backtest": ("backtest", "my.rulebook", "--data", "data", *PERIOD),
    "sweep": ("sweep", "my.rulebook", "--data", "data", *PERIOD),
}
UNTIDY = book_text("param   a=1\n" + "".join(f"param b{n}={n}\n" for n in range(200)))


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my.rulebook").write_text(book_text(BY_CAP + schedule()))
    Path("weights.csv").write_text("date,id,weight\n2024-01-15,A,1\n")
    os.mkdir("data")
    for name, table in market().items():
        table.to_csv(f"data/{name}.csv", index=name == "prices")
    Path("data/events.csv").write_text("ex_date,id,type\n")


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def command(*words, room=None, **streams):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([*COMMAND, *words], text=True, preexec_fn=room and limit, **streams)


@pytest.mark.parametrize("name", RUNS)
def test_strict_fails_on_a_warning_and_saves_nothing(rulebook, name):
    rulebook(*RUNS[name], "--strict", "--out", "earlier")
    os.rename("data/events.csv", "data/event.csv")
    before = contents()
    for out in ("earlier", "new/results"):
        printed = rulebook(*RUNS[name], "--strict", "--out", out, status=1)
        assert "event.csv is not read" in printed.err and not printed.out
        assert contents() == before
    assert "event.csv is not read" in rulebook(*RUNS[name], "--out", "earlier").err


@pytest.mark.parametrize(
    ("words", "status"),
    [
        (["--help"], 0),
        ([*RUNS["run"], "--out", "june"], 0),
        (["diff", "largest_50", "my.rulebook"], 1),
    ],
)
def test_a_closed_pipe_is_quiet_and_leaves_the_status(words, status):
    reading, writing = os.pipe()
    os.close(reading)
    done = command(*words, stdout=writing)
    os.close(writing)
    assert done.returncode == status
    assert done.stderr == ("Results are in june\n" if "june" in words else "")


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_to_a_full_disk_is_an_error(monkeypatch, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    with open("doc.md", "w") as file:
        done = command("doc", "largest_50", room=100, stdout=file)
    assert (done.returncode, done.stderr) == (
        2,
        "Standard output cannot be written: File too large.\n",
    )


@pytest.mark.parametrize(
    ("words", "room"),
    [
        ((*RUNS["backtest"], "--out", "june", "--excel"), 2000),
        ((*RUNS["run"], "--out", "june", "--excel"), 5000),
        ((*RUNS["levels"], "--out", "june", "--archive"), 4000),
        (("new", "other.rulebook"), 100),
        (("fmt", "untidy.rulebook"), 100),
        (("fmt", "untidy.rulebook"), len(UNTIDY) + 10),
    ],
)
def test_a_full_disk_is_one_line_and_changes_nothing(words, room):
    Path("untidy.rulebook").write_text(UNTIDY)
    before = contents()
    done = command(*words, room=room)
    assert done.returncode == 2 and done.stderr.endswith("cannot be written: File too large.\n")
    assert done.stderr.count("\n") == 1 and contents() == before


def test_fmt_keeps_links_and_respects_a_protected_file(rulebook):
    for name in ("a", "b"):
        Path(f"{name}.rulebook").write_text(UNTIDY)
    os.link("a.rulebook", "same.rulebook")
    os.chmod("b.rulebook", 0o444)
    assert "read-only" in rulebook("fmt", "a.rulebook", "b.rulebook", status=2).err
    assert Path("a.rulebook").read_text() == Path("b.rulebook").read_text() == UNTIDY
    rulebook("fmt", "a.rulebook", "../" + Path.cwd().name + "/a.rulebook")
    assert "param a = 1\n" in Path("same.rulebook").read_text()


BUSY = """
import os, time
from indexrules import function, kinds, sweep

@function
def slowly(x: kinds.Number, n: kinds.Count) -> kinds.Plain:
    os.mkdir(f"busy-{n}")
    time.sleep(60)

sweep("busy.rulebook", "data", "2024-01-01", "2024-04-30", vary={"n": [1, 2]}, workers=2)
"""


def test_busy_workers_end_when_their_sweep_is_killed():
    rules = "use securities\nparam n = 1\neligibility:\n  a: slowly(shares, n) > 0\n"
    Path("busy.rulebook").write_text(book_text(rules + schedule()))
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    sweep = subprocess.Popen([sys.executable, "-c", BUSY], **streams)
    while len(list(Path().glob("busy-*"))) < 2:
        assert sweep.poll() is None
        time.sleep(0.05)
    sweep.kill()
    # Its output ends only when every process that shares it has.
    sweep.communicate(timeout=30)
