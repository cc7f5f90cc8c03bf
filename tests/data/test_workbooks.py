"""A workbook means what its cells show."""

import datetime
import zipfile

import pandas as pd
import pytest
import xlsxwriter
from indexrules import DataError
from indexrules.data.sources import read_table
from support import run, values

PERCENT = {"securities": {"units": {"x": "percent"}}}


@pytest.fixture
def column(tmp_path):
    """Saves cells as the column `x`. A cell is a value, or a value and its format."""

    def save(*cells, name="x", **options):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx", options) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["id" if name == "x" else "other", name])
            for row, cell in enumerate(cells, 1):
                value, format, *result = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.write(row, 0, f"S{row}")
                sheet.write(row, 1, value, book.add_format({"num_format": format}), *result)
        return tmp_path / "book.xlsx"

    return save


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(old in text for text in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text.replace(old, new))
    return path


def ods(path, *rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="One">{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def ods_row(*cells):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    cells = [f"<table:table-cell {cell}/>" if "=" in cell else text.format(cell) for cell in cells]
    return f"<table:table-row>{''.join(cells)}</table:table-row>"


def test_a_percent_cell_is_divided_once(column):
    book = column((0.125, "0.0%"), (1, "0%"), 7, (3, '0.0"%"'), (-0.02, "0%;[Red]-0%"), "4%")
    expected = [0.125, 1, 0.07, 0.03, -0.02, 0.04]
    assert values("x", book, "input x: ratio", mapping=PERCENT) == expected
    assert values("x", book, "input x: ratio") == [0.125, 1, 7, 3, -0.02, 0.04]


def test_a_cell_shown_in_millions_is_multiplied_once(column):
    book = column((2.5e9, '#,##0,,"m"'), (4e9, "0.0,,,"), (300, "#,##0"))
    millions = {"securities": {"units": {"x": "millions"}}}
    assert values("x", book, "input x: number", mapping=millions) == [2.5e9, 4e9, 3e8]
    assert values("x", book, "input x: number") == [2.5e9, 4e9, 300]


def test_codes_keep_their_digits(column):
    book = column(64.19, "n/a", 7, (64.1, "0.00"), (1.239, "0.00"), (263, "00000"), 1e-5)
    expected = ["64.19", None, "7", "64.10", "1.239", "00263", "0.00001"]
    assert values("x", book, "input x: text") == expected
    assert values("x", book, "input x: number") == [64.19, None, 7, 64.1, 1.239, 263, 1e-5]
    recoded = {"securities": {"values": {"x": {"64.19": "Banks"}}, "drop": {"x": "64.10"}}}
    assert values("x", book, "input x: text", mapping=recoded)[:4] == ["Banks", None, "7", "1.239"]
    assert run("", column(1.5, "A", name="id")).weights.index.tolist() == ["1.5", "A"]


@pytest.mark.parametrize(("system", "serial"), [(False, 45322), (True, 43860)])
def test_both_date_systems(column, system, serial):
    book = column((datetime.date(2024, 1, 31), "d-mmm-yy"), serial, serial + 0.5, date_1904=system)
    assert values("x", book, "input x: date") == [pd.Timestamp("2024-01-31")] * 3


@pytest.mark.parametrize("result", ["<v>0</v>", "<v/>", ""])
def test_a_formula_without_a_result_stops_only_a_run_that_reads_it(column, result):
    book = rewritten(column(1, "=2+3"), "</f><v>0</v>", f"</f>{result}")
    with pytest.raises(
        DataError, match="row 3: `x` is a formula that was never calculated"
    ) as error:
        values("x", book, "input x: number")
    assert len(error.value.problems) == 1
    assert len(run("", book).weights) == 2


def test_a_formula_with_a_result(column):
    assert values("x", column(("=2+3", "0", 5)), "input x: number") == [5]
    calculated = rewritten(column("=2-2"), ' fullCalcOnLoad="1"', "")
    assert values("x", calculated, "input x: number") == [0]


def test_an_error_is_not_an_empty_cell(column):
    book = column(0.5, ("=1/0", "0", "#DIV/0!"))
    assert read_table(book, "events").texts("x").values().tolist() == ["0.5", "#DIV/0!"]
    assert values("x", book, "input x: number") == [0.5, None]


def test_a_stray_cell_is_named_before_the_sheet_is_laid_out(column):
    stray = '<row r="900000"><c r="XFD900000"><v>1</v></c></row></sheetData>'
    with pytest.raises(DataError, match="reaches as far as XFD900000"):
        run("", rewritten(column(1), "</sheetData>", stray))


def test_a_far_cell_that_only_has_a_format_is_nothing(column):
    blank = '<row r="900000"><c r="XFD900000" s="1"/></row></sheetData>'
    assert len(run("", rewritten(column(1), "</sheetData>", blank)).weights) == 1


def test_open_documents(tmp_path):
    path, header = tmp_path / "book.ods", ods_row("id", "x")
    percent = ods_row("A", 'office:value-type="percentage" office:value="0.12"')
    plain = ods_row("B", 'office:value-type="float" office:value="3"')
    book = ods(path, header, percent, plain)
    assert values("x", book, "input x: ratio", mapping=PERCENT) == [0.12, 0.03]
    with pytest.raises(DataError, match="never calculated"):
        values("x", ods(path, header, ods_row("A", 'table:formula="of:=1+1"')), "input x: ratio")
    gap = (
        '<table:table-row table:number-rows-repeated="999998"><table:table-cell/></table:table-row>'
    )
    with pytest.raises(DataError, match="reaches as far as CM1000000"):
        run("", ods(path, header, gap, ods_row('table:number-columns-repeated="90"', "x")))
