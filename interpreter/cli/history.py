"""Commands about an index through time."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..report import formats
from ..report.terminal import progress_bar, say, show_table
from . import options
from .options import Book, DataPath, From, MembersPath, Out, Settings, To

if TYPE_CHECKING:
    import pandas as pd

    from ..api.backtests import Backtest
    from ..api.levels import Levels


def calendar(
    book: Book,
    start: From,
    end: To,
    data: Annotated[Path | None, options.DATA] = None,
    mapping: options.MapPath = None,
) -> None:
    """List the reviews that take effect in a period. Piped, the output is CSV.

    Those that are due on a snapshot need --data.
    """
    from ..api.calendars import list_reviews

    headers = ["review", "cutoff", "pricing", "effective"]
    found, notes = list_reviews(book, start, end, data, mapping)
    rows = [[d.review.label, *map(str, (d.cutoff, d.pricing, d.effective))] for d in found]
    for note in notes:
        say(note, error=True)
    if sys.stdout.isatty():
        show_table(headers, rows)
    else:
        say("\n".join(",".join(row) for row in [headers, *rows]))


def levels(
    weights: Annotated[Path, typer.Argument(metavar="WEIGHTS", help="A table: date, id, weight.")],
    data: DataPath,
    currency: Annotated[str | None, typer.Option(metavar="CCY", help="Of the levels.")] = None,
    reinvest: Annotated[
        str | None, typer.Option(metavar="index|stock", help="Where dividends go.")
    ] = None,
    base: Annotated[float | None, typer.Option(metavar="N", help="The first level: 1000.")] = None,
    spin_offs: Annotated[
        str | None, typer.Option(metavar="parent|add|remove", help="Where an event has no option.")
    ] = None,
    rights: Annotated[
        str | None, typer.Option(metavar="neutral|take_up", help="How rights issues are treated.")
    ] = None,
    rulebook: Annotated[
        str | None, typer.Option(metavar="BOOK", help="Take these choices from a rulebook.")
    ] = None,
    settings: Settings = None,
    mapping: options.MapPath = None,
    out: Out = None,
    archive: options.Archive = False,
    excel: options.Excel = False,
    strict: options.Strict = False,
) -> None:
    """Calculate price, net and gross levels from weights. A first choice is the default."""
    from ..api.levels import calculate_levels

    options.check_out(out, archive, excel, data, mapping, [rulebook], weights=weights)
    result = calculate_levels(
        weights,
        data,
        currency=currency,
        reinvest=reinvest,
        base=base,
        spin_offs=spin_offs,
        rights=rights,
        rulebook=rulebook,
        params=options.parse_settings(settings),
        mapping=mapping,
    )
    options.heed(result.warnings, strict, out)
    if out:
        result.save(out, archive=archive, excel=excel)
    show_levels(result)
    options.finish(result.warnings, out)


def overlay(
    book: Book,
    levels: Annotated[Path, typer.Argument(metavar="LEVELS", help="A table of daily levels.")],
    data: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A file of series, or a folder with series and fx."),
    ] = None,
    weights: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For a hedge: date, currency, weight.")
    ] = None,
    settings: Settings = None,
    mapping: options.MapPath = None,
    out: Out = None,
    archive: options.Archive = False,
    excel: options.Excel = False,
    strict: options.Strict = False,
) -> None:
    """Calculate a rulebook's overlays on anyone's levels."""
    from ..api.overlays import calculate_overlays

    options.check_out(out, archive, excel, data, mapping, [book], levels=levels, weights=weights)
    params = options.parse_settings(settings)
    result = calculate_overlays(book, levels, data, weights=weights, params=params, mapping=mapping)
    options.heed(result.warnings, strict, out)
    if out:
        result.save(out, archive=archive, excel=excel)
    show_overlays(result.levels)
    options.finish(result.warnings, out)


def show_overlays(table: "pd.DataFrame") -> None:
    ends = table.iloc[[0, -1]]
    headers = ["Overlay", *(f"{day:%Y-%m-%d}" for day in ends.index)]
    rows = [[str(name), *(f"{x:,.2f}" for x in levels)] for name, levels in ends.items()]
    show_table(headers, rows, right=headers[1:])


def backtest(
    book: Book,
    data: DataPath,
    start: From,
    end: To,
    members: MembersPath = None,
    settings: Settings = None,
    overrides: options.OverridesPath = None,
    benchmark: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Levels or weights, in place of the cap-weighted parent."
        ),
    ] = None,
    fund_size: Annotated[
        float, typer.Option(metavar="AMOUNT", help="Sizes the trades, in the rulebook's currency.")
    ] = 1e9,
    mapping: options.MapPath = None,
    out: Out = None,
    archive: options.Archive = False,
    excel: options.Excel = False,
    strict: options.Strict = False,
) -> None:
    """Run every review in a period, with the levels and statistics."""
    from ..api import backtests
    from ..report.folder import drafting

    options.check_out(out, archive, excel, data, mapping, [book, overrides], benchmark=benchmark)
    given = members, options.parse_settings(settings), overrides, benchmark, fund_size, mapping
    with drafting(out) if out else nullcontext() as draft:
        with progress_bar("Reviews") as progress:
            order = backtests.BacktestOrder(book, data, start, end, *given)
            result = order.run(progress, draft, keeps_reviews=False)
        options.heed(result.warnings, strict, out)
        if draft:
            result._publish(draft, archive, excel)
    show_backtest(result)
    options.finish(result.warnings, out)


def show_levels(result: "Levels") -> None:
    ends = result.levels.iloc[[0, -1]]
    rows = [[f"{day:%Y-%m-%d}", *(f"{x:,.2f}" for x in row)] for day, *row in ends.itertuples()]
    headers = [result.currency, "Price", "Net", "Gross"]
    show_table(headers, rows, right=headers[1:])


def show_backtest(result: "Backtest") -> None:
    say(f"{result.rulebook.title}: a backtest of {len(result.reviews)} reviews", "bold")
    say()
    show_levels(result)
    say()
    if result.overlays is not None:
        show_overlays(result.overlays)
        say()
    headers = ["Gross total return", "Index", "Benchmark"]
    show_table(headers, formats.statistic_rows(result.statistics), right=headers[1:])
