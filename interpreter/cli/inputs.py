"""The command that says what data a rulebook needs."""

from pathlib import Path
from typing import Annotated

import typer

from ..check.needs import find_needs
from ..check.rulebook import load_rulebook
from ..report.terminal import say, show_table
from . import options


def inputs(
    book: options.Book,
    data: Annotated[Path | None, options.DATA] = None,
    mapping: options.MapPath = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write empty tables and a mapping here.")
    ] = None,
) -> None:
    """List what a rulebook needs. With --data, exits with 1 if anything is missing."""
    from ..data.dataset import Dataset
    from ..data.mapping import read_mapping
    from ..report import requirements

    needs = find_needs(load_rulebook(book).plan)
    dataset = Dataset(data, None, read_mapping(mapping)) if data else None
    rows = requirements.describe(needs) if dataset is None else requirements.survey(needs, dataset)
    if out:
        options.write_new_files(out, requirements.templates(needs, dataset))
    show_table(
        ["Input", "Type", "Needed", "Meaning"] if dataset is None else ["Input", "State", ""], rows
    )
    if dataset is None:
        say("\nWhere currencies differ, it also needs the column `currency` and the fx table.")
    options.finish([] if dataset is None else dataset.notes, out)
    raise typer.Exit(options.FINDING if any(row[1] == "missing" for row in rows) else 0)
