import datetime
import subprocess
import sys

import numpy as np
import pytest
from indexrules import CheckError, load_rulebook, run_rulebook
from support import SHIPPED, book, book_text, frame, values


def write(folder, name, text):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text, "utf-8")
    return folder / name


def test_a_loaded_rulebook_describes_itself():
    loaded = load_rulebook("istoxx_quality_150")
    assert (loaded.version, loaded.currency, loaded.parameters["buffer"]) == ("1.0", "EUR", "95%")
    assert loaded.text.startswith(f'rulebook "{loaded.title}"')
    assert load_rulebook(loaded) is loaded


def test_libraries_are_found_from_their_user_and_read_once(tmp_path):
    write(tmp_path, "house/a.rulebook", 'library "A"\nuse "b.rulebook"\nparam a = b + 1')
    write(tmp_path, "house/b.rulebook", 'library "B"\nuse "a.rulebook"\nparam b = 2')
    main = write(tmp_path, "main.rulebook", book_text('use "house/a.rulebook", "house/b.rulebook"'))
    assert load_rulebook(main).parameters == {"b": "2", "a": "b + 1"}
    write(tmp_path, "house/b.rulebook", 'library "B"\nparam b = 3')
    assert load_rulebook(main).parameters["b"] == "3"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("notes.txt", "private words", "Only files whose names end in .rulebook"),
        ("other.rulebook", book_text(""), "That is a rulebook, not a library"),
        (
            "rules.rulebook",
            'library "L"\nuniverse:\n  a: true',
            "A library cannot have `universe:`",
        ),
    ],
)
def test_only_libraries_can_be_used(tmp_path, name, text, message):
    write(tmp_path, name, text)
    with pytest.raises(CheckError, match=message) as caught:
        load_rulebook(write(tmp_path, "main.rulebook", book_text(f'use "{name}"')))
    assert "private" not in str(caught.value)


def test_a_link_cannot_disguise_another_file(tmp_path):
    (tmp_path / "link.rulebook").symlink_to(write(tmp_path, "notes.txt", "private words"))
    with pytest.raises(CheckError, match="Only files whose names end"):
        load_rulebook(write(tmp_path, "main.rulebook", book_text('use "link.rulebook"')))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("", "does not name its currency"),
        ("  currency dollars\n", "`dollars` is not a currency"),
        ("  currency USD\n  calendar LONDON\n", "`LONDON` is not a calendar"),
        ("  currency USD\n  currency EUR\n", "set twice"),
        ('  currency USD\n  versoin "1"\n', "Did you mean `version`"),
    ],
)
def test_header_mistakes(tmp_path, header, message):
    with pytest.raises(CheckError, match=message):
        load_rulebook(write(tmp_path, "a.rulebook", f'rulebook "A"\n{header}weighting:\n  equal'))


def test_a_calendar_may_go_by_an_alias():
    assert book("", calendar="XNAS").plan.calendar.name == "XNAS"


def test_checking_imports_neither_pandas_nor_scipy():
    code = (
        "import sys; from indexrules.cli import main\n"
        f"try: main(['check', *{SHIPPED}])\n"
        "finally: print(sorted({'pandas', 'scipy', 'pyarrow'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"


PARAMS = """
    param size = 1
    param share = 4%
    param floor_cap = 1bn USD
    param strict = false
    param start = 2020-01-01
    param span = 1 month
    param home = US
    param homes = (US, CA)
    param twice = size * 2
"""


@pytest.mark.parametrize(
    ("name", "value", "test"),
    [
        ("size", np.int64(100), "twice == 200"),
        ("size", "-2.5", "size == -2.5"),
        ("share", "3.5%", "share == 0.035"),
        ("share", 1e-5, "share == 0.001%"),
        ("floor_cap", "2bn USD", "floor_cap == 2bn USD"),
        ("floor_cap", 2e9, "floor_cap == 2bn USD"),
        ("strict", True, "strict"),
        ("strict", "TRUE", "strict"),
        ("start", datetime.date(2021, 2, 3), "start == 2021-02-03"),
        ("span", "2 years", "start + span == 2022-01-01"),
        ("home", 'Côte "d" Ivoire', r'home == "Côte \"d\" Ivoire"'),
        ("homes", ["DE", "FR"], "FR in homes and US not in homes"),
        ("homes", "(DE, FR)", "FR in homes and US not in homes"),
        ("homes", 'DE,"a, b"', '"a, b" in homes'),
        ("homes", "DE", "DE in homes"),
    ],
)
def test_parameters_can_be_set(name, value, test):
    assert values(test, frame(x=[1]), PARAMS, params={name: value}) == [True]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("sise", 1, "Did you mean `size`"),
        ("size", "many", "must be a plain number"),
        ("size", "count()", "must be a plain number"),
        ("size", float("nan"), "must be a plain number"),
        ("size", True, "must be a plain number"),
        ("size", None, "must be a plain number"),
        ("share", 4, "that would be 400%"),
        ("floor_cap", "4%", "must be money"),
        ("homes", [], "at least one item"),
    ],
)
def test_wrong_parameters_are_refused(name, value, message):
    with pytest.raises(CheckError, match=message):
        values("1", frame(x=[1]), PARAMS, params={name: value})


def test_a_bare_amount_is_refused_where_its_currency_is_in_doubt():
    with pytest.raises(CheckError, match="must be money"):
        values("1", frame(x=[1]), PARAMS, currency="EUR", params={"floor_cap": 2e9})


def test_measures_that_share_their_parts_are_looked_at_once():
    chain = "".join(f"  m{n + 1} = m{n} + m{n}\n" for n in range(45))
    rules = f"input m0: ratio\nmeasures:\n{chain}eligibility:\n  high: m45 > 4\n"
    result = run_rulebook(book(rules), frame(m0=[0.1]))
    assert "4 is 400% here" in result.warnings[0]
    assert "m44" in result.explain("A", full=True)
