"""The command that says what data a rulebook needs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..check.needs import find_needs
from ..check.plan import Plan
from ..check.rulebook import load_rulebook
from ..report.terminal import say, show_table
from . import options

if TYPE_CHECKING:
    from ..data.dataset import Dataset


def inputs(
    book: options.Book,
    data: Annotated[Path | None, options.DATA] = None,
    mapping: options.MapPath = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write empty tables and a mapping here.")
    ] = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="Check the data only up to this day.")
    ] = None,
    members: options.MembersPath = None,
) -> None:
    """List what a rulebook needs, and doubts about --data. Exits with 1 if an input is missing."""
    from ..data.dataset import Dataset
    from ..data.dates import LATEST, to_day
    from ..data.mapping import read_mapping
    from ..report import requirements

    plan = load_rulebook(book).plan
    needs, last = find_needs(plan), to_day(as_of) if as_of else LATEST
    dataset = Dataset(data, last, read_mapping(mapping)) if data else None
    rows = requirements.describe(needs) if dataset is None else requirements.survey(needs, dataset)
    if out:
        options.write_new_files(out, requirements.templates(needs, dataset))
    show_table(
        ["Input", "Type", "Needed", "Meaning"] if dataset is None else ["Input", "State", ""], rows
    )
    if dataset is None:
        say("\nWhere currencies differ, it also needs the column `currency` and the fx table.")
    options.finish([] if dataset is None else _show_doubts(dataset, plan, members), out)
    raise typer.Exit(options.FINDING if any(row[1] == "missing" for row in rows) else 0)


def _show_doubts(dataset: "Dataset", plan: Plan, members: Path | None) -> list[str]:
    """List those that have a day, and give the warnings of all."""
    from ..api.review import membership
    from ..quality.checks import as_warnings
    from ..quality.survey import survey_doubts

    if "id" not in dataset.table("securities"):
        return dataset.notes
    doubts, unread = survey_doubts(dataset, plan, membership(members, dataset.mapping, None))
    # They may be too many for a table.
    if dated := [f"{x.kind}: {' '.join(x.words.split())}" for x in doubts if x.day is not None]:
        say("\n".join(["", "Doubts", *dated]))
    return [*unread, *as_warnings(doubts).values(), *dataset.notes]
