"""Arguments that several commands share."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ..errors import CheckError, RulebookError, counted
from ..report.terminal import say
from .single_files import write_new_files as write_new_files

BOOK_HELP = "A shipped rulebook's name, or a file."
MOST_WARNINGS = 8
# The exit status for a material change, a failed example or a failed verification.
FINDING = 1

Book = Annotated[str, typer.Argument(metavar="BOOK", help=BOOK_HELP)]
Books = Annotated[list[str], typer.Argument(metavar="BOOK...", help=BOOK_HELP)]
DATA = typer.Option("--data", metavar="PATH", help="A file of securities, or a folder of tables.")
DataPath = Annotated[Path, DATA]
AsOf = Annotated[str | None, typer.Option(metavar="DATE", help="The cut-off, for dated data.")]
FROM = typer.Option("--from", metavar="DATE", help="The first day.")
TO = typer.Option("--to", metavar="DATE", help="The last day.")
From = Annotated[str, FROM]
To = Annotated[str, TO]
MembersPath = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The index beforehand: a run folder, or a file of ids."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Replace a parameter's default."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results here.")]


OverridesPath = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Exclusions and corrections, each with a reason."),
]
Archive = Annotated[
    bool, typer.Option("--archive", help="Keep copies of the inputs with the results.")
]


MapPath = Annotated[
    Path | None,
    typer.Option("--map", metavar="FILE", help="How the data's names and units differ, in TOML."),
]
Excel = Annotated[bool, typer.Option("--excel", help="Add the tables as results.xlsx.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="On a warning, save nothing and exit with 1.")
]


def parse_settings(settings: list[str] | None, flag: str = "--set") -> dict[str, str]:
    params: dict[str, str] = {}
    for setting in settings or []:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise CheckError.of(f"{flag} {setting} has no value.", f"Write {flag} NAME=VALUE.")
        if name in params:
            raise CheckError.of(f"`{name}` is set twice.", "Keep one.")
        params[name] = value
    return params


def check_out(
    out: Path | None,
    archive: bool = False,
    excel: bool = False,
    data: Path | None = None,
    mapping: Path | None = None,
    files: Sequence[str | Path | None] = (),
    **tables: Path | None,
) -> None:
    """Refuse a folder before the work, and not after it. The rest is what the run will read."""
    if (archive or excel) and not out:
        raise CheckError.of("--archive and --excel need a folder.", "Give --out DIR.")
    if not out:
        return
    from ..audit.inputs import Inputs
    from ..data.mapping import read_mapping
    from ..data.sources import TableSource, find_tables
    from ..report.folder import prepare
    from ..report.replacing import require_unread

    target = prepare(out)
    sources = {name: TableSource(path, name) for name, path in tables.items() if path}
    # The run itself reports these, in their turn among its other faults.
    with suppress(RulebookError):
        sources |= find_tables(data, read_mapping(mapping)) if data else {}
    others = [file for file in (mapping, *files) if file and os.path.isfile(file)]
    require_unread(out, target, Inputs(sources, others).at_risk(target, archive))


def heed(warnings: list[str], strict: bool, out: Path | None = None) -> None:
    """Under --strict a warning ends the command, before anything is saved or shown."""
    if strict and warnings:
        finish(warnings)
        unsaved = f", so nothing was saved in {out}" if out else ""
        say(f"Failed: --strict, and {counted(len(warnings), 'warning')}{unsaved}.", error=True)
        raise typer.Exit(FINDING)


def finish(warnings: list[str], out: Path | None = None) -> None:
    shown = warnings[:MOST_WARNINGS] if out else warnings
    for warning in shown:
        say(f"Warning: {warning}", "yellow", error=True)
    if len(warnings) > len(shown):
        say(f"{len(warnings) - len(shown)} more warnings are in record.json.", "yellow", error=True)
    if out:
        say(f"Results are in {out}", error=True)
