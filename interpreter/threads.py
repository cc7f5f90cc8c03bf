"""Share work among the cores, where numpy, pyarrow or hashlib does it outside Python's lock."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Thread
from typing import TypeVar

# Beyond a few, they only wait for memory.
MOST_THREADS = 4
# Work that waits holds on to its arrays.
MOST_WAITING = 128

T = TypeVar("T")
R = TypeVar("R")


def in_threads(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Like `map`: results, and the first error, come in the order of the items."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool:
        return list(pool.map(work, items))


def in_background(work: Callable[[], R]) -> Future[R]:
    """Start work whose result may never be asked for, and which the program will not wait for."""
    future: Future[R] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    Thread(target=run, daemon=True).start()
    return future


class Backlog:
    """Work for the other cores while the caller goes on. It joins in if they fall behind."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(max(1, min(os.cpu_count() or 1, MOST_THREADS) - 1))
        self._waiting: deque[tuple[Future[None], Callable[[], None]]] = deque()

    def add(self, work: Callable[[], None]) -> None:
        """Raises the error of any earlier work."""
        while self._waiting and self._waiting[0][0].done():
            self._waiting.popleft()[0].result()
        if len(self._waiting) < MOST_WAITING:
            self._waiting.append((self._pool.submit(work), work))
        else:
            work()

    def finish(self) -> None:
        while self._waiting:
            future, work = self._waiting.pop()
            if future.cancel():
                work()
            else:
                future.result()

    def close(self) -> None:
        """Drop what has not begun, and wait for what has."""
        self._waiting.clear()
        self._pool.shutdown(cancel_futures=True)
