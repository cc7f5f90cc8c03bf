"""What a workbook's XML says that calamine does not: formats, errors, formulas and extent."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import IO
from xml.etree.ElementTree import Element, iterparse, parse

from .sheet import UNCALCULATED

# A cell's row and column, from 0.
Cell = tuple[int, int]

PERCENT = "%"
# Each comma after a format's last digit divides what is shown by a thousand.
COMMAS = {",": "k", ",,": "m", ",,,": "bn"}
# The number formats of ECMA-376 that a workbook uses without defining them, and that matter here.
BUILT_IN = {"2": "0.00", "9": "0%", "10": "0.00%"}


@dataclass
class Survey:
    """Of one sheet. `texts` stand in for what calamine gives, which for an error is nothing."""

    cells: int = 0
    lowest: Cell = (0, 0)
    rightmost: Cell = (0, 0)
    texts: dict[Cell, str] = field(default_factory=dict)
    # A scale such as PERCENT, or a pattern of zeros such as 000000 or 0.00, which pads a code.
    formats: dict[Cell, str] = field(default_factory=dict)
    date_system: int = 1900

    @property
    def span(self) -> int:
        return (self.lowest[0] + 1) * (self.rightmost[1] + 1)

    def add(self, last: Cell, cells: int = 1) -> None:
        self.cells += cells
        if last[0] >= self.lowest[0]:
            self.lowest = last
        if last[1] >= self.rightmost[1]:
            self.rightmost = last


def cell_name(cell: Cell) -> str:
    letters, number = "", cell[1] + 1
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{cell[0] + 1}"


def survey_xlsx(archive: zipfile.ZipFile, name: str) -> Survey:
    book = parse(archive.open("xl/workbook.xml")).getroot()
    sheet = next(sheet for sheet in book.iterfind("{*}sheets/*") if sheet.get("name") == name)
    links = parse(archive.open("xl/_rels/workbook.xml.rels")).getroot()
    target = next(x.attrib["Target"] for x in links if x.get("Id") == _attribute(sheet, "id"))
    styles = _styles(archive)
    # XlsxWriter stores 0 for every formula, and asks that they be calculated on opening.
    placeholders = ("", "0") if _is_set(book, "calcPr", "fullCalcOnLoad") else ("",)

    survey, row = Survey(date_system=1904 if _is_set(book, "workbookPr", "date1904") else 1900), -1
    part = archive.open(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    for line in _elements(part, "row"):
        row, column = int(line.get("r") or row + 2) - 1, -1
        space = line.tag.removesuffix("row")
        for cell in line:
            name = cell.get("r", "")
            column = _column_number(name.rstrip("0123456789")) if name else column + 1
            if not len(cell):
                continue
            survey.add((row, column))
            kind, value = cell.get("t"), cell.findtext(f"{space}v")
            is_empty_text = kind == "str" and value == ""
            if (
                (value or "") in placeholders
                and not is_empty_text
                and cell.find(f"{space}f") is not None
            ):
                survey.texts[row, column] = UNCALCULATED
            elif kind == "e" and value:
                survey.texts[row, column] = value
            elif style := styles.get(cell.get("s", "0")):
                survey.formats[row, column] = style
    return survey


def survey_ods(archive: zipfile.ZipFile) -> dict[str, Survey]:
    """Every sheet, since calamine lays them all out on opening."""
    surveys, survey, row = {}, Survey(), 0
    for line in _elements(archive.open("content.xml"), "table-row", "table"):
        if line.tag.endswith("}table"):
            surveys[_attribute(line, "name")], survey, row = survey, Survey(), 0
            continue
        rows, column = int(_attribute(line, "number-rows-repeated") or 1), 0
        for cell in line:
            columns = int(_attribute(cell, "number-columns-repeated") or 1)
            kinds = {text for key, text in cell.items() if key.endswith("}value-type")}
            is_pending = not kinds and not len(cell) and _attribute(cell, "formula")
            if kinds or is_pending:
                survey.add((row + rows - 1, column + columns - 1), max(rows, columns))
            if (is_pending or kinds & {"percentage", "error"}) and rows * columns <= 2**20:
                block = [(row + r, column + c) for r in range(rows) for c in range(columns)]
                if "percentage" in kinds:
                    survey.formats |= dict.fromkeys(block, PERCENT)
                else:
                    text = UNCALCULATED if is_pending else "".join(cell.itertext())
                    survey.texts |= dict.fromkeys(block, text)
            column += columns
        row += rows
    return surveys


def _styles(archive: zipfile.ZipFile) -> dict[str, str]:
    """The formats that matter, by the number of the style."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    root = parse(archive.open("xl/styles.xml")).getroot()
    defined = root.iterfind("{*}numFmts/*")
    codes = BUILT_IN | {x.get("numFmtId", ""): x.get("formatCode", "") for x in defined}
    found = {}
    for number, style in enumerate(root.iterfind("{*}cellXfs/*")):
        code = codes.get(style.get("numFmtId", ""), "")
        # A sign in quotes, or after a backslash, is only shown.
        acting = re.sub(r'"[^"]*"|\[[^]]*]|[\\_*].', "", code)
        if PERCENT in acting:
            found[str(number)] = PERCENT
        elif commas := re.search(r"[0#](,{1,3})(?![,0#?])", acting):
            found[str(number)] = COMMAS[commas[1]]
        elif re.fullmatch(r"00+|0+\.0+", code):
            found[str(number)] = code
    return found


def _elements(stream: IO[bytes], *names: str) -> Iterator[Element]:
    """Each is emptied once it has been looked at."""
    endings = tuple(f"}}{name}" for name in names)
    for _, element in iterparse(stream):
        if element.tag.endswith(endings):
            yield element
            element.clear()


def _attribute(element: Element, name: str) -> str:
    return next((text for key, text in element.items() if key.endswith(f"}}{name}")), "")


def _is_set(book: Element, element: str, setting: str) -> bool:
    return any(x.get(setting) in ("1", "true") for x in book.iterfind(f"{{*}}{element}"))


@cache
def _column_number(letters: str) -> int:
    return sum((ord(x) - ord("A") + 1) * 26**n for n, x in enumerate(letters.upper()[::-1])) - 1
