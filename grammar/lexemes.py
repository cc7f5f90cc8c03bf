"""What numbers, quoted text and the rows of an example's table stand for."""

import re
from decimal import Decimal

SCALES = {"": 0, "%": -2, "bp": -4, "k": 3, "m": 6, "bn": 9, "tn": 12}


def number_value(text: str) -> Decimal:
    figure = text.rstrip("%bpkmnt")
    return Decimal(figure).scaleb(SCALES[text[len(figure) :]])


def unquote(quoted: str) -> str:
    return re.sub(r"\\(.)", r"\1", quoted[1:-1])


def grid_cells(row: str) -> list[tuple[int, int]]:
    """The start and end of each cell's text. The last bar of a row may be left off."""
    cells = list(re.finditer(r'\|[ \t]*((?:"(?:[^"\\]|\\.)*"|[^|"])*)', row))
    spans = [(cell.start(1), cell.start(1) + len(cell[1].rstrip())) for cell in cells]
    return spans[:-1] if spans[-1][0] == spans[-1][1] else spans


def is_ruler(row: str) -> bool:
    """A row such as `|---|---|`, which Markdown has beneath a header."""
    return bool(re.fullmatch(r"(\|\s*:?--+:?\s*)+\|?\s*", row))
