"""Running many tasks on joblib's current backend, with a progress bar."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

Result = TypeVar("Result")

TASKS_PER_WORKER = 4  # between two updates of the progress bar


def run_tasks(
    tasks: Sequence[Callable[[], Result]], n_jobs: int | None, label: str = ""
) -> Iterator[Result]:
    """Yield each task's result, in order. With a `label`, show a bar on standard error.

    They run in batches, since not every backend can yield results while it works.
    """
    n_workers = effective_n_jobs(n_jobs)
    with tqdm(desc=label, total=len(tasks), unit="file", disable=not label) as bar:
        batch_size = 1 if n_workers == 1 else TASKS_PER_WORKER * n_workers
        for first in range(0, len(tasks), batch_size):
            batch = tasks[first : first + batch_size]
            if n_workers == 1:  # `delayed` would swap the warning filters, which is not thread-safe
                results = [task() for task in batch]
            else:  # always with the same settings: joblib restarts its workers when they change
                results = Parallel(n_jobs, max_nbytes=None)(delayed(_call)(task) for task in batch)
            bar.update(len(results))
            yield from results


def _call(task: Callable[[], Result]) -> Result:
    return task()
