"""Runs cases in local worker processes, or on the workers of a Dask scheduler."""

import logging
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from functools import partial
from typing import Any, Protocol

import loky
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess

from sunwind.base.errors import InputError, SimulationError
from sunwind.sweeps.case import Job, Outcome
from sunwind.sweeps.recipe import Changes

_MOST_DEATHS = 3  # worker deaths before a case fails; after the first, it runs alone
_IN_FLIGHT = 2  # for each worker, so that none waits for its next case
_CONNECT_SECONDS, _IDLE_SECONDS, _LOOK_SECONDS = 10, 600, 2
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_log = logging.getLogger("sunwind")


class Workers(Protocol):
    """A pool of workers. `death` is the exception that a future raises when its worker dies."""

    death: type[BaseException]

    def executor(self) -> Executor: ...
    def count(self) -> int: ...
    def recover(self) -> None: ...
    def close(self) -> None: ...


class _KillableLokyProcess(LokyProcess):
    """A worker that its parent can always end, and that Ctrl-C does not reach."""

    def start(self) -> None:
        """The worker inherits the blocked SIGINT, which covers it while it imports."""
        if sys.platform == "win32":
            return super().start()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            super().start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def kill(self) -> None:
        """Kill the worker when neither psutil nor pgrep exists. Loky's fallback hangs on POSIX."""
        if self.is_alive():
            os.kill(self.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


class _Context(LokyContext):
    Process = _KillableLokyProcess


class Processes:
    """Local workers. Unlike the standard pool, loky does not rerun the user's script in each."""

    death: type[BaseException] = BrokenExecutor

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: Any = None
        # Workers start no processes, so there is nothing for psutil or pgrep to find.
        warnings.filterwarnings("ignore", "Failed to kill subprocesses", module="loky")
        self._scratch = tempfile.TemporaryDirectory(prefix="sunwind-", ignore_cleanup_errors=True)

    def executor(self) -> Executor:
        self._pool = self._pool or loky.ProcessPoolExecutor(
            self._count,
            context=_Context(),
            timeout=_IDLE_SECONDS,
            initializer=_start_worker,
            initargs=(os.getpid(), self._scratch.name),
            env=dict.fromkeys(_THREADS, "1"),
        )
        return self._pool

    def count(self) -> int:
        return self._count

    def recover(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
        self._pool = None

    def close(self) -> None:
        self.recover()
        self._scratch.cleanup()


class Cluster:
    """Dask workers. Dask itself reruns a dead worker's cases, and gives up after several deaths."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install distributed.") from None
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at '{address}' ({error}). Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None
        self.death: type[BaseException] = distributed.KilledWorker
        self._executor = self._client.get_executor(pure=False)
        self._count, self._looked = -1, -float("inf")

    def executor(self) -> Executor:
        return self._executor

    def count(self) -> int:
        """The current number of workers, at least 1. They can join and leave during a sweep."""
        if time.monotonic() > self._looked + _LOOK_SECONDS:
            before, self._count = self._count, len(self._client.nthreads())
            self._looked = time.monotonic()
            if before and not self._count:
                _log.warning("The scheduler has no workers. Waiting for one: run `dask worker`.")
        return max(self._count, 1)

    def recover(self) -> None:
        pass

    def close(self) -> None:
        # A client that has lost its scheduler logs tracebacks as it closes.
        log = logging.getLogger("distributed.client")
        disabled, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = disabled


def run_cases(
    workers: Workers, job: Job, cases: Iterable[int], changes: Callable[[int], Changes]
) -> Iterator[tuple[int, Outcome]]:
    """Each case's outcome, as it arrives.

    When a worker dies, any case in flight may be the cause, so each is rerun alone.
    """
    fresh, suspects, deaths = iter(cases), deque[int](), Counter[int]()
    in_flight: dict[Future[Outcome], int] = {}

    def submit(case: int) -> None:
        try:
            future = workers.executor().submit(partial(_run, job, changes(case)))
        except workers.death as error:
            future = Future()
            future.set_exception(error)
        in_flight[future] = case

    broken = False
    try:
        while True:
            if broken and not in_flight:
                workers.recover()
                broken = False
            room = _IN_FLIGHT * workers.count()
            if suspects and not in_flight:
                submit(suspects.popleft())
            alone = broken or suspects or any(case in deaths for case in in_flight.values())
            while not alone and len(in_flight) < room and (case := next(fresh, None)) is not None:
                submit(case)
            if not in_flight:
                return
            for future in wait(in_flight, _LOOK_SECONDS, FIRST_COMPLETED).done:
                case = in_flight.pop(future)
                if not isinstance(future.exception(), workers.death):
                    yield case, future.result()
                    continue
                broken, deaths[case] = True, deaths[case] + 1
                if deaths[case] < _MOST_DEATHS:
                    suspects.append(case)
                    continue
                workers.recover()
                broken = False
                workers.executor().submit(_ready).result()  # Raises if no worker can run at all.
                yield case, Outcome({}, "Its worker died each time. It may need more memory.")
    except SimulationError:
        raise
    except Exception as error:
        raise SimulationError(
            f"The workers or their scheduler were lost, or cannot run sunwind ({error!r}). "
            "Mend that, and run the same sweep again."
        ) from error


def _run(job: Job, changes: Changes) -> Outcome:
    return job(changes)


def _ready() -> None:
    """Do nothing. A worker that can run this can import sunwind."""


def _start_worker(parent: int, scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends its workers.
    _log.addHandler(logging.NullHandler())  # Warnings come back as notes.
    tempfile.tempdir = scratch
    if os.name == "posix":  # Elsewhere, an orphan ends when it has been idle for long enough.
        threading.Thread(target=_end_with, args=(parent, scratch), daemon=True).start()


def _end_with(parent: int, scratch: str) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)
