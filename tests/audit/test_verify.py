import hashlib
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from indexrules import DataError, calculate_levels, sample_data, verify_run
from indexrules.audit.corrections import CORRECTIONS
from support import book_text, frame, run, table

RULES = """
    use securities, "house.rulebook"
    eligibility:
      large: float_cap > least
    weighting:
      proportional to float_cap
    schedule:
      review half in Mar, Sep:
        effective: 3rd Friday
      remove small in Jun:
        failing: eligibility.large
        effective: 3rd Friday
"""
RUN = ["run", "my.rulebook", "--data", "data", "--as-of", "2024-05-31", "--set", "least=2bn USD"]
BACKTEST = [
    "backtest",
    "my.rulebook",
    "--data",
    "data",
    "--from",
    "2024-01-01",
    "--to",
    "2024-12-31",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "work/data").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "work")
    for name, data in sample_data(securities=12, years=2).items():
        data.to_csv(f"data/{name}.csv", index=False)
    Path("my.rulebook").write_text(book_text(RULES))
    Path("house.rulebook").write_text('library "House"\nparam least = 1bn USD\n')
    return tmp_path


def edit(path, old, new):
    text = Path(path).read_text("utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new, 1), "utf-8")


def differing(folder="run", **options):
    outcome = verify_run(folder, **options)
    return [part for part in ("rules", "data", "results") if getattr(outcome, part)]


def test_the_record_holds_what_was_run(rulebook):
    rulebook(*RUN, "--out", "run")
    record = json.loads(Path("run/record.json").read_text("utf-8"))
    assert [file["name"] for file in record["rules"]["files"]][1:] == [
        "house.rulebook",
        "my.rulebook",
    ]
    assert record["rules"]["parameters"] == {"least": "2bn USD"}
    for file, digest in [
        ("data/prices.csv", record["inputs"]["prices"]["sha256"]),
        ("run/constituents.csv", record["outputs"]["constituents.csv"]),
    ]:
        assert hashlib.sha256(Path(file).read_bytes()).hexdigest() == digest
    assert {"python", "indexrules", "numpy", "pandas"} <= set(record["versions"])
    assert rulebook("verify", "run").out.endswith("The run reproduces.\n")


def test_an_edited_result_is_caught_even_with_its_hash_mended(rulebook):
    rulebook(*RUN, "--out", "run")
    before = hashlib.sha256(Path("run/constituents.csv").read_bytes()).hexdigest()
    edit("run/constituents.csv", ",0.", ",0.0")
    assert "constituents.csv has been edited" in rulebook("verify", "run", status=1).out
    edit(
        "run/record.json",
        before,
        hashlib.sha256(Path("run/constituents.csv").read_bytes()).hexdigest(),
    )
    (finding,) = verify_run("run").results
    assert finding.startswith("constituents.csv: weight of INV")


def test_it_says_which_of_rules_data_and_results_differ(rulebook):
    rulebook(*RUN, "--out", "run")
    edit("data/securities.csv", "Invented Company 1,", "Renamed,")
    assert differing() == ["data"]
    edit("data/securities.csv", "Renamed,", "Invented Company 1,")
    edit("run/record.json", 'library \\"House', 'library \\"Home')
    assert differing() == ["rules"]
    edit("run/record.json", "proportional to float_cap", "equal")
    assert differing() == ["rules", "results"]
    edit("run/record.json", "equal", "proportional to")
    assert differing() == ["rules", "results"]


def test_the_recorded_rules_are_run_whatever_has_become_of_the_file(rulebook):
    rulebook(*RUN, "--out", "run")
    edit("my.rulebook", "proportional to float_cap", "equal")
    assert "has changed since: The weighting scheme" in rulebook("verify", "run").out
    assert differing(rulebook="my.rulebook") == ["rules", "results"]
    Path("house.rulebook").unlink()
    assert verify_run("run")


def test_after_a_move(rulebook, folder, monkeypatch):
    rulebook(*RUN, "--out", "run")
    rulebook(*RUN, "--out", "whole", "--archive")
    shutil.copytree("run", folder / "alone")
    assert verify_run(folder / "alone")
    monkeypatch.chdir(folder)
    shutil.move("work", "moved")
    assert verify_run("moved/run")
    shutil.move("moved/data", "elsewhere")
    assert verify_run("moved/whole")
    assert "cannot be found" in rulebook("verify", "alone", status=2).err
    rulebook("verify", "alone", "--data", "elsewhere")
    edit("moved/whole/inputs/fx/fx.csv", "CAD,0.", "CAD,1.")
    assert differing("moved/whole") == ["data", "results"]


def test_frames_are_verified_by_their_content():
    data = frame(
        id=["=A", "B"], x=[1, 3], day=pd.to_datetime(["2024-01-01", None]), mixed=[0.04, "4%"]
    )
    result = run("input x: number\nweighting:\n  proportional to x", data)
    result.save("run")
    result.save("whole", archive=True)
    assert verify_run("whole")
    assert verify_run("run", data=data)
    assert differing(data=data.assign(x=[1, 4])) == ["data", "results"]
    with pytest.raises(DataError, match="a frame in memory"):
        verify_run("run")


def test_backtests_lesser_reviews_and_levels(rulebook):
    Path("overrides.csv").write_text(
        "id,action,from,reason,approver\nINV0001,exclude,2024-04-10,Fraud,Sponsor\n"
    )
    rulebook(*BACKTEST, "--overrides", "overrides.csv", "--out", "history")
    rulebook(*RUN, "--out", "run")
    rulebook(
        *RUN, "--as-of", "2024-06-28", "--review", "small", "--members", "run", "--out", "small"
    )
    rulebook(
        "levels", "history/weights.csv", "--data", "data", "--currency", "EUR", "--out", "levels"
    )
    Path("overrides.csv").unlink()
    assert [differing(name) for name in ("history", "small", "levels")] == [[], [], []]
    assert "excluded by override: Fraud" in rulebook("explain", "history", "INV0001").out
    assert (
        "Status: constituent"
        in rulebook("explain", "history", "INV0001", "--date", "2024-04-01").out
    )
    edit("history/levels.csv", "\n2024-07-01,", "\n2024-07-01,1")
    assert "levels.csv: price of 2024-07-01" in rulebook("verify", "history", status=1).out


def test_an_input_that_changes_before_it_is_recorded():
    result = calculate_levels(table("date id weight\n2024-01-31 INV0001 1"), "data", currency="USD")
    edit("data/fx.csv", "CAD,0.", "CAD,10.")
    with pytest.raises(DataError, match="has changed since it was read"):
        result.save("levels")


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "is damaged"), ('{"format": "x", "format_version": 99}', "of a later release")],
)
def test_a_record_that_cannot_be_read(rulebook, text, message):
    assert "has no record.json" in rulebook("verify", "data", status=2).err
    Path("data/record.json").write_text(text)
    assert message in rulebook("verify", "data", status=2).err


