"""The `rulebook` command. Each command imports what it needs, so that `check` starts quickly."""

import io
import sys

import typer

from ..errors import RulebookError
from ..report.terminal import say
from . import authoring, compliance, demo, history, inputs, running, studies

BAD_INPUT = 2

app = typer.Typer(
    help="Check and run equity index methodologies that are written as rulebooks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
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


def main(args: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(args, prog_name="rulebook")
    except RulebookError as error:
        say(error, error=True)
        sys.exit(BAD_INPUT)
