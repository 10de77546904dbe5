"""Where a stage's jobs are done: in this process, in a pool of processes, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol, TypeVar

from riskengine.engine.config import Compute
from riskengine.errors import RiskEngineError

Job = TypeVar("Job")
Result = TypeVar("Result")

# A worker takes about a second to start, which this many underlyings repay.
_POOL_FROM = 8
# The matrices are small, so threads inside the linear algebra would only fight the other workers for cores.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 20


class Executor(Protocol):
    """Does each job, wherever it likes, and gives the results in the jobs' order."""

    def __call__(self, stage: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]: ...


def inline(stage: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """One after another, here."""
    return [stage(job) for job in jobs]


@contextmanager
def executor(compute: Compute) -> Iterator[Executor]:
    """The configured executor, for the length of a run. Workers compute; only the caller writes."""
    if compute.executor == "dask":
        with _cluster(compute) as on_cluster:
            yield on_cluster
        return

    def local(stage: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        small = len(jobs) < _POOL_FROM or (compute.workers or os.cpu_count()) == 1
        if compute.executor == "inline" or (compute.executor == "auto" and small):
            return inline(stage, jobs)
        return _in_pool(stage, jobs, compute.workers)

    yield local


def _in_pool(stage: Callable[[Job], Result], jobs: Sequence[Job], workers: int | None) -> list[Result]:
    # Unlike the standard library's pool, loky neither forks threads nor runs the user's script again.
    from loky import BrokenProcessPool, cpu_count, get_reusable_executor

    pool = get_reusable_executor(max_workers=workers or min(cpu_count(), max(len(jobs), 1)), env=_ONE_THREAD)
    try:
        return list(pool.map(stage, jobs))
    except BrokenProcessPool as error:
        raise RiskEngineError("a worker process died, perhaps for lack of memory; the day was not stored") from error


@contextmanager
def _cluster(compute: Compute) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise RiskEngineError("compute.executor = \"dask\" needs the 'dask' extra: pip install '.[dask]'") from None
    if not compute.scheduler:
        raise RiskEngineError('compute.executor = "dask" needs compute.scheduler, such as "tcp://host:8786"')
    try:
        client = Client(compute.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise RiskEngineError(f"cannot reach the Dask scheduler: {error}") from None

    def on_cluster(stage: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
            return list(client.gather(client.map(stage, list(jobs), pure=False)))  # type: ignore[no-untyped-call]
        except (KilledWorker, OSError, TimeoutError) as error:
            raise RiskEngineError(f"the Dask cluster failed, and the day was not stored: {error}") from error

    with client:
        yield on_cluster
