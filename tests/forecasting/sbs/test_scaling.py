"""SBSForecaster in sktime's pipelines and searches, in groups, and on a dask cluster."""

import os

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.compose import ForecastingPipeline
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import ExpandingWindowSplitter

from sklearn_sbs.features import PredictorBank
from sklearn_sbs.forecasting import SBSForecaster

AR1 = [(1, 0, 0, 0, 0, 0)]
FH = [1, 2, 3]
DATES = pd.date_range("2024-01-01", periods=100)
SITES = [("north", "a"), ("north", "b"), ("south", "a"), ("south", "c"), ("south", "d")]


def regions():
    """In the north y follows yesterday's rain, and in the south today's wind."""
    rng = np.random.default_rng(0)
    X = {site: pd.DataFrame(rng.normal(size=(100, 2)), DATES, ["rain", "wind"]) for site in SITES}
    y = {
        site: 3 * (own["rain"].shift().bfill() if site[0] == "north" else own["wind"])
        + rng.normal(10, size=100)
        for site, own in X.items()
    }
    names = ["region", "site", "date"]
    return pd.concat(y, names=names).to_frame("y"), pd.concat(X, names=names)


def days(frame, start, stop):
    return frame[frame.index.get_level_values("date").isin(DATES[start:stop])]


def bank():
    return PredictorBank(lags={"rain": [0, 1, 2]}, smooth={"wind": [0.3, 1.0]})


def pipeline():
    return ForecastingPipeline([("bank", bank()), ("sbs", SBSForecaster(orders=AR1))])


def search(**params):
    cv = ExpandingWindowSplitter(FH, initial_window=80, step_length=5)
    return ForecastingGridSearchCV(
        pipeline(),
        cv,
        {"sbs__k": [0, 1]},
        scoring=MeanSquaredError(),
        error_score="raise",
        **params,
    )


Y, RAW = regions()
TRAIN, NORTH, NORTH_RAW = days(Y, 0, 90), Y.loc["north"], RAW.loc["north"]
X = RAW.assign(yesterday=RAW["rain"].groupby(["region", "site"]).shift().fillna(0.0))


@pytest.fixture(scope="module")
def grouped():
    return SBSForecaster(orders=AR1).fit(TRAIN, X)


@pytest.fixture(scope="module")
def searched():
    return search().fit(days(NORTH, 0, 90), days(NORTH_RAW, 0, 90))


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address=None, **options) as local,
        distributed.Client(local) as client,
    ):
        assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
        yield client


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_groups_get_their_own_subsets_as_if_fitted_apart(grouped):
    assert grouped.selected_features_.map(list).to_dict() == {
        "north": ["yesterday"],
        "south": ["wind"],
    }
    forecast = grouped.predict_interval(FH, X.iloc[::-1])
    for region in ["north", "south"]:
        alone = SBSForecaster(orders=AR1).fit(TRAIN.loc[region], X.loc[region])
        assert_frame_equal(grouped.coef_.loc[region], alone.coef_)
        assert_frame_equal(grouped.history_.loc[region], alone.history_)
        assert_frame_equal(grouped.diagnostics().loc[region], alone.diagnostics())
        assert_frame_equal(forecast.loc[region], alone.predict_interval(FH, X.loc[region]))


def test_groups_all_appear_in_the_reports(grouped):
    summary = grouped.summary()
    assert summary.columns.tolist() == grouped.series_.tolist() == SITES
    assert summary.loc[("coef", "wind")].notna().tolist() == [False] * 2 + [True] * 3
    assert grouped.optimal_.to_dict() == {"north": True, "south": True}
    parts = grouped.predict_contributions(FH, X)
    assert (parts.loc["north", "wind"] == 0).all()
    assert_allclose(parts.sum(axis=1), grouped.predict(FH, X)["y"])


def test_groups_with_several_columns_label_each_series_by_both():
    y = TRAIN.assign(double=2 * TRAIN["y"])
    forecaster = SBSForecaster(orders=AR1).fit(y, X)
    assert forecaster.series_[:2].tolist() == [("north", "a", "y"), ("north", "a", "double")]
    forecast = forecaster.predict(FH, X)
    assert_allclose(forecast["double"], 2 * forecast["y"], rtol=1e-5)
    totals = forecaster.predict_contributions(FH, X).sum(axis=1).unstack(2)
    assert_allclose(totals[["y", "double"]], forecast)


def test_n_jobs_changes_nothing(grouped):
    assert_frame_equal(SBSForecaster(orders=AR1, n_jobs=2).fit(TRAIN, X).coef_, grouped.coef_)


def test_grid_search_over_a_pipeline_on_a_panel(searched):
    assert searched.best_params_ == {"sbs__k": 1}
    assert list(searched.best_forecaster_.forecaster_.selected_features_) == ["rain_lag1"]
    error = searched.predict(FH, days(NORTH_RAW, 90, 93)) - days(NORTH, 90, 93)
    assert (error**2).mean(axis=None) < 3


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_evaluate_behind_a_bank_equals_one_long_table(strategy):
    cv = ExpandingWindowSplitter(FH, initial_window=85, step_length=6)
    options = {"strategy": strategy, "scoring": MeanSquaredError(), "error_score": "raise"}
    behind = evaluate(pipeline(), cv, Y, RAW, **options)
    direct = evaluate(SBSForecaster(orders=AR1), cv, Y, bank().fit_transform(RAW), **options)
    assert_allclose(behind["test_MeanSquaredError"], direct["test_MeanSquaredError"])
    assert len(behind) == 3 and behind["test_MeanSquaredError"].max() < 3


@pytest.mark.parametrize("rows", [("north", "a"), "north"], ids=["series", "panel"])
def test_update_predict_behind_a_bank_equals_one_long_table(rows):
    y, raw = Y.loc[rows], RAW.loc[rows]
    table, cv = bank().fit_transform(raw), ExpandingWindowSplitter([1, 2], initial_window=1)
    behind = pipeline().fit(days(y, 0, 90), days(raw, 0, 90))
    direct = SBSForecaster(orders=AR1).fit(days(y, 0, 90), table)
    assert_allclose(
        behind.update_predict(days(y, 90, 95), cv, days(raw, 90, 95), update_params=False),
        direct.update_predict(days(y, 90, 95), cv, table, update_params=False),
    )


@pytest.fixture(params=["sktime", "joblib"])
def dask_backend(request, cluster):
    """Yield sktime's backend and its parameters, and check that the cluster was put to work."""
    before = tasks_done(cluster)
    if request.param == "sktime":
        yield "dask", {}
    else:
        with joblib.parallel_config(backend="dask"):
            yield "joblib", {"backend": None}
    assert tasks_done(cluster) > before


def test_groups_on_a_dask_cluster_equal_serial(grouped, dask_backend):
    backend, params = dask_backend
    forecaster = SBSForecaster(orders=AR1, n_jobs=1)
    forecaster.set_config(**{"backend:parallel": backend, "backend:parallel:params": params})
    forecaster.fit(TRAIN, X)
    assert_frame_equal(forecaster.summary(), grouped.summary())
    assert_frame_equal(forecaster.predict(FH, X), grouped.predict(FH, X))


def test_grid_search_on_a_dask_cluster_equals_serial(searched, dask_backend):
    backend, params = dask_backend
    spread = search(backend=backend, backend_params=params)
    spread.fit(days(NORTH, 0, 90), days(NORTH_RAW, 0, 90))
    scores = "mean_test_MeanSquaredError"
    assert_allclose(spread.cv_results_[scores], searched.cv_results_[scores])
    assert spread.best_params_ == searched.best_params_
