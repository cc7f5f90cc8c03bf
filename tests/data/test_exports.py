"""Files that were joined, dumped from a database, or saved one a day."""

import pytest
from indexrules import DataError
from support import frame, run, values

DAY = "2024-03-04"
LAST = "measures:\n  last = last_close()"


def daily(saved, files):
    for name, text in files.items():
        saved(text, f"data/prices/{name}")
    return run(LAST, saved("id\nA\n", "data/securities.csv").parent, as_of=DAY)


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("id,industry\nA,Banks\nid,industry\nB,Oil\n", ["A", "B"]),
        ("id,name,x\nA,Alfa,1\nB,Bravo,2\nAverage,,1.5\nTotal,,3\n", ["A", "B"]),
        ('id,x\n="0123",1\n"=""0456""",2\n', ["0123", "0456"]),
    ],
)
def test_the_rows_that_are_securities(saved, text, ids):
    assert run("", saved(text)).weights.index.tolist() == ids


def test_a_null_is_no_company():
    securities = frame(company=["NULL", "NULL", "nan", "nan", r"\N", r"\N", "NAN", "NAN"])
    assert values("count(by: company)", securities, "use securities") == [1] * 6 + [2, 2]


def test_more_spellings_of_countries():
    securities = frame(country=["U.S.", "Korea; Republic (S. Korea)", "Ireland; Republic of"])
    assert values("country", securities, "use securities") == ["US", "KR", "IE"]


@pytest.mark.parametrize(
    "names",
    [
        ("02-29-2024.csv", "03-04-2024.csv", "03-05-2024.csv"),
        ("eod29022024.csv", "eod04032024.csv", "eod05032024.csv"),
        ("cm29FEB2024bhav.csv", "cm04MAR2024bhav.csv", "cm05MAR2024bhav.csv"),
        [f"year=2024/month={m}/day={d}/p.csv" for m, d in ((2, 29), (3, 4), (3, 5))],
    ],
)
def test_days_in_the_names_of_files(saved, names):
    files = {name: f"id,close\nA,{close}\n" for close, name in enumerate(names, 10)}
    assert daily(saved, files).decisions["last"].tolist() == [11]


def test_names_whose_order_cannot_be_told(saved):
    with pytest.raises(DataError, match="day-first or month-first"):
        daily(saved, dict.fromkeys(("01032024.csv", "04032024.csv"), "id,close\nA,1\n"))


def test_a_renamed_column_is_named_in_the_file_that_lacks_it(saved):
    files = {"20240301.csv": "id,close\nA,10\n", "20240304.csv": "id,last\nA,11\n"}
    assert "20240304.csv lacks `close`" in daily(saved, files).warnings[0]


def test_securities_come_and_go_in_the_parts_of_a_wide_table(saved):
    files = {"2023.csv": "date,A\n2023-12-29,10\n", "2024.csv": f"date,A,B\n{DAY},11,20\n"}
    assert daily(saved, files).warnings == []


def test_a_part_of_an_unknown_kind_is_named(saved):
    names = ("20240301.csv", "20240301.csv.md5", "20240304.dat", "notes.md")
    (warning,) = daily(saved, dict.fromkeys(names, "id,close\nA,10\n")).warnings
    assert warning.endswith("20240304.dat.") and ".md" not in warning
