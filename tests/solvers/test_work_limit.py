"""A limit on the search that does not depend on the clock."""

from itertools import count

import numpy as np
import pytest

from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.solvers import _base
from sklearn_sbs.solvers._data import reduce_data
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Settings, select_subset


def select(**settings):
    X, y, _ = make_sbs_regression(n_series=2, n_samples=60, n_features=30, random_state=0)
    blocks = np.split(X.to_numpy(), 2), np.split(y.to_numpy(), 2), [np.ones(60)] * 2
    no = np.zeros((30, 30), bool)
    rules = Rules(no[0], no[0], np.zeros(30, np.int8), no, no)
    data = reduce_data(*blocks, scale_X=True, scale_y=True)
    return select_subset(data, rules, Settings(10, time_limit=None, **settings))


@pytest.mark.parametrize("solver", ["exact", "hybrid"])
def test_a_slow_machine_and_more_threads_give_the_same_result(solver, monkeypatch):
    fast = select(work_limit=3000, solver=solver)
    monkeypatch.setattr(_base, "monotonic", count(0, 10**6).__next__)
    slow = select(work_limit=3000, solver=solver, n_jobs=2)
    assert slow.subset == fast.subset != ()
    np.testing.assert_equal(slow.gap, fast.gap)
    assert not slow.optimal
    assert not slow.timed_out


def test_the_gap_of_a_stopped_search_holds_the_optimum():
    stopped, finished = select(work_limit=3000), select(work_limit=1e9)
    assert finished.optimal
    assert finished.subset == select().subset
    assert stopped.lower_bound < finished.objective <= stopped.objective
