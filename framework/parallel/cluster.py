"""A Dask cluster as an `Executor`."""

import uuid
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple, ParamSpec, TypeVar

from ..core.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

_CONNECT_SECONDS = 10
# On a worker: its latest solutions, from which its next points start.
_kept: dict[str, Any] = {}


class Kept(NamedTuple):
    """Where a worker has left a solution, which is too large to send back and forth."""

    worker: str
    key: str


class ClusterExecutor(Executor):
    """The workers of the scheduler at `address`. Dask itself retries the tasks of a dead one."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask: pip install 'specdse[dask]'") from None
        try:
            self._client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    @property
    def workers(self) -> int:
        """How many tasks can run at once, as of now: a cluster may grow or shrink."""
        return threads_of(self._client)

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return self._send((fn, args, kwargs))

    def submit_step(self, work: Callable[..., Any], index: object, start: Any) -> Future[Any]:
        """`work(index, start)`, whose second result stays on its worker for the next step."""
        near = {"workers": [start.worker], "allow_other_workers": True} if start else {}
        return self._send((_step, (work, index, start), {}), **near)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._client.close()

    def _send(self, task: object, **placement: Any) -> Future[Any]:
        import cloudpickle

        # The scheduler unpickles every task. As bytes and a nested function, which travels by
        # value, this one needs neither specdse nor any plugin there.
        def run(payload: bytes) -> Any:
            import pickle

            function, args, kwargs = pickle.loads(payload)
            return function(*args, **kwargs)

        executor = self._client.get_executor(pure=False, **placement)
        future: Future[Any] = executor.submit(run, cloudpickle.dumps(task))
        return future


def threads_of(client: Any) -> int:
    """The number of threads on a Dask client's workers, or one while it waits for the first."""
    return max(sum(client.nthreads().values()), 1)


def _step(work: Callable[..., Any], index: object, start: Kept | None) -> tuple[Any, Kept | None]:
    """On a worker. If the start lies on another, the point starts cold."""
    from distributed import get_worker

    outcome, solution = work(index, _kept.get(start.key) if start else None)
    if solution is None:
        return outcome, None
    worker = get_worker()
    kept = Kept(worker.address, uuid.uuid4().hex)
    _kept[kept.key] = solution
    for key in list(_kept)[: -2 * worker.state.nthreads]:
        _kept.pop(key, None)
    return outcome, kept
