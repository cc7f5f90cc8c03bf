import csv
import json
import tomllib
from pathlib import Path

import pytest
from support import SHIPPED, book_text

RULES = """
    use securities
    param size = 2
    eligibility:
      large: market_cap >= 10 USD
    selection:
      order by market_cap desc
      fill largest to size
    weighting:
      proportional to market_cap
      cap single: 70%
"""
SECURITIES = (
    "id,name,price,shares\nA,[bold]Alpha\x1b[2J,9,10\nB,=1+1,1,20\nC,Gamma,1,\nD,Delta,1,15\n"
)
RUN = ["run", "my.rulebook", "--data", "securities.csv"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my.rulebook").write_text(book_text(RULES))
    (tmp_path / "securities.csv").write_text(SECURITIES)
    (tmp_path / "members.csv").write_text("id\nA\nC\nGONE\n")
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_run_prints_the_funnel_the_holdings_and_the_changes(rulebook):
    assert rulebook(*RUN, "--members", "members.csv").out == (
        "Test\n\n"
        "Rule               Removed  (no data)  Taken  Left\n"
        "parent                                           4\n"
        "eligibility.large        1          1            3\n"
        "selection.largest                          2     2\n\n"
        "Largest 2 of 2 holdings\n"
        "Id  Name                Weight\n"
        "A   [bold]Alpha\\x1b[2J  70.00%  capped\n"
        "B   =1+1                30.00%\n\n"
        "Additions: 1\n"
        "Id  Name  Rule               Reason\n"
        "B   =1+1  selection.largest  number 2 in a line of 3, with room for 2 more\n\n"
        "Deletions: 2\n"
        "Id    Name   Rule               Reason\n"
        "C     Gamma  eligibility.large  missing data (shares)\n"
        "GONE                            deleted from the parent\n"
    )


def test_run_writes_its_folder(rulebook, folder):
    rulebook(*RUN, "--set", "size=3", "--as-of", "2024-05-31", "--out", "runs/one")
    with (folder / "runs/one/constituents.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["id"]: float(row["weight"]) for row in rows} == pytest.approx(
        {"A": 0.7, "B": 0.3 * 20 / 35, "D": 0.3 * 15 / 35}, rel=1e-15
    )
    assert rows[1]["name"] == "'=1+1"
    record = json.loads((folder / "runs/one/record.json").read_text())
    assert (record["format_version"], record["as_of"]) == (2, "2024-05-31")
    assert record["rules"]["parameters"] == {"size": "3"}
    assert record["derived_inputs"] == {"market_cap": "price * shares"}
    assert record["given_inputs"] == ["price", "shares"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "size=1"], "my.rulebook:14:3: The cap cannot be met"),
        (["--set", "size=0"], "No security is selected"),
        (["--set", "size"], "--set size has no value"),
        (["--as-of", "31/05/2024"], "`31/05/2024` is not a date"),
        (["--members", "nowhere.csv"], "There is no file nowhere.csv"),
        (["--data", "members.csv"], "members.csv has no column `shares`"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_earlier_output(rulebook, folder, arguments, message):
    rulebook(*RUN, "--out", "out")
    before = contents(folder)
    done = rulebook(*RUN, "--out", "out", *arguments, status=2)
    assert message in done.err
    assert not done.out
    assert contents(folder) == before


def test_only_an_earlier_run_is_replaced(rulebook, folder):
    rulebook(*RUN, "--out", "out")
    rulebook(*RUN, "--out", "out", "--members", "out", "--set", "size=3")
    assert len((folder / "out/constituents.csv").read_text().splitlines()) == 4
    (folder / "out/notes.txt").write_text("mine")
    before = contents(folder)
    assert "notes.txt" in rulebook(*RUN, "--out", "out", status=2).err
    assert "is a file" in rulebook(*RUN, "--out", "members.csv", status=2).err
    assert "cannot be written" in rulebook(*RUN, "--out", "members.csv/below", status=2).err
    assert contents(folder) == before


def test_list_show_and_check(rulebook, folder):
    listed = [line.split()[0] for line in rulebook("list").out.splitlines()[1:]]
    assert (listed[:5], len(listed)) == (SHIPPED, 5 + 14 + 15)
    (folder / "copy.txt").write_text(rulebook("show", "sg_quality_income").out, "utf-8")
    assert rulebook("check", "copy.txt", "securities", *SHIPPED).out.count("no problems") == 7
    (folder / "bad.rulebook").write_text(book_text("param a = b"))
    done = rulebook("check", "bad.rulebook", "my.rulebook", "absent", status=2)
    assert done.out == "my.rulebook: no problems\n"
    assert "bad.rulebook:4:11: `b` is not defined" in done.err
    assert "`absent` is neither a file nor a shipped rulebook" in done.err


def test_demo_runs_all_five_and_leaves_data_to_try(rulebook, folder):
    done = rulebook("demo", "--out", "demo")
    assert done.out.startswith("The market is invented")
    assert all((folder / "demo" / name / "constituents.csv").exists() for name in SHIPPED)
    suggested = done.err.splitlines()[-1].split()[1:]
    assert "Largest 10" in rulebook(*suggested).out


def test_version(rulebook):
    stated = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert rulebook("--version").out == f"indexrules {stated['project']['version']}\n"


def test_a_fault_of_our_own_does_not_pass_for_a_finding(rulebook, monkeypatch):
    monkeypatch.setattr("indexrules.api.review.review_on", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in rulebook(*RUN, status=3).err


def test_edited_decisions_are_not_explained(rulebook, folder):
    rulebook(*RUN, "--out", "out")
    file = folder / "out" / "decisions.csv"
    file.write_text(file.read_text("utf-8").replace("ineligible", "constituent"), "utf-8")
    assert "decisions.csv has been edited" in rulebook("explain", "out", "C", status=2).err


def test_a_variant_that_nearly_names_a_rule(rulebook, folder):
    variant = 'rulebook "V"\n  extends "my.rulebook"\neligibility:\n  {}: true\n'
    for name, status in (("larg", 1), ("large", 0), ("other", 0)):
        (folder / "v.rulebook").write_text(variant.format(name))
        printed = rulebook("check", "--strict", "v.rulebook", status=status)
        assert ("`larg` is added, and does not replace `large`" in printed.err) == bool(status)