@pytest.mark.parametrize("is_old", [True, False])
def test_a_correction_is_named_only_for_a_run_from_before_it(rulebook, monkeypatch, is_old):
    with Path("data/events.csv").open("a") as events:
        events.write("2024-06-03,INV0002,takeover,,\n")
    with monkeypatch.context() as before:
        before.setattr("indexrules.market.lives.Lives.fates", lambda *_: {})
        rulebook(*RUN[:5], "2024-06-05", "--out", "run")
    if is_old:
        record = json.loads(Path("run/record.json").read_bytes())
        del record["corrections"]
        Path("run/record.json").write_text(json.dumps(record))
    assert differing() == ["results"]
    named = [note.partition("differs: ")[2] for note in verify_run("run").notes]
    assert named == ["Withdrawn securities (they take no rank and no place)."] * is_old


def test_every_correction_is_in_the_manual():
    page = (Path(__file__).parents[2] / "docs/upgrading.md").read_text("utf-8")
    assert re.findall(r"^\| (.*?) \|", page, re.M)[1:] == [name for name, _, _ in CORRECTIONS]


def test_a_file_that_the_run_did_not_write_is_named():
    run("input x: number", frame(x=[1, 2])).save("run", archive=True)
    assert not verify_run("run").notes
    Path("run/levels.csv").write_text("date,gross\n")
    assert verify_run("run").notes == [
        "The run did not write these, so they are not verified: levels.csv."
    ]


def test_the_same_rules_under_new_names_verify():
    text = "input x: number\nparam least = 0\neligibility:\n  large: x > least"
    run(text, frame(x=[1, 2]), params={"least": 1}).save("run", archive=True)
    renamed = text.replace("least", "lowest").replace("large", "big")
    Path("renamed.rulebook").write_text(book_text(renamed))
    assert verify_run("run", rulebook="renamed.rulebook")
    Path("renamed.rulebook").write_text(book_text(renamed.replace(">", ">=")))
    assert "rules" in differing(rulebook="renamed.rulebook")


def test_a_change_before_an_amendment_is_told_as_a_diff_tells_it(tmp_path):
    rules = "input size: number\nparam most = 40%\nweighting:\n  proportional to size\n"
    rules += "  cap a: most\namendment from 2025-01-01:\n  param most = 45%\n"
    run(rules, table("id size\nA 5\nB 3\nC 2")).save(tmp_path / "run", archive=True)
    (tmp_path / "other.rulebook").write_text(book_text(rules.replace("40%", "42%")))
    found = verify_run(tmp_path / "run", rulebook=tmp_path / "other.rulebook")
    assert found.rules == ["Before 2025-01-01, the parameter most changes from 40% to 42%."]
