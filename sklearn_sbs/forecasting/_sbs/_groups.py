"""Spreading the fits of a hierarchy's groups over sktime's parallel backend."""

import os
import warnings
from collections.abc import Callable, Sequence
from threading import current_thread, main_thread
from typing import Any, TypeVar

from sktime.utils.parallel import parallelize

Fit = TypeVar("Fit")


def run_groups(jobs: Sequence[Callable[[], Fit]], config: dict[str, Any]) -> list[Fit]:
    """Fit each group under the forecaster's sktime `config`, and pass on their warnings."""
    backend = config["backend:parallel"] if len(jobs) > 1 else None
    results = parallelize(
        _call,
        jobs,
        meta={"caller": os.getpid()},
        backend="dask" if backend == "dask_lazy" else backend,
        backend_params=config["backend:parallel:params"],
    )
    for _, caught in results:
        for warning in caught:
            warnings.warn(warning, stacklevel=2)
    return [fit for fit, _ in results]


def _call(job: Callable[[], Fit], meta: dict[str, Any]) -> tuple[Fit, list[Any]]:
    """Run `job`. In another process, where nobody would see its warnings, return them too."""
    # Threads share the warning filters, so only a process that runs one job at a time records.
    if os.getpid() == meta["caller"] or current_thread() is not main_thread():
        return job(), []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return job(), [entry.message for entry in caught]
