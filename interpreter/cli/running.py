"""Commands that run a review."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..check.files import shipped_names
from ..errors import CheckError
from ..report.terminal import say
from .authoring import Book

if TYPE_CHECKING:
    from ..result import Result

DataOption = Annotated[
    Path,
    typer.Option("--data", metavar="PATH", help="A file of securities, or a folder of tables."),
]
AsOf = Annotated[str | None, typer.Option(metavar="DATE", help="The cut-off, for dated data.")]
MembersOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="The index before the review: a run folder, or a file of ids."
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Replace a parameter's default."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results here.")]


def run(
    book: Book,
    data: DataOption,
    as_of: AsOf = None,
    members: MembersOption = None,
    settings: Settings = None,
    out: Out = None,
) -> None:
    """Run one full review."""
    from ..report import summary
    from ..result import run_rulebook

    params = parse_settings(settings or [])
    result = run_rulebook(book, data, as_of=as_of, members=members, params=params)
    if out:
        result.save(out)
    _show(result, summary.MOST_ROWS)
    if members:
        summary.show_changes(result.decisions)
    else:
        say(f"\nA first review: all {result.decisions['selected'].sum():,} selected are additions.")
    _warn(result)
    if out:
        say(f"Results are in {out}", error=True)


def demo(out: Out = None) -> None:
    """Run every shipped rulebook on an invented market."""
    from ..data.sample import sample_data
    from ..report.folder import replacing
    from ..result import run_rulebook

    data = sample_data()
    as_of = data["securities"]["date"].max().date()
    results = {name: run_rulebook(name, data, as_of=as_of) for name in shipped_names()}
    if out:
        with replacing(out, ["data", *results]) as draft:
            (draft / "data").mkdir()
            for name, table in data.items():
                table.to_parquet(draft / "data" / f"{name}.parquet", index=False)
            for name, result in results.items():
                result.save(draft / name)

    say("The market is invented: no company, price or account in it is real.")
    for result in results.values():
        say()
        _show(result, 3)
        _warn(result)
    if out:
        say(f"\nThe results and the data are in {out}. Try:", error=True)
        example = f"{next(iter(results))} --data {shlex.quote(str(out / 'data'))} --as-of {as_of}"
        say(f"  rulebook run {example}", error=True)


def parse_settings(settings: list[str]) -> dict[str, str]:
    params: dict[str, str] = {}
    for setting in settings:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise CheckError.of(f"--set {setting} has no value.", "Write --set NAME=VALUE.")
        if name in params:
            raise CheckError.of(f"`{name}` is set twice.", "Keep one.")
        params[name] = value
    return params


def _show(result: "Result", holdings: int) -> None:
    from ..report import summary

    say(result.rulebook.title + (f", as of {result.as_of}" if result.as_of else ""), "bold")
    say()
    summary.show_funnel(result.funnel)
    say()
    summary.show_holdings(result.constituents, holdings)


def _warn(result: "Result") -> None:
    for warning in result.warnings:
        say(f"Warning: {warning}", "yellow", error=True)
