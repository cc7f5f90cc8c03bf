"""Run jobs here, in local processes or on a Dask cluster. Each worker gets the data once."""

import multiprocessing
import os
import threading
import uuid
from collections.abc import Generator, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle
import loky

from ..data.dataset import Dataset
from ..errors import RulebookError
from .jobs import Job, Outcome, run_job

Outcomes = Generator[tuple[str, Outcome], None, None]

DIED = "Its process died, perhaps for want of memory."
# The processes already share out the cores.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
CONNECT_SECONDS = 20

_received: dict[str, Dataset] = {}
# A dataset fills its caches as it is used, so the threads of one worker take turns.
_turn = threading.Lock()


def run_locally(jobs: Mapping[str, Job], dataset: Dataset, workers: int | None) -> Outcomes:
    """If a process dies, the rest run one at a time, which shows whose fault it was."""
    count = min(workers or loky.cpu_count(), len(jobs))
    if count == 1:
        yield from ((key, run_job(job, dataset)) for key, job in jobs.items())
        return
    waiting, data = dict(jobs), cloudpickle.dumps(dataset.detached())
    while waiting:
        theirs, ours = multiprocessing.Pipe(duplex=False)
        pool = loky.ProcessPoolExecutor(
            count, initializer=_start, initargs=(theirs, data), env=ONE_THREAD
        )
        try:
            futures = {pool.submit(_work, "local", job): key for key, job in waiting.items()}
            for future in as_completed(futures) if count > 1 else futures:
                outcome = future.result()
                del waiting[futures[future]]
                yield futures[future], outcome
        except BrokenExecutor:
            if count == 1:
                del waiting[key := next(iter(waiting))]
                yield key, Outcome(error=DIED)
            count = 1
        finally:
            pool.shutdown(kill_workers=bool(waiting))
            ours.close()
            theirs.close()


def run_on_cluster(jobs: Mapping[str, Job], dataset: Dataset, address: str) -> Outcomes:
    """A plugin carries the data, so that a worker that joins or restarts later gets it too."""
    try:
        import distributed
    except ImportError:
        remedy = 'In a clone, run pip install ".[dask]".'
        raise RulebookError.of("A sweep on a cluster needs Dask.", remedy) from None

    class Delivery(distributed.WorkerPlugin):  # type: ignore[misc]
        def __init__(self, name: str, data: bytes) -> None:
            self.name, self.data = name, data

        def setup(self, worker: Any) -> None:
            _receive(self.name, self.data)

        def teardown(self, worker: Any) -> None:
            _forget(self.name)

    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RulebookError.of(f"The scheduler at {address} cannot be reached: {error}") from None
    with client:
        name = f"indexrules-{uuid.uuid4().hex}"
        client.register_plugin(Delivery(name, cloudpickle.dumps(dataset.detached())), name)
        try:
            futures = {
                client.submit(_work, name, job, pure=False): key for key, job in jobs.items()
            }
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    outcome = future.result()
                except distributed.KilledWorker:
                    outcome = Outcome(error=DIED)
                except Exception as error:
                    outcome = Outcome(error=f"The cluster lost it: {error!r}")
                yield futures[future], outcome
        finally:
            if client.status == "running":
                client.unregister_worker_plugin(name)


def _start(lifeline: Connection, data: bytes) -> None:
    """Nothing is sent on the lifeline. The system closes it when the sweep ends, in any way."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    _receive("local", data)


def _receive(name: str, data: bytes) -> None:
    _received[name] = cloudpickle.loads(data)


def _forget(name: str) -> None:
    """The plugin is pickled by value, so only through a function does it reach the real dict."""
    _received.pop(name, None)


def _work(name: str, job: Job) -> Outcome:
    with _turn:
        return run_job(job, _received[name])
