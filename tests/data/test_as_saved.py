"""Files as people save them give the same values as clean ones, or a message with the remedy."""

import datetime
import gzip
import zipfile

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter
from indexrules import CheckError, DataError
from support import frame, run, table, values

RULES = "use securities\nmeasures:\n  all = if is_reit then price * shares * free_float else 0"
CLEAN = (
    "id,name,price,shares,free_float,is_reit\n"
    "0263494,Nestlé,1234.5,2000000,0.85,true\n"
    'NA,"Alpha, Inc",12.25,1500,1,false\n'
)
EXPECTED = [
    ["0263494", "Nestlé", 1234.5, 2e6, 0.85, True],
    ["NA", "Alpha, Inc", 12.25, 1500, 1, False],
]
HEADER, FIRST, SECOND = CLEAN.splitlines(keepends=True)
GERMAN = (
    "id;name;price;shares;free_float;is_reit\n"
    "0263494;Nestlé;1.234,5;2.000.000;0,85;WAHR\nNA;Alpha, Inc;12,25;1.500;1;FALSCH\n"
)


def cells(data, **options):
    columns = ["name", "price", "shares", "free_float", "is_reit"]
    return run(RULES, data, **options).decisions[columns].reset_index().to_numpy().tolist()


WAYS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "german": GERMAN,
    "french": GERMAN.replace(".", "\u202f"),
    "swiss": GERMAN.replace(".", "'")
    .replace(",5", ".5")
    .replace(",85", ".85")
    .replace(",25", ".25"),
    "tabs": GERMAN.replace(";", "\t").encode("utf-16"),
    "sep": "sep=|\n" + GERMAN.replace(";", "|"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"')
    .replace("1500", '"1,500"')
    .replace("0.85", "85%"),
    "spaces": CLEAN.replace(",", ", ").replace(",  Inc", ", Inc"),
    "headers": "ID,Name ,PRICE,Shares,Free Float,Is-REIT\n" + FIRST + SECOND,
    "titles": 'Holdings\nDate,"Aug 27, 2019"\n\n' + CLEAN,
    "groups": ",,Market,,,\n" + CLEAN,
    "gaps": HEADER + "\n" + FIRST + "  \n,,,,,\n" + SECOND + ",,,,,\n\n",
    "footer": CLEAN + "\nSource: a vendor\nAll rights reserved, for ever\n",
    "padded footer": CLEAN + "Prices are as of the close.,,,,,\n",
    "total": CLEAN + "Total,,1246.75,2001500,,\n",
    "empty column": CLEAN.replace("\n", ",\n"),
    "gzip": gzip.compress(GERMAN.encode()),
}


@pytest.mark.parametrize("content", WAYS.values(), ids=WAYS)
def test_the_same_values(saved, content):
    assert cells(saved(content)) == EXPECTED


def test_what_was_assumed_is_a_warning(saved):
    assert "read as cp1252" in run(RULES, saved(WAYS["cp1252"])).warnings[0]
    assert "from row 5 on is taken as a footer" in run(RULES, saved(WAYS["footer"])).warnings[0]
    assert run(RULES, saved(GERMAN)).warnings == []


@pytest.mark.parametrize("last", ["TOTAL,Total,50,10,1,false", "ZZZ,,,,,", "\nAB US Equity,,,,,"])
def test_a_last_security_is_no_footer(saved, last):
    first = FIRST.replace("0263494", "CD US Equity")
    assert len(cells(saved(HEADER + first + SECOND + last))) == 3


@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "cp932", "cp949"])
def test_other_code_pages_must_be_named(saved, encoding):
    name = {"cp1251": "Газпром", "gbk": "中国石油", "cp932": "トヨタ自動車", "cp949": "삼성"}[
        encoding
    ]
    path = saved(CLEAN.replace("Nestlé", name).encode(encoding))
    with pytest.raises(DataError, match=r"(?s)line 2 is not UTF-8.*encoding = "):
        cells(path)
    assert cells(path, mapping={"encoding": encoding})[0][1] == name


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode().replace(b"Alpha", b"Alph\xe4"), "line 3 is not UTF-8"),
        (HEADER + "A,Alfa,1,2\n" + SECOND, "row 2 has fewer cells"),
        (CLEAN + "B,Bravo,1\n", "row 4 has fewer cells"),
        (CLEAN.replace("1234.5", "1,234.5"), "row 2 has 7 cells"),
        (CLEAN.replace("true", '"true'), "quote that is not closed"),
        (HEADER + ",,USD,millions,,\n" + FIRST, "row 2: `id` is empty"),
        (CLEAN.replace("12.25", '"12,25"'), "both decimal points and decimal commas"),
        (gzip.compress(CLEAN.encode())[:-9], "cannot be read"),
        (b"PK\x03\x04 broken", "cannot be read"),
        (b"PAR1 broken", "cannot be read"),
    ],
)
def test_what_cannot_be_read_for_certain(saved, content, message):
    with pytest.raises(DataError, match=message):
        cells(saved(content))


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *[("4.2%", 0.042), ("(1,234)", -1234), ("1,234.50", 1234.5), ("12,34,567", 1234567)],
        *[("\u22125", -5), ("5-", -5), ("(4.2%)", -0.042), ("+1E3", 1000), ("\uff11\uff12", 12)],
        *[(missing, None) for missing in ("#N/A N/A", "-", "n.a.", "#DIV/0!", "NULL", "\u2014")],
    ],
)
def test_numbers(text, number):
    assert values("x", frame(x=[text, "0.5"]), "input x: number")[0] == number


