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
    batch_size = 1 if n_workers == 1 else TASKS_PER_WORKER * n_workers
    with tqdm(desc=label, total=len(tasks), unit="file", disable=not label) as bar:
        for first in range(0, len(tasks), batch_size):
            # Always the same settings: joblib restarts its workers whenever they change.
            parallel = Parallel(n_jobs, max_nbytes=None)
            results = parallel(delayed(_call)(task) for task in tasks[first : first + batch_size])
            bar.update(len(results))
            yield from results


def _call(task: Callable[[], Result]) -> Result:
    return task()
