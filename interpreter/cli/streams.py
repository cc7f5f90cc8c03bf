"""Standard output and error, which may be a pipe that has closed or a file on a full disk."""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from ..errors import writing


class _Stream:
    """What cannot be written is dropped, so the command still saves its results and has its say."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()
        self.fault: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
            if isinstance(stream.buffer, io.FileIO):
                # Unbuffered, as under `python -u`, it would not notice a write that is cut short.
                file = io.BufferedWriter(io.FileIO(stream.fileno(), "w", closefd=False))
                self._stream = io.TextIOWrapper(
                    file, stream.encoding, stream.errors, line_buffering=True
                )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, work: Callable[[], object]) -> None:
        try:
            work()
        except OSError as error:
            self.fault = self.fault or error
            # Or Python would try again as it exits, and complain.
            with suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Output that was lost is an error at the end, unless its reader chose to stop reading."""
    out: Any = _Stream(sys.stdout)
    err: Any = _Stream(sys.stderr)
    try:
        with redirect_stdout(out), redirect_stderr(err):
            yield
    finally:
        for stream, name in ((out, "Standard output"), (err, "Standard error")):
            stream.flush()
            if stream.fault and not isinstance(stream.fault, BrokenPipeError):
                with writing(name):
                    raise stream.fault
