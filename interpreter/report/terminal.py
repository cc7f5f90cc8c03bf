"""Print to a terminal. Users' text is never taken for markup or for control codes."""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.text import Text

from ..errors import legible

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
# Wide enough that nothing is folded when the output goes to a file.
PIPED_WIDTH = 200
QUIET_SECONDS = 5


def plain(text: object) -> str:
    """The text, with each control character but a line break or a tab spelt out."""
    return _CONTROL.sub(
        lambda found: found[0].encode("unicode_escape").decode(), legible(str(text))
    )


def say(text: object = "", style: str = "", error: bool = False) -> None:
    Console(stderr=error).print(Text(plain(text), style), soft_wrap=True)


def emit(document: str) -> None:
    """Print a whole document. Into a file or a pipe it goes as UTF-8, whatever the locale."""
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.stdout.write(plain(document))


def show_source(text: str) -> None:
    from rich.syntax import Syntax

    from ..grammar.lexer import RulebookLexer

    Console().print(
        Syntax("", RulebookLexer(), theme="ansi_dark").highlight(plain(text)),
        end="",
        soft_wrap=True,
    )


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A function to call with the work done and due. Off a terminal, a long run prints lines."""
    from rich.progress import MofNCompleteColumn, Progress

    console, reported = Console(stderr=True), time.monotonic()
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, transient=True)
    with bar if console.is_terminal else nullcontext():
        task = bar.add_task(label, total=None)

        def update(done: int, due: int) -> None:
            nonlocal reported
            # Reviews that are called for on the way are not among those due.
            due = max(due, done)
            bar.update(task, completed=done, total=due)
            if not console.is_terminal and time.monotonic() - reported > QUIET_SECONDS:
                reported = time.monotonic()
                say(f"{label}: {done} of {due}", error=True)

        yield update


def show_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[str] = ()
) -> None:
    """`right` names the columns of figures."""
    from rich.table import Table

    table = Table(box=None, header_style="bold", pad_edge=False)
    for header in headers:
        if header in right:
            table.add_column(header, justify="right", no_wrap=True)
        else:
            table.add_column(header, overflow="fold")
    for row in rows:
        table.add_row(*(Text(" ".join(plain(cell).split())) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    with console.capture() as captured:
        console.print(table)
    console.file.write("".join(f"{line.rstrip()}\n" for line in captured.get().splitlines()))
