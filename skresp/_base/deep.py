"""PyTorch, loaded on first use."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from joblib import effective_n_jobs


@contextmanager
def torch_session(caller: str, seed: int, n_jobs: int | None) -> Iterator[Any]:
    """Yield torch, and afterwards restore its random state and thread count."""
    try:
        import torch
    except ImportError as error:
        raise ImportError(
            f'{caller} needs PyTorch. Install it with: pip install "skresp[deep]", or in a '
            'checkout: pip install ".[deep]"'
        ) from error
    threads = torch.get_num_threads()
    torch.set_num_threads(effective_n_jobs(n_jobs))
    try:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            yield torch
    finally:
        torch.set_num_threads(threads)
