"""Fly a sweep's cases on local cores or a Dask cluster, keeping each row as it comes."""

import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing import get_context
from typing import Any

from ics_common.errors import InputError, RefusedError
from ics_tools.flight.setup import FlightSetup
from ics_tools.flight.simulation import Flight
from ics_tools.sweep.journal import Journal, Row

_WORKER_DIED = "A worker died. Run the same command again to resume."
RESULTS = (
    "outcome",
    *(f"{figure}_{axis}_m" for figure in ("mae", "max_error") for axis in "xyz"),
    "mae_yaw_deg",
    "mass_kg",
    "touchdown_speed_m_s",
    "reason",
    "at_bound",
)


def fly_case(setup: FlightSetup) -> Row:
    try:
        summary = Flight(setup).run()
    except Exception as error:  # One case must not end a night's sweep.
        return _not_flown(error)
    reason = " ".join(failsafe["message"] for failsafe in summary.failsafes)
    figures = (*summary.mae_m, *summary.max_error_m, summary.mae_yaw_deg, summary.mass_kg, summary.touchdown_speed_m_s)
    return dict(zip(RESULTS, (summary.outcome, *figures, reason, " ".join(summary.at_bound))))


def run_sweep(journal: Journal, jobs: int, scheduler: str, progress: Callable[[float], None]) -> list[Row]:
    """Every case's row, in order. Cases that `journal` already holds are not flown again."""
    sweep, rows = journal.sweep, journal.rows
    waiting = (index for index in range(sweep.size) if index not in rows)
    running: dict[Future[Row], int] = {}
    with _executor(min(jobs, sweep.size), scheduler) as (executor, width):
        while len(rows) < sweep.size:
            while len(running) < width and (index := next(waiting, None)) is not None:
                try:
                    setup = sweep.setup(sweep.values(index))
                except Exception as error:
                    journal.add(index, _not_flown(error))
                else:
                    running[executor.submit(fly_case, setup)] = index
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                journal.add(running.pop(future), future.result())
            progress(len(rows))
    # The rows of an earlier release may lack columns.
    columns = dict.fromkeys(["case", *sweep.values(0), *RESULTS])
    return [columns | rows[index] for index in range(sweep.size)]


def _not_flown(error: Exception) -> Row:
    if isinstance(error, RefusedError | InputError):
        return dict.fromkeys(RESULTS) | {"outcome": "refused", "reason": str(error)}
    return dict.fromkeys(RESULTS) | {"outcome": "error", "reason": f"{type(error).__name__}: {error}"}


@contextmanager
def _executor(jobs: int, scheduler: str) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many cases to keep submitted."""
    if scheduler:
        with _dask_client(scheduler) as client:
            from distributed import KilledWorker

            try:
                yield client.get_executor(pure=False), max(2 * sum(client.nthreads().values()), 16)
            except (KilledWorker, CancelledError):
                raise RefusedError(_WORKER_DIED) from None
        return
    jobs = jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    # Ctrl-C reaches the workers too, and each would print a traceback.
    pool = ProcessPoolExecutor(jobs, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool, jobs + 1
    except BrokenProcessPool:
        raise RefusedError(_WORKER_DIED) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs this package's `dask` extra: pip install '.[dask]'.") from None
    try:
        return Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call,unused-ignore]
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Check the address: tcp://HOST:PORT.") from None