@pytest.mark.parametrize(
    "text", ["1,23,4", "12 kg", "$5", "(5", "-5-", "1.2.3", "approx 5", "0x10", "1_0"]
)
def test_what_is_not_a_number(text):
    with pytest.raises(DataError, match="not a number"):
        values("x", frame(x=[text, "0.5"]), "input x: number")


@pytest.mark.parametrize(("text", "point", "comma"), [("1.500", 1.5, 1500), ("1,500", 1500, 1.5)])
def test_a_mark_in_doubt_follows_the_file_or_the_mapping(saved, text, point, comma):
    def read(other, **mapping):
        return values("x", saved(f"id;x;y\nA;{text};{other}"), "input x: number", mapping=mapping)[
            0
        ]

    assert (read("0.5"), read("0,5"), read("7", decimal="."), read("0.5", decimal=",")) == (
        point,
        comma,
        point,
        comma,
    )
    with pytest.raises(DataError, match=r'decimal = "\." or decimal = ","'):
        read("7")


def test_marks_for_no_value_are_never_missing_ids():
    ids = ["#N/A", "-", "NULL", "n/a"]
    assert run("", frame(id=ids)).weights.index.tolist() == ids
    assert values("company", frame(company=["#N/A N/A", "-", "NA"]), "use securities") == [
        "A",
        "B",
        "NA",
    ]


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2024-01-31",
            "2024/1/31",
            "20240131",
            "2024-01-31 16:30:00",
            "2024-01-31T23:00:00-05:00",
        ),
        *("31/01/2024", "1/31/24", "31.01.2024", "31-Jan-24", "Jan 31, 2024", "31st January 2024"),
        *("31.Jan.2024", "31 janvier 2024", "45322", "1/31/2024 4:00 PM", 45322, 20240131),
        *(datetime.date(2024, 1, 31), pd.Timestamp("2024-01-31 23:00", tz="America/New_York")),
    ],
)
def test_dates(text):
    assert values("x", frame(x=[text]), "input x: date") == [pd.Timestamp("2024-01-31")]


def test_day_and_month_are_never_guessed():
    def read(*texts, **mapping):
        return str(values("x", frame(x=list(texts)), "input x: date", mapping=mapping)[0].date())

    assert read("01/02/2024", "13/02/2024") == read("01/02/2024", dates="day-first") == "2024-02-01"
    assert (
        read("01/02/2024", "02/13/2024") == read("01/02/2024", dates="month-first") == "2024-01-02"
    )
    assert read("05/05/2024") == "2024-05-05"
    for doubtful in (["01/02/2024"], ["01.02.2024"], ["24-03-15"], ["13/02/2024", "02/13/2024"]):
        with pytest.raises(DataError, match=r"(?s)may be .*dates = "):
            read(*doubtful)


def test_countries_by_any_name():
    names = [
        "us",
        "DEU",
        "United Kingdom",
        "UK",
        "South Korea",
        "Korea, Republic of",
        "Österreich",
        "NA",
        "-",
    ]
    assert values("country", frame(country=names), "use securities") == [
        "US",
        "DE",
        "GB",
        "GB",
        "KR",
        "KR",
        "AT",
        "NA",
        None,
    ]
    with pytest.raises(DataError, match=r"row 2: `country` is 'Narnia', which is no known country"):
        values("country", frame(country=["US", "Narnia"]), "use securities")


def test_a_rulebook_cannot_ask_for_a_country_that_there_is_not():
    rules = "use securities\nparam homes = (US, CA)\neligibility:\n  home: country in homes"
    with pytest.raises(CheckError, match=r"(?s)UK is not the code of a country.*Write GB"):
        run(rules.replace("CA", "UK"), frame(country=["US"]))
    with pytest.raises(CheckError, match="Write GB"):
        run(rules, frame(country=["US"]), params={"homes": "US,UK"})


def test_categories_differ_by_more_than_case_and_spaces_but_companies_do_not():
    data = frame(
        industry=["Health Care", "health  care ", "HEALTH CARE", "Energy"],
        company=["x", "X", "x", "y"],
    )
    assert values("count(by: industry)", data, "use securities") == [3, 3, 3, 1]
    assert values('industry == "Health care"', data, "use securities") == [True, True, True, False]
    assert values("count(by: company)", data, "use securities") == [2, 1, 2, 1]


