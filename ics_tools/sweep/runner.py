"""Fly a sweep's cases on local cores or a Dask cluster, keeping each row as it comes."""

import json
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from ics_common.errors import InputError, RefusedError
from ics_tools.flight.setup import FlightSetup
from ics_tools.flight.simulation import Flight
from ics_tools.sweep.cases import Sweep

Row = dict[str, Any]
_WORKER_DIED = "A worker died. Run the same command again to resume."
RESULTS = (
    "outcome",
    *(f"{figure}_{axis}_m" for figure in ("mae", "max_error") for axis in "xyz"),
    "mae_yaw_deg",
    "mass_kg",
    "touchdown_speed_m_s",
    "reason",
)


def fly_case(setup: FlightSetup) -> Row:
    try:
        summary = Flight(setup).run()
    except (RefusedError, InputError) as error:
        return _refused(error)
    reason = " ".join(failsafe["message"] for failsafe in summary.failsafes)
    figures = (*summary.mae_m, *summary.max_error_m, summary.mae_yaw_deg, summary.mass_kg, summary.touchdown_speed_m_s)
    return dict(zip(RESULTS, (summary.outcome, *figures, reason)))


def run_sweep(
    sweep: Sweep, fingerprint: str, journal: Path, jobs: int, scheduler: str, progress: Callable[[float], None]
) -> list[Row]:
    """Every case's row, in order. Cases that `journal` already holds are not flown again.

    `fingerprint` is what `sweep.check` returned.
    """
    rows = _resume(journal, fingerprint, sweep.size)
    waiting = (index for index in range(sweep.size) if index not in rows)
    running: dict[Future[Row], int] = {}
    with _executor(min(jobs, sweep.size), scheduler) as (executor, width):

        def keep(index: int, results: Row) -> None:
            rows[index] = {"case": index, **sweep.values(index), **results}
            _append(journal, json.dumps(rows[index]))
            progress(len(rows))

        while len(rows) < sweep.size:
            while len(running) < width and (index := next(waiting, None)) is not None:
                try:
                    running[executor.submit(fly_case, sweep.setup(sweep.values(index)))] = index
                except (RefusedError, InputError) as error:
                    keep(index, _refused(error))
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                keep(running.pop(future), future.result())
    return [rows[index] for index in range(sweep.size)]


def _refused(error: Exception) -> Row:
    return dict.fromkeys(RESULTS) | {"outcome": "refused", "reason": str(error)}


def _resume(journal: Path, fingerprint: str, size: int) -> dict[int, Row]:
    """Start a journal, or read back the complete rows of this same sweep."""
    try:
        header, *lines = (journal.read_text("utf-8", "replace") if journal.exists() else "").split("\n")
    except OSError as error:
        raise InputError(f"{journal}: cannot be read ({error.strerror}). Name another folder with --out.") from None
    if header not in ("", fingerprint):
        raise InputError(f"{journal.parent} holds a sweep of other cases or files. Name another folder with --out.")
    # A line that an interruption cut short must not run into the next one.
    _append(journal, "" if header else fingerprint)
    rows = {}
    for line in lines:
        with suppress(ValueError, TypeError, KeyError):
            row = json.loads(line)
            if row["case"] < size:
                rows[row["case"]] = row
    return rows


def _append(journal: Path, line: str) -> None:
    try:
        with journal.open("a", encoding="utf-8") as file:
            file.write(f"{line}\n")
    except OSError as error:
        cure = "Put that right and run the same command again, or name another folder with --out."
        raise InputError(f"{journal}: cannot be written ({error.strerror}). {cure}") from None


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
