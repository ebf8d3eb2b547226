"""Past a size limit the refusal comes first: each of these would need many gigabytes."""

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.forecasting import SBSForecaster
from sklearn_sbs.panel import to_panel

Y = pd.Series(np.random.default_rng(0).normal(size=50), pd.date_range("2024", periods=50, freq="s"))


def plain(**options):
    return SBSForecaster(orders=[(0, 0, 0, 0, 0, 0)], **options)


@pytest.mark.parametrize(
    "fh", [10**10, [10**10], range(1, 10**10), range(-(10**10), 0), pd.to_datetime(["2200"])]
)
def test_too_large_a_horizon(fh):
    with pytest.raises(ValueError, match="steps.*the limit is"):
        plain().fit(Y).predict(fh)


def test_too_large_a_number_of_paths():
    forecaster = plain(intervals="bootstrap").fit(Y)
    with pytest.raises(ValueError, match="Lower n_paths"):
        forecaster.sample_paths(100, n_paths=10**9)
    with pytest.raises(ValueError, match="intervals='normal'"):
        forecaster.predict_interval([100_000])


def test_too_large_a_gap_is_named():
    forecaster = plain().fit(Y)
    with pytest.raises(ValueError, match="from 2024-01-01 00:00:49 to 2204"):
        forecaster.update(pd.Series([1.0], pd.to_datetime(["2204-01-01"])))
    assert forecaster.cutoff[0] == Y.index[-1]
    table = pd.DataFrame({"step": [*range(20_000), 10**7], "y": 1.0})
    with pytest.raises(ValueError, match="from 19999 to 10000000"):
        to_panel(table, time="step", target="y")


def test_time_index_a_mistyped_year_is_pointed_out():
    forecaster = plain().fit(Y.set_axis(pd.date_range("2024", periods=50)))
    with pytest.warns(UserWarning, match="from 2024-02-19.* to 2042-02-20.*mistyped") as caught:
        forecaster.update(pd.Series([1.0], pd.to_datetime(["2042-02-20"])))
    assert sum("mistyped" in str(entry.message) for entry in caught) == 1


@pytest.mark.parametrize(
    ("n_series", "n_features", "solver", "message"),
    [
        (1, 30_000, "stepwise", "limit of 20,000"),
        (5000, 3000, "exact", "too many for this solver"),
        (5000, 3000, "stepwise", "250,000 points"),
    ],
)
def test_too_large_a_problem(n_series, n_features, solver, message):
    y, X = (pd.DataFrame(np.ones((50, width))) for width in (n_series, n_features))
    with pytest.raises(ValueError, match=message):
        plain(solver=solver).fit(y, X)


def test_search_set_ups_warnings_come_back_from_worker_processes():
    X, y, _ = make_sbs_regression("adjacent", n_series=2, n_samples=60, ar=0.8, random_state=0)
    X, y = (pd.concat({"north": part, "south": part}) for part in (X, y.to_frame()))
    forecaster = SBSForecaster(k=1, orders=[(1, 0, 0, 0, 0, 0)], max_iter=1).set_config(
        **{"backend:parallel": "loky", "backend:parallel:params": {"n_jobs": 2}}
    )
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        forecaster.fit(y, X)
