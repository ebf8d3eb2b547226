"""Series keep their labels through every way of composing a forecaster."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.naive_bayes import GaussianNB
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import LogTransformer

from sklearn_sbs.features import PredictorBank, SeasonalMeanAdjuster
from sklearn_sbs.forecasting import (
    BaggedETS,
    ProportionalSmoothing,
    PurchaseForecaster,
    QuantileForecaster,
    SBSForecaster,
    TemporalTopDown,
    VectorSmoothing,
)

RNG = np.random.default_rng(0)
DATES = pd.date_range("2024-01-01", periods=50)
LEVELS = {"west": 1000, "east": 10, "north": 100}
INDEX = pd.MultiIndex.from_product([list(LEVELS), DATES], names=["site", "date"])
SIZES = np.repeat(list(LEVELS.values()), 50)
X = pd.DataFrame({"x": SIZES * RNG.normal(5, 1, 150), "z": RNG.normal(size=150)}, INDEX)
Y = pd.DataFrame({"y": SIZES + RNG.normal(0, 0.2, 150)}, INDEX)
SCALER = TabularToSeriesAdaptor(StandardScaler())
WHITE = SBSForecaster(orders=[(0, 0, 0, 0, 0, 0)])
COMPOSED = {
    "operator": SCALER * WHITE,
    "scikit-learn step": StandardScaler() * WHITE,
    "two steps": LogTransformer() * (SCALER * WHITE),
    "ours first": SeasonalMeanAdjuster() * (SCALER * WHITE),
    "around X": SCALER * (PredictorBank(lags=[0, 1]) ** WHITE),
    "inside X": SCALER ** (SCALER * WHITE),
    "smoother": SCALER * VectorSmoothing(),
    "clones": SCALER * BaggedETS(2, n_paths=50, random_state=0),
}


def days(frame, start, stop):
    return frame[frame.index.get_level_values("date").isin(DATES[start:stop])]


def assert_at_own_levels(forecast):
    assert_allclose(
        forecast.iloc[:, 0], forecast.index.get_level_values("site").map(LEVELS), atol=2
    )


@pytest.mark.parametrize("name", COMPOSED)
def test_labels_and_order_through_fit_update_and_intervals(name):
    model = COMPOSED[name].clone().fit(days(Y, 0, 40), days(X, 0, 40))
    assert_at_own_levels(model.predict([1, 2], X))
    model.update(days(Y, 40, 43).iloc[::-1].swaplevel(), X)
    model.update(days(Y, 43, 45).loc[["west"]], X.loc[["west"]], update_params=False)
    assert_at_own_levels(model.predict([1, 2], X.iloc[::-1, ::-1]))
    assert_at_own_levels(model.predict_interval([1, 2], X))
    with pytest.raises(ValueError, match="'south'"):
        model.update(days(Y, 45, 46).rename({"west": "south"}), X)


def test_labels_and_order_in_sktime_s_own_pipeline_and_backtest():
    plain = TransformedTargetForecaster([SCALER, WHITE]).fit(days(Y, 0, 40))
    assert_at_own_levels(plain.predict([1, 2]))
    assert_at_own_levels(plain.predict_interval([1, 2]))
    cv = ExpandingWindowSplitter([1, 2], initial_window=45, step_length=9)
    scores = evaluate(WHITE, cv, Y, scoring=MeanAbsoluteError(), error_score="raise")
    assert scores.iloc[0, 0] < 0.5


def test_labels_and_order_a_scaler_of_X_is_not_shifted_by_other_series():
    y = Y + (X["x"] / SIZES).to_numpy()[:, None]
    others = X.loc[["west"]].rename({"west": "a"}), X.loc[["east"]].rename({"east": "z"})
    model = (SCALER**WHITE).fit(days(y, 0, 40), pd.concat([days(X, 0, 40), others[0]]))
    expected = WHITE.clone().fit(days(y, 0, 40), X).predict([1, 2], X)
    assert_frame_equal(model.predict([1, 2], pd.concat([X, others[1]])), expected)


@pytest.mark.parametrize("step", [SCALER, SeasonalMeanAdjuster()], ids=["scaler", "adjuster"])
def test_an_update_of_some_columns_of_a_target_pipeline(step):
    wide = Y["y"].unstack("site").rename(columns=LEVELS)
    model = (step * VectorSmoothing(1, gains="diagonal")).fit(wide[:40])
    model.update(wide[40:42][[1000, 10]], update_params=False).update(wide[42:43][100])
    assert_allclose(model.predict([1]), [wide.columns], atol=1)
    assert model.predict_residuals()[40:].count().to_dict() == {10: 2, 100: 1, 1000: 2}
    with pytest.raises(ValueError, match="series 7, which the forecaster was not fitted on"):
        model.update(wide[43:44].rename(columns={10: 7}))


def test_score_leaves_out_missing_values_and_names_an_absent_column():
    wide = Y["y"].unstack("site")
    model, actual = VectorSmoothing(1).fit(wide[:40], fh=[1, 2]), wide.mask(wide == wide.iat[41, 0])
    expected = (model.predict() / actual - 1).abs().mean().mean()
    assert model.score(actual.iloc[::-1, ::-1]) == pytest.approx(expected)
    with pytest.raises(ValueError, match="no column 'east'"):
        model.score(actual[["west"]])


def test_new_customers_reach_a_forecaster_behind_a_step_for_X():
    bought = (X["z"] > 0).unstack("site")
    model = PredictorBank(lags=[0]) ** PurchaseForecaster(GaussianNB(), n_backtests=0)
    model.fit(bought[:40].drop(columns="east"), X.loc["west"][:40], fh=1)
    model.update(bought[40:45], X.loc["west"], update_params=False)
    assert set(model.predict(X=X.loc["west"])) == set(LEVELS)


def test_nested_pipelines_keep_their_parameters_names():
    outer = PredictorBank()
    assert "TransformedTargetForecaster__steps" in (outer ** (SCALER * WHITE)).get_params()
    assert "GridTargetPipeline__steps" in (outer ** (SeasonalMeanAdjuster() * WHITE)).get_params()


FORECASTERS = [
    WHITE,
    ProportionalSmoothing(),
    VectorSmoothing(),
    TemporalTopDown(coarse=2),
    BaggedETS(2, n_paths=50, random_state=0),
    QuantileForecaster(window_length=3, random_state=0),
    SeasonalMeanAdjuster() * WHITE,
    PredictorBank() ** WHITE,
]


@pytest.mark.parametrize("model", FORECASTERS, ids=lambda model: type(model).__name__)
def test_date_first_with_numbered_sites_and_what_every_forecaster_refuses(model):
    y = days(Y, 0, 40).rename(LEVELS)
    expected = model.clone().fit(y, fh=[1, 2]).predict()
    model = model.clone().fit(y.swaplevel().sort_index(), fh=[1, 2])
    with pytest.raises(ValueError, match="limit|different"):
        model.predict([10**7])
    with pytest.raises(NotImplementedError, match="cov=False"):
        model.predict_var(cov=True)
    assert_frame_equal(model.predict(), expected)


@pytest.mark.parametrize(
    "model",
    [ProportionalSmoothing(), VectorSmoothing(), SCALER * (SeasonalMeanAdjuster() * WHITE)],
    ids=lambda model: type(model).__name__,
)
def test_residuals_default_to_all_the_data_seen(model):
    model = model.clone().fit(days(Y, 0, 40), fh=1).update(days(Y, 40, 45))
    residuals = model.predict_residuals()
    assert_frame_equal(residuals, model.predict_residuals(days(Y, 0, 45).iloc[::-1]), atol=1e-9)
    in_sample = model.predict(range(-44, 1))
    assert_frame_equal(residuals, days(Y, 0, 45).sort_index() - in_sample, atol=1e-9)
