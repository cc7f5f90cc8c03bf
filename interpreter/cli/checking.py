"""The work of `rulebook check`, which can run without typer."""

from ..check.rulebook import examine
from ..errors import CheckError, counted
from ..grammar import Problem
from ..load.files import read_modules
from ..load.origins import locate
from ..load.outline import outline
from ..report.terminal import say


def check_books(books: list[str]) -> bool:
    """Whether there were warnings."""
    problems: list[Problem] = []
    warned = False
    for book in books:
        try:
            warnings = examine(outline(read_modules(locate(book))))
        except CheckError as error:
            problems += error.problems
            continue
        for warning in warnings:
            say(f"Warning: {warning}\n", "yellow", error=True)
        say(f"{book}: {counted(len(warnings), 'warning') if warnings else 'no problems'}")
        warned |= bool(warnings)
    if problems:
        raise CheckError(*dict.fromkeys(problems))
    return warned
