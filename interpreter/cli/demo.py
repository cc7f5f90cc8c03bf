"""A tour of the product on an invented market."""

import shlex

from ..check.files import shipped_names
from ..report.terminal import say
from . import options
from .history import show_backtest
from .running import show_review

BACKTESTED = "istoxx_quality_150"


def demo(out: options.Out = None) -> None:
    """Run every shipped rulebook on an invented market, and backtest one."""
    from ..api.backtests import backtest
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

    history = backtest(BACKTESTED, data, first, last)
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
        say(f"\nThe results and the data are in {out}.", error=True)
        say(f"Open {out / 'backtest' / 'factsheet.html'}, or try:", error=True)
        folder = shlex.quote(str(out / "data"))
        say(f"  rulebook run {BACKTESTED} --data {folder} --as-of {last}", error=True)
