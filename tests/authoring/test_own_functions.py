import os
import subprocess
import sys

import numpy as np
import pytest
from indexrules import CheckError, ReviewError, function, kinds
from support import book_text, frame, run, values


def test_a_function_is_checked_and_run_like_any_other():
    @function
    def spread(value: kinds.Amount, *, among: kinds.Among, by: kinds.By) -> kinds.Amount:
        return value - value[among].min()

    data, before = frame(price=[5, 7, 12]), "use securities"
    assert values("spread(price, among: price > 6 USD)", data, before) == [-2, 0, 5]
    with pytest.raises(CheckError, match="money"):
        values("spread(price) > 3", data, before)


def test_a_faulty_function_is_named():
    @function
    def short(value: kinds.Number) -> kinds.Plain:
        return np.ones(1)

    @function
    def meddling(value: kinds.Number) -> kinds.Plain:
        value[:] = 0

    for name, message in (("short", "gave the shape"), ("meddling", "failed with ValueError")):
        with pytest.raises(ReviewError, match=f"`{name}` {message}"):
            values(f"{name}(price)", frame(price=[1, 2]), "use securities")


def test_refusals():
    def rank(value: kinds.Number) -> kinds.Plain: ...
    def untyped(value): ...

    for call, message in ((rank, "standard library"), (untyped, "not fully typed")):
        with pytest.raises(CheckError, match=message):
            function(call)


def test_the_command_line_finds_an_installed_function(tmp_path):
    (package := tmp_path / "house-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: house\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[indexrules.functions]\nhouse = house\n")
    (tmp_path / "house.py").write_text(
        "from indexrules import function, kinds\n"
        "@function\ndef squared(x: kinds.Plain) -> kinds.Plain:\n    return x * x\n"
    )
    body = "input x: number\nweighting:\n  proportional to squared(x)\n"
    (tmp_path / "a.rulebook").write_text(book_text(body))
    (tmp_path / "a.csv").write_text("id,x\nA,1\nB,3\n")
    command = [sys.executable, "-c", "from indexrules.cli import main; main()"]
    printed = subprocess.check_output(
        [*command, "run", "a.rulebook", "--data", "a.csv"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        text=True,
    )
    assert ["B", "90.00%"] in [line.split() for line in printed.splitlines()]


def test_a_result_in_a_notebook_keeps_names_as_text():
    page = run("", frame(name=["<b>One</b>", "Two"]))._repr_html_()
    assert "&lt;b&gt;One" in page and "50.00%" in page
