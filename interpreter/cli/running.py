"""The command that runs one review."""

from typing import TYPE_CHECKING, Annotated

import typer

from ..report.terminal import say
from . import options
from .options import (
    Archive,
    AsOf,
    Book,
    DataPath,
    MembersPath,
    Out,
    OverridesPath,
    Settings,
    finish,
    parse_settings,
)

if TYPE_CHECKING:
    from ..api.review import Result


def run(
    book: Book,
    data: DataPath,
    as_of: AsOf = None,
    members: MembersPath = None,
    settings: Settings = None,
    review: Annotated[
        str | None, typer.Option(metavar="KIND", help="A lesser review that the schedule names.")
    ] = None,
    overrides: OverridesPath = None,
    mapping: options.MapPath = None,
    out: Out = None,
    archive: Archive = False,
    excel: options.Excel = False,
    strict: options.Strict = False,
) -> None:
    """Run one review."""
    from ..api.review import run_rulebook
    from ..report import summary

    options.check_out(out, archive, excel, data, mapping, [book, overrides])
    params = parse_settings(settings)
    result = run_rulebook(
        book,
        data,
        as_of=as_of,
        members=members,
        params=params,
        review=review,
        overrides=overrides,
        mapping=mapping,
    )
    options.heed(result.warnings, strict, out)
    if out:
        result.save(out, archive=archive, excel=excel)
    show_review(result, summary.MOST_ROWS)
    if members:
        summary.show_changes(result.decisions, result._explanations.reason)
    else:
        say(f"\nA first review: all {result.decisions['selected'].sum():,} selected are additions.")
    finish(result.warnings, out)


def show_review(result: "Result", holdings: int) -> None:
    from ..report import formats, summary

    say(result.rulebook.title + (f", as of {result.as_of}" if result.as_of else ""), "bold")
    say()
    summary.show_funnel(result.funnel)
    say()
    summary.show_holdings(result.constituents, holdings)
    if result.constraints is not None:
        say(f"\n{formats.optimum_summary(result.constraints)}")
