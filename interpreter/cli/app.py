"""The commands. Each imports what it needs, so that none waits for another's libraries."""

from collections.abc import Callable
from typing import Annotated

import typer

from . import authoring, compliance, demo, history, inputs, running, studies

COMMANDS: dict[str, Callable[..., None]] = {
    "demo": demo.demo,
    "list": authoring.list_rulebooks,
    "show": authoring.show,
    "check": authoring.check,
    "test": authoring.test,
    "fmt": authoring.fmt,
    "doc": authoring.doc,
    "new": authoring.new,
    "lsp": authoring.lsp,
    "inputs": inputs.inputs,
    "run": running.run,
    "explain": compliance.explain,
    "verify": compliance.verify,
    "diff": compliance.diff,
    "calendar": history.calendar,
    "levels": history.levels,
    "overlay": history.overlay,
    "backtest": history.backtest,
    "sweep": studies.sweep,
}


def run(args: list[str]) -> None:
    app = typer.Typer(
        help="Check and run equity index methodologies that are written as rulebooks.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    # typer is slow to build a command, so only the one that is named is built.
    for name in args[:1] if args and args[0] in COMMANDS else COMMANDS:
        app.command(name)(COMMANDS[name])
    app(args, prog_name="rulebook")


def _show_version(asked: bool) -> None:
    if asked:
        from .. import __version__

        typer.echo(f"indexrules {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass
