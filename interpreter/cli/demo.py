"""A tour of the product on an invented market."""

import shlex

from ..check.rulebook import assemble, load_rulebook
from ..grammar import Source
from ..load.files import parse_source
from ..load.origins import shipped_names
from ..report.terminal import say
from . import options
from .history import show_backtest
from .running import show_review

EXAMPLE = "istoxx_quality_150"
PROPOSAL = {"weight_cap = 2%": "weight_cap = 1.5%", "min_roe_rank = 50%": "min_roe_rank = 55%"}


def demo(out: options.Out = None) -> None:
    """Run the five methodologies on an invented market. Then compare, explain and backtest one."""
    from ..api.backtests import backtest
    from ..api.diffs import diff_rulebooks
    from ..api.review import run_rulebook
    from ..audit.record import Record
    from ..data.sample import sample_data
    from ..report.folder import replacing

    options.check_out(out)
    say("The market is invented: no company, price or account in it is real.")
    data = sample_data()
    first, last = (day.date() for day in data["securities"]["date"].agg(["min", "max"]))
    results = {name: run_rulebook(name, data, as_of=last) for name in shipped_names()}
    for result in results.values():
        say()
        show_review(result, 3)
        options.finish(result.warnings)

    book, first_result = load_rulebook(EXAMPLE), results[EXAMPLE]
    text = book.text
    for old, new in PROPOSAL.items():
        text = text.replace(old, new)
    proposal = assemble([*book.modules[:-1], parse_source(Source("proposal.rulebook", text))])
    difference = diff_rulebooks(book, proposal, data, as_of=last)
    say(f"\n{book.title}: a proposed change, and its impact", "bold")
    say(f"\n{difference}")
    say("Why one of its constituents is in", "bold")
    say(f"\n{first_result.explain(first_result.weights.index[0])}")

    history = backtest(EXAMPLE, data, first, last)
    say()
    show_backtest(history)
    options.finish(history.warnings)

    if out:
        with replacing(out, Record(format="indexrules demo")) as draft:
            (draft / "data").mkdir()
            for name, table in data.items():
                table.to_parquet(draft / "data" / f"{name}.parquet", index=False)
            for name, result in results.items():
                result.save(draft / name)
            history.save(draft / "backtest")
            (draft / "proposal.rulebook").write_text(text, encoding="utf-8")
            (draft / "notice.html").write_text(difference.render("html"), encoding="utf-8")
        say(f"\nThe results and the data are in {out}.", error=True)
        say(
            f"Open notice.html, backtest/factsheet.html or {EXAMPLE}/report.html there, or try:",
            error=True,
        )
        folder = shlex.quote(str(out / "data"))
        say(f"  rulebook run {EXAMPLE} --data {folder} --as-of {last}", error=True)
