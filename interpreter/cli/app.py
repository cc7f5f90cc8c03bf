"""The commands. Each imports what it needs, so that none waits for another's libraries."""

from typing import Annotated

import typer

from . import authoring, compliance, demo, history, inputs, running, studies

app = typer.Typer(
    help="Check and run equity index methodologies that are written as rulebooks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from .. import __version__

        typer.echo(f"indexrules {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


app.command("demo")(demo.demo)
app.command("list")(authoring.list_rulebooks)
app.command("show")(authoring.show)
app.command("check")(authoring.check)
app.command("test")(authoring.test)
app.command("fmt")(authoring.fmt)
app.command("doc")(authoring.doc)
app.command("new")(authoring.new)
app.command("lsp")(authoring.lsp)
app.command("inputs")(inputs.inputs)
app.command("run")(running.run)
app.command("explain")(compliance.explain)
app.command("verify")(compliance.verify)
app.command("diff")(compliance.diff)
app.command("calendar")(history.calendar)
app.command("levels")(history.levels)
app.command("backtest")(history.backtest)
app.command("sweep")(studies.sweep)
