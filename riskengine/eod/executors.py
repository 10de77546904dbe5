"""Where a stage's jobs are done: in this process, in a pool of processes, or on a Dask cluster."""

import gc
import importlib
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from riskengine.errors import RiskEngineError
from riskengine.workspace.config import Compute

Job = TypeVar("Job")
Result = TypeVar("Result")

# A worker takes about a second to start, which this many underlyings repay.
_FEWEST_JOBS_FOR_A_POOL = 8
# The matrices are small, so threads inside the linear algebra would only fight the other workers for cores.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 20


class Executor(Protocol):
    """Does each job, in any process, and returns the results in the order of the jobs."""

    def __call__(self, stage: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]: ...


def inline(stage: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """Do the jobs one after another in this process."""
    return [stage(job) for job in jobs]


@contextmanager
def executor(compute: Compute, stop_workers: bool = False) -> Iterator[Executor]:
    """Give the configured executor for the length of a run. Workers compute, and only the caller writes.

    This machine's workers wait some seconds for more work, unless ``stop_workers`` asks for their memory back.
    """
    if compute.executor == "dask":
        with _cluster(compute) as on_cluster:
            yield on_cluster
        return

    pools = []

    def local(stage: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        if not uses_pool(compute, len(jobs)):
            return inline(stage, jobs)
        pools.append(_pool(compute, len(jobs)))
        return start_in_pool(stage, jobs, compute)()

    yield local
    if pools and stop_workers:
        pools[-1].shutdown(wait=False)


def warm_up(compute: Compute, underlyings: int) -> None:
    """Start the workers that this many underlyings will need, so that they load while the caller reads files."""
    if uses_pool(compute, underlyings):
        start_in_pool(_import_module, ["riskengine.eod.compute"] * min(process_count(compute), underlyings), compute)


def process_count(compute: Compute) -> int:
    """Return how many processes may work at once on this machine."""
    from loky import cpu_count

    # A daemon, such as a worker of the caller's own pool, may not start processes.
    if compute.executor not in ("auto", "processes") or multiprocessing.current_process().daemon:
        return 1
    return compute.workers or int(cpu_count())


def start_in_pool(stage: Callable[[Job], Result], jobs: Sequence[Job], compute: Compute) -> Callable[[], list[Result]]:
    """Start the jobs in other processes of this machine, and return a function that waits for their results."""
    from loky import BrokenProcessPool

    outcomes = _pool(compute, len(jobs)).map(stage, jobs)

    def results() -> list[Result]:
        try:
            return list(outcomes)
        except BrokenProcessPool as error:
            raise RiskEngineError(
                "a worker process died, perhaps for lack of memory; the day was not stored"
            ) from error

    return results


def uses_pool(compute: Compute, jobs: int) -> bool:
    """Return whether a stage with this many jobs is sent to this machine's pool of processes."""
    return compute.executor == "processes" or (jobs >= _FEWEST_JOBS_FOR_A_POOL and process_count(compute) > 1)


def _pool(compute: Compute, jobs: int) -> Any:
    # Unlike the standard library's pool, loky neither forks threads nor runs the user's script again.
    from loky import cpu_count, get_reusable_executor

    return get_reusable_executor(max_workers=compute.workers or min(cpu_count(), max(jobs, 1)), env=_ONE_THREAD)


def _import_module(module: str) -> None:
    importlib.import_module(module)
    # What is loaded stays, so the collector need not look at it again.
    gc.freeze()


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
