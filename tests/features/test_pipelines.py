"""PredictorBank inside both ecosystems gives what transforming the whole table first gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter

from sklearn_sbs import SBSRegressor
from sklearn_sbs.features import HolidayIndicators, PredictorBank, SeasonalMeanAdjuster
from sklearn_sbs.forecasting import SBSForecaster
from sklearn_sbs.model_selection import PanelTimeSeriesSplit

RNG = np.random.default_rng(0)
DATES = pd.date_range("2024-01-01", periods=60)
INDEX = pd.MultiIndex.from_product([["a", "b"], DATES], names=["site", "date"])
DAY = np.tile(np.arange(60), 2)
X = pd.DataFrame(RNG.normal(size=(120, 2)), INDEX, ["rain", "wind"])
BANK = PredictorBank({"rain": [0.3]}, lags={"rain": [0, 2]})
LONG = clone(BANK).fit_transform(X)
Y = (3 * LONG["rain_ewm0.3"] + LONG["rain_lag2"] + RNG.normal(0, 0.1, 120)).to_frame("faults")
FORECASTER = SBSForecaster(k=2, orders=[(0, 0, 0, 0, 0, 0)])


def test_scikit_learn_cross_validation():
    regressor, cv = SBSRegressor(k=2, series="site"), PanelTimeSeriesSplit(3)
    scores = cross_val_score(make_pipeline(BANK, regressor), X, Y["faults"], cv=cv)
    assert_allclose(scores, cross_val_score(regressor, LONG, Y["faults"], cv=cv))
    assert scores.min() > 0.95


def test_search_set_ups_label_column_gap_and_set_output():
    bank = PredictorBank({"rain": 0.3}, series="site", missing="carry")
    pipeline = make_pipeline(bank, SBSRegressor(k=2, series="site")).set_output(transform="pandas")
    grid = {"predictorbank__lags": [{"rain": 1}, {"rain": 2}]}
    search = GridSearchCV(pipeline, grid, cv=PanelTimeSeriesSplit(2, gap=2), error_score="raise")
    search.fit(X.reset_index("site"), Y["faults"].to_numpy())
    assert search.best_estimator_[-1].selected_features_.tolist() == ["rain_ewm0.3", "rain_lag2"]


def test_a_splitter_s_gap_costs_only_the_rows_that_look_into_it():
    regressor, cv = SBSRegressor(k=2, series="site"), PanelTimeSeriesSplit(2, gap=3)
    table = LONG[["rain_lag2"]]
    pipeline = make_pipeline(PredictorBank(lags={"rain": 2}), regressor)
    for train, test in cv.split(X):
        pipeline.fit(X[["rain"]].iloc[train], Y["faults"].iloc[train])
        with pytest.warns(UserWarning, match="history is unknown"):
            predicted = pipeline.predict(X[["rain"]].iloc[test])
        exact = clone(regressor).fit(table.iloc[train], Y["faults"].iloc[train])
        clear = DAY[test] >= DAY[test].min() + 2
        assert_allclose(predicted[clear], exact.predict(table.iloc[test])[clear])
        assert np.isfinite(predicted).all()


@pytest.mark.parametrize("columns", [["site", "date"], ["date"]])
def test_labels_and_order_dates_as_a_column_of_shuffled_rows(columns):
    order = np.random.default_rng(0).permutation(120)
    steps = [HolidayIndicators("US"), SeasonalMeanAdjuster(series="site"), BANK.clone()]
    steps[-1].set_params(series="site")
    regressor, cv = SBSRegressor(k=2, series="site"), PanelTimeSeriesSplit(2)
    table, target = X.reset_index(columns).iloc[order], Y["faults"].to_numpy()
    for first in range(3):
        model = make_pipeline(*steps[first:], regressor)
        scores = cross_val_score(model, table, target[order], cv=cv, error_score="raise")
        assert_allclose(scores, cross_val_score(model, X, target, cv=cv))


def test_column_transformer():
    columns = make_column_transformer((BANK, ["rain"]), remainder="passthrough")
    assert_allclose(columns.set_output(transform="pandas").fit_transform(X), LONG)


def test_set_output_survives_clone_and_set_params():
    bank = clone(PredictorBank().set_output(transform="pandas")).set_params(lags=[1])
    assert bank.fit_transform(np.ones((3, 1))).columns.tolist() == ["x0_lag1"]


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_sktime_evaluate(strategy):
    cv = ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=45, step_length=10)
    options = {"strategy": strategy, "error_score": "raise"}
    behind = evaluate(BANK**FORECASTER, cv, Y, X, **options).filter(like="test_")
    assert_allclose(behind, evaluate(FORECASTER, cv, Y, LONG, **options).filter(like="test_"))


def test_updates_then_a_horizon_with_gaps_and_in_sample_forecasts():
    results = []
    for model, table in [(BANK**FORECASTER, X), (FORECASTER.clone(), LONG)]:
        model.fit(Y[DAY < 40], table[DAY < 40])
        for batch in [range(40, 45), range(42, 50)]:
            rows = np.isin(DAY, batch)
            model.update(Y[rows], table[rows], update_params=False)
        future = model.predict([2, 7], table[DAY >= 50])
        results.append(pd.concat([future, model.predict([-3, 0])]))
    assert_allclose(*results)


def test_update_predict():
    cv = SlidingWindowSplitter(fh=[1], window_length=3, step_length=3)
    results = [
        model.fit(Y.loc["a"][:50], table.loc["a"][:50]).update_predict(
            Y.loc["a"][50:], cv, table.loc["a"][50:], update_params=False
        )
        for model, table in [(BANK**FORECASTER, X), (FORECASTER.clone(), LONG)]
    ]
    assert len(results[0]) == 3
    assert_allclose(*results)


def test_sktime_grid_search():
    cv = ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=45, step_length=10)
    grid = {"PredictorBank__lags": [{"rain": 1}, {"rain": 2}]}
    search = ForecastingGridSearchCV(BANK**FORECASTER, cv, grid, error_score="raise", backend=None)
    search.fit(Y, X)
    assert search.best_params_ == {"PredictorBank__lags": {"rain": 2}}
