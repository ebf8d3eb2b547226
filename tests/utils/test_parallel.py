"""Parallel work under each of joblib's backends."""

import joblib
import numpy as np
import pytest
from sklearn import config_context, get_config

from sklearn_sbs._utils._parallel import count_threads, run_jobs


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing", "sequential"])
def test_every_backend_returns_results_in_order(backend):
    with joblib.parallel_config(backend=backend):
        results = run_jobs(pow, ((n, 2) for n in range(9)), n_jobs=2, prefer_threads=True)
        assert list(results) == [n * n for n in range(9)]


def test_jobs_see_the_scikit_learn_configuration():
    with config_context(working_memory=7):
        configs = list(run_jobs(get_config, [(), ()], n_jobs=2, prefer_threads=True))
    assert [config["working_memory"] for config in configs] == [7, 7]


def test_large_arrays_stay_writable_in_other_processes():
    with joblib.parallel_config(backend="multiprocessing", max_nbytes=10):
        values = np.ones(100)
        assert list(run_jobs(np.copyto, [(values, 0.0)], n_jobs=2)) == [None]
    assert values.all()


def test_threads_are_not_counted_by_a_clusters_size():
    with joblib.parallel_config(backend="threading", n_jobs=5000):
        assert count_threads(None) == joblib.cpu_count()
        assert count_threads(3) == 3
