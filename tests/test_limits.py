"""Whatever the input, the answer is a result or a diagnostic."""

import gzip
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from indexrules import CheckError, DataError, RulebookError, load_rulebook, run_rulebook
from indexrules.check.rulebook import assemble
from indexrules.grammar import Source
from indexrules.load.files import parse_source
from support import SHIPPED, book, book_text, run

TEXT = book_text(
    "use securities\neligibility [§1]:\n  a: "
    'industry == "Énergie" and price - 1 USD >= 0\n    "Why."'
)


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("  ", "\t").encode(),
        TEXT.replace(" ", "\u00a0").encode(),
        TEXT.replace(' "', " \u201c").replace('"', "\u201d").replace(" - ", " \u2013 ").encode(),
    ],
)
def test_a_rulebook_as_people_save_it(tmp_path, saved):
    (tmp_path / "a.rulebook").write_bytes(saved)
    assert load_rulebook(tmp_path / "a.rulebook").modules[-1] == parse_source(Source("a", TEXT))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("# padding\n" * 100_001, "over 1,000,000 bytes"),
        ("param a = " + "1 + " * 2500 + "1", "over 10,000 characters"),
        ("".join(f"param p{n} = 1\n" for n in range(2001)), "more than 2,000 definitions"),
        ("param a = " + "1 + " * 151 + "1", "more than 150 steps deep"),
        ("".join(f"param p{n} = p{n + 1}\n" for n in range(1000)), "nested too deeply"),
    ],
    ids=["size", "line", "definitions", "depth", "chain"],
)
def test_limits_on_a_rulebook(body, message):
    with pytest.raises(CheckError, match=message):
        book(body)


def test_only_so_many_problems_are_listed():
    with pytest.raises(CheckError) as caught:
        book("".join(f"param p{n} = q{n}\n" for n in range(1500)))
    assert len(caught.value.problems) == 100


def test_the_depth_of_use(tmp_path):
    for number in range(30):
        (tmp_path / f"l{number}.rulebook").write_text(f'library "L"\nuse l{number + 1}')
    (tmp_path / "a.rulebook").write_text(book_text("use l0"))
    with pytest.raises(CheckError, match="more than 20 deep"):
        load_rulebook(tmp_path / "a.rulebook")


def test_files_that_unpack_beyond_reason(tmp_path):
    zeros = b"0" * 2**26 + b"0"
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(zeros, 6))
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", zeros)
    for name in ("a.csv.gz", "a.xlsx"):
        with pytest.raises(DataError, match="unpacks to more than 64 MiB"):
            run("", tmp_path / name)


WORDS = sorted({word for name in SHIPPED for word in load_rulebook(name).text.split()})
scraps = st.one_of(
    st.sampled_from([*WORDS, "\n", "\n  ", "\n    ", "(", ")", '"', ","]), st.text(max_size=3)
)


@settings(max_examples=150)
@given(st.one_of(st.text(), st.lists(scraps, max_size=25).map(" ".join)), st.booleans())
def test_arbitrary_text_gives_a_diagnostic(text, with_header):
    with suppress(CheckError):
        assemble([parse_source(Source("a", book_text(text) if with_header else text))])


@pytest.fixture(scope="module")
def one_day(market):
    """A single table with every column that four of the rulebooks read."""
    tables = [run_rulebook(name, market, as_of="2024-06-28").decisions for name in SHIPPED]
    return (
        tables[0]
        .combine_first(tables[1])
        .combine_first(tables[2])
        .combine_first(tables[4])
        .head(120)
    )


@settings(max_examples=200)
@given(st.sampled_from(SHIPPED), st.randoms(use_true_random=False), st.lists(scraps, max_size=2))
def test_a_mutated_rulebook_runs_or_gives_a_diagnostic(one_day, name, chance, inserted):
    *libraries, main = load_rulebook(name).modules
    words = main.source.text.partition("\nexample ")[0].split(" ")
    place = chance.choice([place for place, word in enumerate(words) if word])
    words[place : place + chance.randint(0, 2)] = inserted
    params = {"market_scale": 1} if name.startswith("sg") else {}
    try:
        mutant = assemble([*libraries, parse_source(Source("a", " ".join(words)))])
        result = run_rulebook(mutant, one_day, params=params)
    except RulebookError as error:
        assert str(error)
    else:
        assert result.weights.sum() == pytest.approx(1)
        assert result.explain(one_day.index[0], full=True)


pieces = st.sampled_from(
    ["id", "x", "A", "1", "1,5", "1.234", ",", ";", "\t", "\n", "\r", '"', " ", "é", "\0", "Total"]
)


@settings(max_examples=300)
@given(
    st.one_of(
        st.binary(max_size=60), st.lists(pieces, max_size=30).map(lambda x: "".join(x).encode())
    ),
    st.booleans(),
)
def test_an_arbitrary_file_runs_or_gives_a_diagnostic(tmp_path_factory, content, with_header):
    path = tmp_path_factory.getbasetemp() / "arbitrary.csv"
    path.write_bytes(b"id,x\n" * with_header + content)
    with suppress(RulebookError):
        assert run_rulebook(PROPORTIONAL, path).weights.sum() == pytest.approx(1)


PROPORTIONAL = book("input x: number\nweighting:\n  proportional to x")
