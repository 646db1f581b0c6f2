"""The executors on which a study's solves run, and its progress bar."""

import pickle
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import cloudpickle
from joblib import wrap_non_picklable_objects
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from lotwise.errors import InputError, require_choice
from lotwise.methods.own import name_of
from lotwise.methods.settings import available_cores, require_range


@dataclass(frozen=True)
class Pool:
    """Where a study's solves run. The fields are the study's arguments of the same names."""

    executor: Any
    scheduler: str | None = None
    jobs: int | None = None
    progress: bool = False

    def size(self, threads: int) -> int:
        """The number of runs at a time. By default it is as many as the cores can take."""
        if self.jobs is not None:
            require_range("jobs", self.jobs, 1, 1024)
        return max(available_cores() // threads, 1) if self.jobs is None else int(self.jobs)


@contextmanager
def opened(pool: Pool, threads: int) -> Iterator[Pool]:
    """The pool with the user's own executor, one on a Dask cluster, or None for this machine."""
    executor, scheduler = pool.executor, pool.scheduler
    if isinstance(executor, str | None):
        require_choice("executor", executor or "local", ("local", "dask"))
    elif scheduler is not None:
        raise InputError("Give an executor or a scheduler's address, not both.")
    if executor != "dask" and scheduler is None:
        yield replace(pool, executor=None if isinstance(executor, str) else executor)
        return
    try:
        import dask
        from dask.distributed import Client, LocalCluster
    except ImportError:
        raise InputError('Dask is not installed. Run: pip install ".[dask]"') from None
    with ExitStack() as stack:
        if (address := scheduler) is None:
            # Unlike "spawn", the start method that joblib registers does not run the user's script
            # again in each worker, so the script needs no `__main__` guard.
            start_method = {"distributed.worker.multiprocessing-method": "loky"}
            stack.enter_context(dask.config.set(start_method))
            options: dict[str, Any] = {"n_workers": pool.size(threads), "threads_per_worker": 1}
            local = LocalCluster(host="127.0.0.1", dashboard_address=None, **options)
            address = stack.enter_context(local).scheduler_address
        try:
            client = stack.enter_context(Client(address, timeout=15, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
        yield replace(pool, executor=client.get_executor(pure=False), scheduler=None)


def require_picklable(arguments: Iterable[Any]) -> None:
    """Refuse a user's function that cannot be sent to another process, before any run starts."""
    for function in filter(callable, arguments):
        try:
            cloudpickle.dumps(function)
        except (pickle.PicklingError, TypeError) as error:
            name = name_of(function)
            raise InputError(f"{name} cannot be sent to another process: {error}.") from None


def outcomes(
    tasks: Sequence[Callable[[], Any]], pool: Pool, threads: int = 0, yields_errors: bool = False
) -> Generator[tuple[int, Any], None, None]:
    """Yield each task's position and its result, in the order in which they finish.

    Without an executor, the tasks run on this many `threads`, or with 0 on the calling thread. At
    most `pool.jobs` are submitted at a time. A task's exception is raised, unless `yields_errors`.
    """
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*columns, console=Console(stderr=True), disable=not pool.progress)
    with bar, ExitStack() as stack:
        counter = bar.add_task("Solving", total=len(tasks))
        if pool.executor is None and not threads:
            for position, task in enumerate(tasks):
                yield position, task()
                bar.advance(counter)
            return
        if (executor := pool.executor) is None:
            executor = ThreadPoolExecutor(threads)
            stack.callback(executor.shutdown, wait=False)
        # The wrapper makes any executor use cloudpickle, which can send a notebook's functions.
        calls = (wrap_non_picklable_objects(task, False) for task in tasks)
        waiting, futures = enumerate(calls), dict[Future[Any], int]()
        stack.callback(lambda: [future.cancel() for future in futures])
        while True:
            room = (pool.jobs or len(tasks)) - len(futures)
            futures |= {executor.submit(call): n for n, call in islice(waiting, room)}
            if not futures:
                return
            for future in wait(futures, return_when=FIRST_COMPLETED).done:
                yield futures.pop(future), (yields_errors and future.exception()) or future.result()
                bar.advance(counter)
