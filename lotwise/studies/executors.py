"""The executors on which a study's solves run, and its progress bar."""

import pickle
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

import cloudpickle
from joblib import wrap_non_picklable_objects
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from lotwise.errors import InputError, require_choice
from lotwise.methods.own import name_of
from lotwise.methods.settings import available_cores, require_range


def parallel_runs(threads: int, jobs: int | None = None) -> int:
    """The number of runs at a time. By default it is as many as the cores can take."""
    if jobs is not None:
        require_range("jobs", jobs, 1, 1024)
    return max(available_cores() // threads, 1) if jobs is None else int(jobs)


@contextmanager
def open_executor(
    executor: Executor | str | None, scheduler: str | None, threads: int, jobs: int | None = None
) -> Iterator[Executor | None]:
    """Yield the user's own executor, one on a Dask cluster, or None to run on this machine."""
    if not isinstance(executor, str | None):
        if scheduler is not None:
            raise InputError("Give an executor or a scheduler's address, not both.")
        yield executor
        return
    require_choice("executor", executor or "local", ("local", "dask"))
    if executor != "dask" and scheduler is None:
        yield None
        return
    try:
        import dask
        from dask.distributed import Client, LocalCluster
    except ImportError:
        raise InputError('Dask is not installed. Run: pip install ".[dask]"') from None
    with ExitStack() as stack:
        if scheduler is None:
            # Unlike "spawn", the start method that joblib registers does not run the user's script
            # again in each worker, so the script needs no `__main__` guard.
            start_method = {"distributed.worker.multiprocessing-method": "loky"}
            stack.enter_context(dask.config.set(start_method))
        cluster = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=parallel_runs(threads, jobs),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
            )
        )
        try:
            client = stack.enter_context(Client(cluster, timeout=15, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
        yield client.get_executor(pure=False)


def require_picklable(arguments: Iterable[Any]) -> None:
    """Refuse a user's function that cannot be sent to another process, before any run starts."""
    for function in filter(callable, arguments):
        try:
            cloudpickle.dumps(function)
        except (pickle.PicklingError, TypeError) as error:
            name = name_of(function)
            raise InputError(f"{name} cannot be sent to another process: {error}.") from None


def outcomes(
    tasks: Sequence[Callable[[], Any]],
    executor: Executor | None,
    progress: bool,
    local_workers: int = 0,
    jobs: int | None = None,
    yields_errors: bool = False,
) -> Generator[tuple[int, Any], None, None]:
    """Yield each task's position and its result, in the order in which they finish.

    Without an executor, the tasks run on `local_workers` threads. If that is 0, they run one by one
    on the calling thread. At most `jobs` tasks are submitted at a time. A task's exception is
    raised, unless `yields_errors` is set.
    """
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*columns, console=Console(stderr=True), disable=not progress)
    with bar, ExitStack() as stack:
        counter = bar.add_task("Solving", total=len(tasks))
        if executor is None and not local_workers:
            for position, task in enumerate(tasks):
                yield position, task()
                bar.advance(counter)
            return
        if executor is None:
            executor = ThreadPoolExecutor(local_workers)
            stack.callback(executor.shutdown, wait=False)
        # The wrapper makes any executor use cloudpickle, which can send a notebook's functions.
        calls = (wrap_non_picklable_objects(task, False) for task in tasks)
        waiting, futures = enumerate(calls), dict[Future[Any], int]()
        stack.callback(lambda: [future.cancel() for future in futures])
        while True:
            room = (jobs or len(tasks)) - len(futures)
            futures |= {executor.submit(call): n for n, call in islice(waiting, room)}
            if not futures:
                return
            for future in wait(futures, return_when=FIRST_COMPLETED).done:
                yield futures.pop(future), (yields_errors and future.exception()) or future.result()
                bar.advance(counter)
