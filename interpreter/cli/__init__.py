"""The `rulebook` command."""

import atexit
import gc
import sys
import traceback
from contextlib import suppress

from ..errors import RulebookError
from ..report.terminal import say
from .streams import guarded_streams

BAD_INPUT, OWN_FAULT = 2, 3


def main(args: list[str] | None = None) -> None:
    if args is None:
        # Imports make a great many objects and no garbage. Searching them, as they come and again
        # at the exit, would be a tenth of a short command's time.
        gc.set_threshold(500_000)
        atexit.register(gc.freeze)
    try:
        with guarded_streams():
            _run(sys.argv[1:] if args is None else args)
    except RulebookError as error:
        _fail(BAD_INPUT, error)
    except MemoryError:
        _fail(BAD_INPUT, "There is not enough memory for this run.")
    except Exception:
        # Python's own status of 1 would pass for a finding.
        blame = "This is a fault in indexrules, and not in your input."
        _fail(OWN_FAULT, f"{traceback.format_exc()}\n{blame}")


def _fail(status: int, message: object) -> None:
    with suppress(RulebookError), guarded_streams():
        say(message, error=True)
    sys.exit(status)


def _run(args: list[str]) -> None:
    # Hooks run a plain `check` at every save, and typer would be a third of its time.
    if len(args) > 1 and args[0] == "check" and not any(arg.startswith("-") for arg in args):
        from .checking import check_books

        check_books(args[1:])
        sys.exit(0)
    from .app import run

    run(args)
