"""The one way to run work in parallel, under whichever joblib backend the user has configured."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from joblib import cpu_count, effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")


def run_jobs(
    function: Callable[..., Result],
    arguments: Iterable[tuple[Any, ...]],
    *,
    n_jobs: int | None,
    prefer_threads: bool = False,
) -> Iterator[Result]:
    """Return ``function(*own)`` for each tuple of `arguments`, in their order.

    The results come one by one where the backend allows it, so a progress bar can wrap them. A job
    may run in another process even with `prefer_threads`. So it must return all that it produces,
    and the standard pickle must take `function`, which rules out a lambda or a nested function.
    """
    options = {
        "n_jobs": n_jobs,
        "prefer": "threads" if prefer_threads else None,
        "mmap_mode": "c",  # compiled kernels treat a read-only array as another type
    }
    try:
        parallel = Parallel(return_as="generator", **options)
    except ValueError:  # the backend returns only lists; any other fault is raised again
        parallel = Parallel(**options)
    return iter(parallel(delayed(function)(*own) for own in arguments))


def count_threads(n_jobs: int | None) -> int:
    """Return how many threads of this process `n_jobs` stands for.

    A cluster's backend counts the workers of all its machines, which is too many for one.
    """
    return int(min(effective_n_jobs(n_jobs), max(cpu_count(), n_jobs or 1)))


def limited_threads(n_threads: int = 1) -> AbstractContextManager[Any]:
    """Keep BLAS to one thread and OpenMP to `n_threads`.

    On small matrices more threads only wait for each other, and their number changes the rounding.
    """
    return _thread_pools().limit(limits={"blas": 1, "openmp": n_threads})


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()  # finding the libraries takes milliseconds
