"""One layout for every rulebook.

Spacing, indentation, line breaks and the columns of tables are all set afresh. What remains of the
author's layout is the order of things, the spelling of literals, brackets, and single blank lines.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from lark import Token

from .lexemes import grid_cells, is_ruler
from .parser import parse, tokens
from .source import Source

WIDTH = 100
INDENT, CONTINUED = "  ", "    "
# A long line breaks before one of these or after a comma: the least nested, then the loosest.
BREAKS = {
    "else": 0,
    "then": 1,
    "or": 2,
    "and": 3,
    ",": 4,
    "otherwise": 5,
    "+": 6,
    "-": 6,
    "*": 7,
    "/": 7,
}
ENDS_A_VALUE = {"NAME", "NUMBER", "CODE", "STRING", "DATE", "RPAR", "TRUE", "FALSE", "MISSING"}
ENDS_A_VALUE |= {"DAY", "DAYS", "WEEK", "WEEKS", "MONTH", "MONTHS", "YEAR", "YEARS"}


@dataclass
class _Line:
    depth: int
    words: list[Token] = field(default_factory=list)
    # Comments above it, with "" for a blank line, and the one at its end.
    above: list[str] = field(default_factory=list)
    remark: str = ""


def format_rulebook(source: Source) -> str:
    """Raises a ParseError if the text is not in the language."""
    module = parse(source)
    lines = list(_lines(module.source.text, [(c.start, c.text.rstrip()) for c in module.comments]))
    _space_blocks(lines)
    output: list[str] = []
    for is_grid, run in groupby(
        lines, lambda line: bool(line.words) and line.words[0].type == "GRID_ROW"
    ):
        these = list(run)
        texts = _grid(these) if is_grid else [_wrap(line) for line in these]
        for line, text in zip(these, texts, strict=True):
            output += [comment and INDENT * line.depth + comment for comment in line.above]
            output.append(f"{text}  {line.remark}" if line.remark else text)
    text = "\n".join(output).strip("\n") + "\n"
    again = parse(Source(source.name, text))
    assert (again, len(again.comments)) == (module, len(module.comments)), "formatting changed it"
    return text


def _lines(text: str, comments: list[tuple[int, str]]) -> Iterator[_Line]:
    """The logical lines, and last one without words for the comments at the end."""
    lines, depth = [_Line(0)], 0
    for token in tokens(text):
        if token.type in ("_INDENT", "_DEDENT"):
            depth += 1 if token.type == "_INDENT" else -1
        elif token.type != "_NL":
            lines[-1].depth = depth
            lines[-1].words.append(token)
        elif lines[-1].words:
            lines.append(_Line(0))
    position, waiting = 0, comments[::-1]
    for line in lines:
        start = (line.words[0].start_pos or 0) if line.words else len(text)
        end = text.index("\n", line.words[-1].end_pos or 0) + 1 if line.words else start
        line.above = [row.strip() for row in text[position:start].split("\n")[:-1]]
        while waiting and waiting[-1][0] < end:
            place, comment = waiting.pop()
            if line.words and place >= (line.words[-1].end_pos or 0):
                line.remark = comment
            elif place >= start:
                # It stood inside a line that is now broken elsewhere.
                line.above.append(comment)
        line.above = [row for before, row in pairwise(["#", *line.above]) if before or row]
        position = end
        yield line


def _space_blocks(lines: list[_Line]) -> None:
    """A blank line stands around the header and each block, and never at a block's start."""
    apart = False
    for before, line in zip([None, *lines], lines, strict=False):
        if before and line.depth > before.depth and line.above[:1] == [""]:
            del line.above[0]
        if line.words and not line.depth:
            is_block = line.words[-1].type == "COLON" or before is None
            if before and (apart or is_block) and "" not in line.above:
                line.above.insert(0, "")
            apart = is_block


def _grid(lines: list[_Line]) -> list[str]:
    rows = [[line.words[0][a:b] for a, b in grid_cells(line.words[0])] for line in lines]
    rulers = [place > 0 and is_ruler(line.words[0]) for place, line in enumerate(lines)]
    cells = [["--"] * len(row) if ruler else row for row, ruler in zip(rows, rulers, strict=True)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        INDENT * line.depth
        + "|"
        + "".join(
            f" {cell.ljust(width, '-' if ruler else ' ')} |"
            for cell, width in zip(row, widths, strict=True)
        )
        for line, row, ruler in zip(lines, cells, rulers, strict=True)
    ]


def _wrap(line: _Line) -> str:
    pieces = list(_pieces(line.words))
    indent, rows = INDENT * line.depth, []
    while pieces:
        ends: list[tuple[tuple[int, int], int]] = []
        length = len(indent) - len(pieces[0][0])
        for place, (gap, word, cost) in enumerate(pieces):
            if place and cost and (length <= WIDTH or not ends):
                ends.append((cost if length > WIDTH // 3 else (99, 0), -place))
            length += len(gap + word)
        end = -min(ends)[1] if ends and length > WIDTH else len(pieces)
        rows.append(indent + "".join(gap + word for gap, word, _ in pieces[:end]).lstrip())
        pieces, indent = pieces[end:], INDENT * line.depth + CONTINUED
    return "\n".join(rows)


def _pieces(words: list[Token]) -> Iterator[tuple[str, str, tuple[int, int] | None]]:
    """Each word, with the gap before it, and the cost of breaking the line there if it can be."""
    depth, tight = 0, True
    for place, word in enumerate(words):
        before = words[place - 1] if place else None
        follows_value = before is not None and before.type in ENDS_A_VALUE
        call = word == "(" and before is not None and before.type == "NAME"
        gap = "" if tight or call or word.type in ("RPAR", "COMMA", "COLON", "DOT") else " "
        if word.type == "CITATION":
            gap = "  " if word is words[-1] else " "
        cost = None
        if before is not None and before.type == "COMMA":
            cost = depth, BREAKS[","]
        elif follows_value and word != "," and word.type != "NAME" and word in BREAKS:
            cost = depth, BREAKS[word]
        yield gap, f"[{word[1:-1].strip()}]" if word.type == "CITATION" else str(word), cost
        depth += (word.type == "LPAR") - (word.type == "RPAR")
        tight = word.type in ("LPAR", "DOT") or (word.type == "MINUS" and not follows_value)