def write_book(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        date = book.add_format({"num_format": "dd/mm/yyyy"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, line in enumerate(rows):
                for column, cell in enumerate(line):
                    sheet.write(
                        row + 1, column + 1, cell, date if isinstance(cell, datetime.date) else None
                    )
    return path


def test_workbooks(tmp_path):
    rows = [["Holdings"], [], HEADER.strip().split(","), *EXPECTED, [], ["Source: a vendor"]]
    assert (
        cells(write_book(tmp_path / "one.xlsx", Notes=[["Read me"]], Sheet1=rows, Empty=[]))
        == EXPECTED
    )
    two = write_book(tmp_path / "two.xlsx", Notes=[["id"], ["A"]], Data=rows)
    assert cells(two, mapping={"securities": {"sheet": "Data"}}) == EXPECTED
    with pytest.raises(DataError, match="It has Notes, Data"):
        cells(two)

    stocks = [["id", "x"], [7203, 1.234], ["B", "-"], [True, "2,5"]]
    prices = [["Date", 7203], [datetime.date(2024, 1, 2), 5]]
    book = write_book(tmp_path / "all.xlsx", Prices=prices, Securities=stocks)
    result = run(
        "use securities\ninput x: number\nmeasures:\n  y = price * x", book, as_of="2024-01-02"
    )
    assert result.decisions["x"].fillna(0).to_dict() == {"7203": 1.234, "B": 0, "TRUE": 2.5}
    assert result.decisions.loc["7203", "price"] == 5


def test_archives(tmp_path):
    with zipfile.ZipFile(tmp_path / "one.zip", "w") as archive:
        archive.writestr("export/stocks.csv", GERMAN)
        archive.writestr("__MACOSX/._stocks.csv", "x")
    assert cells(tmp_path / "one.zip") == EXPECTED
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("securities.csv", "id\nA")
        archive.writestr("prices.tsv", "date\tid\tclose\n2024-01-02\tA\t7")
    assert values("price", tmp_path / "all.zip", "use securities", as_of="2024-01-02") == [7]


def test_frames_of_every_library():
    data = pd.DataFrame(EXPECTED, columns=HEADER.strip().split(","))
    unnamed = data.set_index("id").rename_axis(None)
    narrow = data.astype({"free_float": "float32", "name": "category"})
    polars = pl.DataFrame(data.to_dict("list")).with_columns(pl.col("name").cast(pl.Categorical))
    for variant in (
        unnamed,
        narrow,
        data.convert_dtypes(dtype_backend="pyarrow"),
        pa.table(data),
        polars,
    ):
        assert cells(variant) == EXPECTED


LONG = table(
    "date id close volume\n2024-01-02 A 10 1\n2024-01-03 "
    "A 12 3\n2024-01-02 B.L 5 2\n2024-01-02 Z 1 1"
)


def test_prices_in_every_layout(saved, tmp_path):
    def read(**tables):
        data = {"securities": frame(id=["A", "B.L"]), **tables}
        return values("price + adtv", data, "use securities", as_of="2024-01-03")

    closes, volumes = (
        LONG.pivot(index="date", columns="id", values=n).astype(float) for n in ("close", "volume")
    )
    for id, rows in LONG.groupby("id"):
        yahoo = rows.drop(columns="id").rename(columns=str.title).assign(**{"Adj Close": 99})
        saved(yahoo.to_csv(index=False) + "2024-01-01,null,null,null\n", f"prices/{id}.csv")
    indexed = closes.set_axis(pd.to_datetime(closes.index).rename(None)).iloc[::-1, ::-1]
    expected = [12 + 23, 5 + 10]
    assert read(prices=LONG) == read(prices=tmp_path / "prices") == expected
    for wide in (closes, indexed, saved(indexed.to_csv(), "wide.csv")):
        assert read(prices=wide, volumes=volumes) == expected
    assert read(prices=tmp_path / "prices/A.csv") == [35, None]
    with pytest.raises(DataError, match="`A` is -12"):
        read(prices=closes.replace(12, -12), volumes=volumes)


def test_rates_in_every_layout(saved):
    def read(fx, **mapping):
        data = {"securities": table("id currency price\nA eur 1\nB JPY 1"), "fx": fx}
        return values("price", data, "use securities", as_of="2024-01-03", mapping={"fx": mapping})

    expected = pytest.approx([1.25, 0.01])
    assert read(table("date EUR JPY\n2024-01-02 1.25 0.01")) == expected
    assert (
        read(saved("Date,USD,JPY,CYP,\n2024-01-04,9,9,N/A,\n2024-01-02,1.25,125,N/A,\n"))
        == expected
    )
    for upside_down in (
        "date EUR JPY\n2024-01-02 0.8 100",
        "date currency usd\n2024-01-02 EUR 0.8\n2024-01-02 JPY 100",
    ):
        assert read(table(upside_down), units={"usd": "inverse"}) == expected


def test_ids_that_nearly_match_are_a_warning():
    data = {
        "securities": frame(id=["0263494", "b"]),
        "prices": table("date id close\n2024-01-02 263494 1\n2024-01-02 b 1"),
    }
    result = run(
        "use securities\nmeasures:\n  p = price", data, as_of="2024-01-02", members=["b", "263494"]
    )
    assert " ".join(result.warnings).count("263494 for 0263494") == 2
