"""Commands that compare, explain and verify."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import DataError
from ..report.terminal import emit, say
from . import options
from .options import FINDING, AsOf, MembersPath, Settings

VERSION_HELP = "A shipped name, a file, or REV:path in git. Add @DATE for how it stood then."
RunDir = Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A folder that --out wrote.")]
OptionalData = Annotated[Path | None, options.DATA]


def diff(
    old: Annotated[str, typer.Argument(metavar="OLD", help=VERSION_HELP)],
    new: Annotated[str, typer.Argument(metavar="NEW", help=VERSION_HELP)],
    data: OptionalData = None,
    as_of: AsOf = None,
    members: MembersPath = None,
    settings: Settings = None,
    start: Annotated[str | None, options.FROM] = None,
    end: Annotated[str | None, options.TO] = None,
    overrides: options.OverridesPath = None,
    mapping: options.MapPath = None,
    format: Annotated[str, typer.Option(metavar="text|json|markdown|html")] = "text",
    path: Annotated[
        Path | None,
        typer.Option("--path", metavar="FILE", help="Where both files belong, if they are copies."),
    ] = None,
) -> None:
    """Say what has changed in meaning, and with data whom it affects. Exits with 1 if material."""
    from ..api.diffs import diff_rulebooks

    params = options.parse_settings(settings)
    found = diff_rulebooks(
        old,
        new,
        data,
        as_of=as_of,
        members=members,
        params=params,
        start=start,
        end=end,
        overrides=overrides,
        path=path,
        mapping=mapping,
    )
    emit(found.render(format))
    options.finish(found.warnings)
    raise typer.Exit(FINDING if found.material else 0)


def explain(
    folder: RunDir,
    id: Annotated[str, typer.Argument(metavar="ID")],
    full: Annotated[bool, typer.Option("--full", help="Add the inputs behind every rule.")] = False,
    date: Annotated[
        str | None,
        typer.Option("--date", metavar="DATE", help="In a backtest, the review in force that day."),
    ] = None,
) -> None:
    """Say why a security is in or out."""
    from ..audit.record import (
        BacktestRecord,
        ReviewRecord,
        edited_files,
        edited_record,
        read_record,
        review_folders,
    )
    from ..explain.explanations import Explanations, explain_in_turn
    from ..explain.template import TEMPLATE_FILE
    from ..explain.wording import one_line
    from ..history.schedule import review_in_force

    record, inner = read_record(folder), {"": ""}
    if isinstance(record, BacktestRecord):
        days = {name.split("/")[1] for name in record.outputs if name.startswith("reviews/")}
        day = review_in_force(sorted(days), date)
        inner, title = review_folders(record, day), f"the review of {day}"
    elif isinstance(record, ReviewRecord) and date is None:
        title = f"as of {record.as_of}" if record.as_of else "undated"
    else:
        raise DataError.of(f"{folder} is not a {'backtest' if date else 'review or a backtest'}.")
    text = explain_in_turn({n: Explanations.load(folder / x) for n, x in inner.items()}, id, full)
    files = [place + name for place in inner.values() for name in ("decisions.csv", TEMPLATE_FILE)]
    if edited := [*edited_record(folder), *edited_files(folder, record, files)]:
        raise DataError.of(
            f"In {folder}, {edited[0]}", "Only the file as it was saved can explain."
        )
    say(one_line(f"{record.rules.title}, {title}"), "bold")
    say(text)


def verify(
    folder: RunDir,
    data: OptionalData = None,
    rulebook: Annotated[
        str | None, typer.Option(metavar="BOOK", help="Run this in place of the recorded text.")
    ] = None,
) -> None:
    """Run a saved result again. Exits with 1 if rules, data or results differ."""
    from ..api.verification import verify_run

    outcome = verify_run(folder, data=data, rulebook=rulebook)
    say(outcome)
    raise typer.Exit(0 if outcome.ok else FINDING)
