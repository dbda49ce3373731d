"""Where parallel work runs: local processes or a Dask cluster, behind one `Executor`."""

import functools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

from specdse.framework.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

# More local processes than any one machine has cores is a typing error.
MAX_WORKERS = 1024
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_CONNECT_SECONDS = 10
_ORPHAN_CHECK_SECONDS = 0.5


def worker_count(workers: int | None = None) -> int:
    """`workers` checked, or by default the cores that this process is allowed to use."""
    if workers is None:
        import loky

        return int(loky.cpu_count())
    if isinstance(workers, bool) or not isinstance(workers, int) or not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}")
    return workers


class LocalExecutor(Executor):
    """Worker processes of one thread each, started when the first task comes.

    Classes from a script or a notebook travel by value, and a script needs no `__main__` guard.
    If a worker dies, the tasks under way fail and later ones get new workers.
    """

    def __init__(self, workers: int | None = None) -> None:
        self._asked = None if workers is None else worker_count(workers)
        self._pool: Any = None

    @functools.cached_property
    def workers(self) -> int:
        """The number of processes."""
        return worker_count(self._asked)

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        self._pool = self._pool or self._new_pool()
        with _interrupts_deferred():
            try:
                future: Future[T] = self._pool.submit(fn, *args, **kwargs)
            except BrokenExecutor:
                self._pool = self._new_pool()
                future = self._pool.submit(fn, *args, **kwargs)
        # loky fails to shut down over a cancelled task, so its tasks end only with their workers.
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=wait, kill_workers=cancel_futures)
            self._pool = None

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.shutdown(cancel_futures=kind is not None)

    def _new_pool(self) -> Any:
        import loky

        return loky.ProcessPoolExecutor(
            self.workers,
            initializer=_serve,
            initargs=(os.getpid(),),
            # loky would take a solve's grids for a leak, and restart the worker that holds them.
            env=dict.fromkeys(_THREAD_VARIABLES, "1") | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"},
        )


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold back Ctrl-C. A worker started meanwhile inherits that, until `_serve` ignores it."""
    if os.name != "posix":
        yield
        return
    # The tracker's first start unblocks signals, so it must not happen inside the block.
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_ORPHAN_CHECK_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def open_executor(
    workers: int | None = None, scheduler: str | None = None
) -> Iterator[Executor | None]:
    """The Dask cluster at `scheduler`, or else local `workers`. None means this process alone."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
        with _connect(scheduler) as client:
            yield client.get_executor(pure=False)
    elif workers == 1:
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            yield None
    else:
        with LocalExecutor(workers) as executor:
            yield executor


def capacity(executor: Executor) -> int:
    """How many tasks `executor` can run at once, as of now: a cluster may grow or shrink."""
    if isinstance(executor, LocalExecutor):
        return executor.workers
    # The Executor interface does not tell, so ask Dask's and the standard library's directly.
    if client := getattr(executor, "_client", None):
        return max(sum(client.nthreads().values()), 1)
    return getattr(executor, "_max_workers", None) or worker_count()


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'specdse[dask]'") from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
