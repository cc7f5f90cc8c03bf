"""The sweep command."""

import re
from functools import partial
from itertools import pairwise
from typing import Annotated

import typer

from ..errors import CheckError
from ..report.formats import comparison_rows
from ..report.terminal import progress_bar, say, show_table
from . import options


def sweep(
    books: options.Books,
    data: options.DataPath,
    start: options.From,
    end: options.To,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B,C", help="Values to try. Together: LOW/HIGH=1/2,3/4."),
    ] = None,
    settings: options.Settings = None,
    members: options.MembersPath = None,
    overrides: options.OverridesPath = None,
    mapping: options.MapPath = None,
    out: options.Out = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    strict: options.Strict = False,
) -> None:
    """Backtest a grid of parameters, or several rulebooks. Exits with 1 if a variant fails."""
    from ..api import sweeps

    grid = {
        tuple(_split(names, "/")): [_split(choice, "/") for choice in _split(choices, ",")]
        for names, choices in options.parse_settings(vary, "--vary").items()
    }
    given = grid, options.parse_settings(settings), members, overrides, mapping, workers, scheduler
    vet = partial(options.heed, strict=True, out=out) if strict else None
    with progress_bar("Variants") as progress:
        result = sweeps.SweepOrder(books, data, start, end, *given).run(out, progress, vet)
    headers, rows = comparison_rows(result.table)
    show_table(headers, rows, right=[header for header in headers if header != "Variant"])
    for label, error in result.failures.items():
        say(f"\nFAILED {label}", "bold red", error=True)
        say(error, error=True)
    options.finish(result.warnings, out)
    raise typer.Exit(options.FINDING if result.failures else 0)


def _split(text: str, mark: str) -> list[str]:
    """A mark inside quotes or brackets belongs to its value."""
    masked = re.sub(r'"(?:[^"\\]|\\.)*"|\([^()]*\)', lambda found: "_" * len(found[0]), text)
    ends = [-1, *(place for place, letter in enumerate(masked) if letter == mark), len(text)]
    parts = [text[start + 1 : end].strip() for start, end in pairwise(ends)]
    if not all(parts):
        raise CheckError.of(f"--vary has an empty name or value in `{text}`.")
    return parts
