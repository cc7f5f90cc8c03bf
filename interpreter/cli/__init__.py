"""The `rulebook` command."""

import atexit
import gc
import io
import sys
import traceback

from ..errors import RulebookError
from ..report.terminal import say

BAD_INPUT, OWN_FAULT = 2, 3


def main(args: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if args is None:
        # Imports make a great many objects and no garbage. Searching them, as they come and again
        # at the exit, would be a tenth of a short command's time.
        gc.set_threshold(500_000)
        atexit.register(gc.freeze)
    try:
        _run(sys.argv[1:] if args is None else args)
    except RulebookError as error:
        say(error, error=True)
        sys.exit(BAD_INPUT)
    except Exception:
        # Python's own status of 1 would pass for a finding.
        say(traceback.format_exc(), error=True)
        say("This is a fault in indexrules, and not in your input.", error=True)
        sys.exit(OWN_FAULT)


def _run(args: list[str]) -> None:
    # Hooks run a plain `check` at every save, and typer would be a third of its time.
    if len(args) > 1 and args[0] == "check" and not any(arg.startswith("-") for arg in args):
        from .checking import check_books

        check_books(args[1:])
        sys.exit(0)
    from .app import run

    run(args)
