"""Commands that need no data."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..check.rulebook import load_rulebook
from ..errors import CheckError, RulebookError, counted
from ..load.files import read_source
from ..load.origins import FOLDERS, SUFFIX, TEMPLATE, OnDisk, locate, shipped_names
from ..report.terminal import emit, say, show_source, show_table
from .checking import check_books
from .options import FINDING, Book, Books
from .single_files import require_writable, rewrite, write_new_files


def list_rulebooks() -> None:
    """List the shipped rulebooks."""
    rows = [
        (name, kind, book.currency, book.title)
        for kind, folder in FOLDERS.items()
        for name in shipped_names(folder)
        for book in [load_rulebook(name)]
    ]
    show_table(["Name", "Kind", "Currency", "Title"], rows)


def show(book: Book) -> None:
    """Print the text of a rulebook, or of a shipped library."""
    text = read_source(locate(book)).text.replace("\r\n", "\n")
    (show_source if sys.stdout.isatty() else emit)(text)


def new(file: Annotated[Path, typer.Argument(metavar="FILE")] = Path(f"my_index{SUFFIX}")) -> None:
    """Write a small working rulebook, with an example, to start from."""
    if not file.name:
        raise RulebookError.of(f"{file} is a folder.", "Name a file.")
    name = file.name if file.suffix else file.name + SUFFIX
    write_new_files(file.parent, {name: TEMPLATE.read_text(encoding="utf-8")})
    say(f"Wrote {file.with_name(name)}. Edit it, and try it with `rulebook test`.", error=True)


def check(
    books: Books,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 on a warning.")] = False,
) -> None:
    """Find wrong names, types and units, and likely slips. It needs no data."""
    warned = check_books(books)
    raise typer.Exit(FINDING if strict and warned else 0)


def test(books: Books) -> None:
    """Run the examples, and list the rules that none exercises. Exits with 1 if one fails."""
    from ..examples.runner import run_examples, unexercised

    failed = 0
    for name, book in [(name, load_rulebook(name)) for name in books]:
        outcomes = run_examples(book)
        failures = [outcome for outcome in outcomes if not outcome.passed]
        for outcome in failures:
            which = f", {outcome.review}" if outcome.review else ""
            say(f'FAILED {outcome.place}: "{outcome.title}"{which}', "bold red")
            if outcome.error:
                say(outcome.error)
            else:
                show_table(["Id", "Column", "Expected", "Found", "Decided by"], outcome.differences)
            if outcome.assumed:
                say(f"Let pass where the example lacks their columns: {', '.join(outcome.assumed)}")
            say()
        say(
            f"{name}: {len(outcomes) - len(failures)} of {counted(len(outcomes), 'example')} passed"
        )
        if idle := unexercised(book, outcomes):
            say("\n  ".join(["No example that passes exercises:", *idle]))
        failed += len(failures)
    raise typer.Exit(FINDING if failed else 0)


def fmt(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    check: Annotated[
        bool, typer.Option("--check", help="Change nothing, and exit with 1 if anything would.")
    ] = False,
) -> None:
    """Lay rulebooks out in the standard way."""
    from ..grammar.formatter import format_rulebook
    from ..load.files import parse_source

    before = {file: _content(file) for file in files}
    sources = {file: read_source(OnDisk(file)) for file in files}
    texts = {
        file: format_rulebook(parse_source(source).source).encode()
        for file, source in sources.items()
    }
    # A file that is named in two ways is rewritten once.
    changed = list({f.resolve(): f for f, text in texts.items() if text != before[f]}.values())
    for file in () if check else changed:
        require_writable(file)
    for file in changed:
        if not check:
            rewrite(file, before[file], texts[file])
        say(f"{file}: {'would be' if check else 'is'} reformatted")
    raise typer.Exit(FINDING if check and changed else 0)


def _content(file: Path) -> bytes:
    try:
        return OnDisk(file).read()
    except OSError as error:
        raise CheckError.of(f"{file} cannot be read: {error.strerror}.") from None


def doc(
    book: Book, format: Annotated[str, typer.Option(metavar="markdown|html")] = "markdown"
) -> None:
    """Print the methodology as a document."""
    from ..report.document import as_html, as_markdown
    from ..report.methodology import describe

    if format not in ("markdown", "html"):
        raise CheckError.of(f"There is no format `{format}`.", "Use markdown or html.")
    rulebook = load_rulebook(book)
    parts = describe(rulebook)
    emit(as_html(parts, rulebook.text) if format == "html" else as_markdown(parts))


def lsp(stdio: Annotated[bool, typer.Option("--stdio", hidden=True)] = True) -> None:
    """Serve an editor, over standard input and output."""
    try:
        from ..editor.server import server
    except ImportError:
        raise RulebookError.of(
            "The language server needs pygls.", 'In a clone, run pip install ".[lsp]".'
        ) from None
    server.start_io()
