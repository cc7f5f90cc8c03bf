"""A document of headings, paragraphs, lists and tables, as Markdown or as a page."""

import re
from dataclasses import dataclass, field

from .markdown import escape


@dataclass(frozen=True)
class Part:
    """A heading of that `level` (0 for none), then paragraphs, a list and a table."""

    level: int
    heading: str
    paragraphs: list[str] = field(default_factory=list)
    items: list[str] = field(default_factory=list)
    headers: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)


def as_markdown(parts: list[Part]) -> str:
    blocks = []
    for part in parts:
        blocks += [f"{'#' * part.level} {escape(part.heading, True)}"]
        blocks += [escape(text, True) for text in part.paragraphs]
        blocks += ["\n".join(f"- {escape(item, True)}" for item in part.items)]
        # Inside a table a bar ends the cell, even in code.
        rows = [
            [re.sub(r"(?<!\\)\|", r"\\|", escape(cell, True)) for cell in row] for row in part.rows
        ]
        rows = [part.headers, ["---"] * len(part.headers), *rows] if rows else []
        blocks += ["\n".join(f"| {' | '.join(row)} |" for row in rows)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def as_html(parts: list[Part], source: str) -> str:
    """The rulebook's `source` follows as an appendix."""
    from markupsafe import Markup
    from pygments import highlight
    from pygments.formatters import HtmlFormatter

    from ..grammar.lexer import RulebookLexer
    from .pages import render

    coloured = highlight(source, RulebookLexer(), HtmlFormatter(noclasses=True, nowrap=True))
    return render("methodology.html", title=parts[0].heading, parts=parts, source=Markup(coloured))
