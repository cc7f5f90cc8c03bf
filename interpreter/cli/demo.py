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


def demo(out: options.Out = None, strict: options.Strict = False) -> None:
    """Run the five methodologies on an invented market. Then compare, explain and backtest one."""
    from ..api.backtests import backtest
    from ..api.diffs import diff_rulebooks
    from ..api.review import run_rulebook
    from ..audit.record import Record
    from ..data.sample import sample_data
    from ..report.folder import drafting

    options.check_out(out)
    say("The market is invented: no company, price or account in it is real.")
    data = sample_data()
    first, last = (day.date() for day in data["securities"]["date"].agg(["min", "max"]))
    results = {name: run_rulebook(name, data, as_of=last) for name in shipped_names()}
    for result in results.values():
        say()
        show_review(result, 3)
        options.heed(result.warnings, strict, out)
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
    options.heed(history.warnings, strict, out)
    options.finish(history.warnings)

    if out:
        with drafting(out) as draft:
            for name, table in data.items():
                draft.write(f"data/{name}.parquet", [table.to_parquet(index=False)])
            for name, result in results.items():
                result.save(draft.path / name)
            history.save(draft.path / "backtest")
            draft.write_text("proposal.rulebook", text)
            draft.write_text("notice.html", difference.render("html"))
            draft.publish(Record(format="indexrules demo"))
        say(f"\nThe results and the data are in {out}.", error=True)
        say(
            f"Open notice.html, backtest/factsheet.html or {EXAMPLE}/report.html there, or try:",
            error=True,
        )
        folder = shlex.quote(str(out / "data"))
        say(f"  rulebook run {EXAMPLE} --data {folder} --as-of {last}", error=True)
