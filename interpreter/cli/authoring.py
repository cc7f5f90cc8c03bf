"""Commands that need no data."""

from typing import Annotated

import typer

from ..check import files, planner
from ..check.origins import locate, shipped_names
from ..check.outline import outline
from ..check.rulebook import load_rulebook
from ..errors import CheckError
from ..grammar import Problem
from ..report.terminal import emit, say, show_table
from .options import BOOK_HELP, Book


def list_rulebooks() -> None:
    """List the shipped rulebooks."""
    books = {name: load_rulebook(name) for name in shipped_names()}
    rows = [(name, book.currency, book.title) for name, book in books.items()]
    show_table(["Name", "Currency", "Title"], rows)


def show(book: Book) -> None:
    """Print the text of a rulebook, or of a shipped library."""
    emit(files.read_source(locate(book)).text.replace("\r\n", "\n"))


def check(books: Annotated[list[str], typer.Argument(metavar="BOOK...", help=BOOK_HELP)]) -> None:
    """Find every mistake that can be found without data."""
    problems: list[Problem] = []
    for book in books:
        try:
            planner.check(outline(files.read_modules(locate(book))))
        except CheckError as error:
            problems += error.problems
        else:
            say(f"{book}: no problems")
    if problems:
        raise CheckError(*dict.fromkeys(problems))
