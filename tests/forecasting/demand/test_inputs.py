"""The kinds of input that every demand forecaster must take."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LogisticRegression, QuantileRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import ExpandingWindowSplitter

from sklearn_sbs.forecasting import (
    BaggedETS,
    ProportionalSmoothing,
    PurchaseForecaster,
    QuantileForecaster,
    RecurrentForecaster,
    TemporalTopDown,
    VectorSmoothing,
)
from sklearn_sbs.metrics import IntervalScore

FH = [1, 3]
FORECASTERS = [
    ProportionalSmoothing(),
    VectorSmoothing(),
    TemporalTopDown(coarse=7),
    BaggedETS(3, n_paths=60, random_state=0),
    QuantileForecaster(QuantileRegressor(alpha=0.01), window_length=3, quantiles=[0.9]),
    PurchaseForecaster(make_pipeline(StandardScaler(), LogisticRegression()), n_backtests=0),
]
SUMMARISED = QuantileForecaster(DummyRegressor(), window_length=3, summaries=True, quantiles=[0.9])
NETWORK = RecurrentForecaster("dense", n_units=4, window_length=3, max_epochs=1, random_state=0)


@pytest.fixture(
    params=[*FORECASTERS, pytest.param(SUMMARISED, id="summaries"), NETWORK],
    ids=lambda forecaster: type(forecaster).__name__,
)
def forecaster(request):
    return request.param.clone()


@pytest.fixture
def y():
    rates = np.tile([0.2, 2, 3, 5, 9, 14, 6], 10)[:, None] * [1, 2]
    counts = np.random.default_rng(0).poisson(rates).astype(float)
    return pd.DataFrame(counts, pd.date_range("2024-01-01", periods=70), ["west", "east"])


def forecast(forecaster, y):
    return forecaster.clone().fit(y, fh=FH).predict()


def assert_same(left, right, rtol=1e-9):
    pd.testing.assert_frame_equal(left, right, rtol=rtol, check_freq=False)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units(forecaster, y, unit):
    assert_same(forecast(forecaster, y * unit) / unit, forecast(forecaster, y), rtol=1e-3)


@pytest.mark.parametrize("index", [1, 4])
def test_units_shifted_and_unequal(index, y):
    scale, shift = [1e-3, 1e6], [1e4, -1e12]
    moved = (forecast(FORECASTERS[index], y * scale + shift) - shift) / scale
    assert_same(moved, forecast(FORECASTERS[index], y), rtol=1e-2)


@pytest.mark.filterwarnings("ignore:y has no zeros")
@pytest.mark.parametrize("values", [[0, 0], [0.1, 0.1], [0, 7]])
def test_trivial_targets(forecaster, y, values):
    if isinstance(forecaster, PurchaseForecaster) and not any(values):
        with pytest.raises(ValueError, match="first purchase"):
            forecaster.fit(y * 0, fh=FH)
        return
    forecaster.fit(y * 0 + values, fh=FH)
    np.testing.assert_allclose(forecaster.predict(), [values] * 2, atol=1e-6)
    if forecaster.get_tag("capability:pred_int"):
        np.testing.assert_allclose(forecaster.predict_interval()["east"], values[1], atol=1e-6)


def test_dependent_columns(forecaster, y):
    result = forecast(forecaster, y.assign(twin=y["west"], none=0.0))
    np.testing.assert_allclose(result["twin"], result["west"], rtol=1e-3)
    np.testing.assert_allclose(result["none"], 0, atol=1e-6)
    assert result["west"].iloc[1] > 0.5


def test_types_and_shuffled_rows(forecaster, y):
    messy = y.astype({"west": "Int64", "east": "float32[pyarrow]"}).sample(frac=1, random_state=0)
    before = messy.copy()
    assert_same(forecast(forecaster, messy), forecast(forecaster, y))
    pd.testing.assert_frame_equal(messy, before)


def test_a_panel_is_its_wide_table(forecaster, y):
    y = y.sort_index(axis=1)
    panel = y.unstack().to_frame("calls").sample(frac=1, random_state=0)
    fitted = forecaster.clone().fit(panel, fh=FH)
    np.testing.assert_allclose(fitted.predict()["calls"].unstack(0), forecast(forecaster, y))
    if forecaster.get_tag("capability:pred_int"):
        wide = forecaster.fit(y, fh=FH).predict_interval()["west"]
        np.testing.assert_allclose(fitted.predict_interval().loc["west"], wide)


def test_series_of_unequal_length(forecaster, y):
    panel = pd.concat({"a": y["west"][15:], "b": y["east"][:-9]}).to_frame("calls")
    result = forecast(forecaster, panel)
    assert result.notna().all(axis=None)
    assert result.loc["a"].index[0] == pd.Timestamp("2024-03-11")


def test_time_index(forecaster, y):
    expected = forecast(forecaster, y).to_numpy()
    np.testing.assert_allclose(forecast(forecaster, y.to_period()), expected)
    np.testing.assert_allclose(forecast(forecaster, y.tz_localize("America/New_York")), expected)
    with pytest.raises(ValueError, match="duplicate dates.*2024-01-01"):
        forecaster.fit(pd.concat([y, y[:1]]), fh=FH)


@pytest.mark.parametrize("index", [0, 1, 3])
@pytest.mark.parametrize("end", ["2023-03-25", "2023-03-28", "2023-10-28", "2023-10-31"])
def test_the_season_keeps_local_time_across_a_clock_change(index, end):
    day = pd.Timestamp(end)
    hours = pd.date_range(day - pd.Timedelta(days=8), periods=240, freq="h", tz="Europe/London")
    peaks = 20 + 50 * np.isin(hours.hour, [8, 17])
    y = pd.DataFrame({"old": peaks + np.random.default_rng(0).normal(0, 0.5, 240)}, hours)
    with pytest.warns(UserWarning, match="'new'"):
        model = FORECASTERS[index].clone().set_params(sp=24)
        model.fit(y[:192].assign(new=y["old"][150:]))
    np.testing.assert_allclose(model.predict(range(1, 49)), np.c_[peaks, peaks][192:], atol=3)


def test_missing_values_and_skipped_dates(forecaster, y):
    gappy = y.copy()
    gappy.iloc[[20, 21, 68]] = [[np.nan], [np.inf], [np.nan]]
    result = forecast(forecaster, y.drop(y.index[[20, 21, 68]]))
    assert_same(result, forecast(forecaster, gappy))
    assert result.notna().all(axis=None)
    assert not result.equals(forecast(forecaster, y))


def test_short_series(forecaster, y):
    with pytest.raises(ValueError, match=r"at least \d+"):
        forecaster.fit(y[:2], fh=FH)


@pytest.mark.filterwarnings("ignore:.*no season is fitted", "ignore:Too few dates")
@pytest.mark.parametrize("length", [3, 7, 14, 21])
def test_short_series_that_fits_also_predicts(forecaster, y, length):
    try:
        forecaster.fit(y[:length], fh=FH)
    except ValueError as error:
        assert length < 21 and "at least" in str(error)
    else:
        assert np.isfinite(forecaster.predict()).all(axis=None)


def test_updates(forecaster, y):
    stale = forecaster.fit(y[:56], fh=FH).predict()
    forecaster = pickle.loads(pickle.dumps(forecaster))
    in_one_go = pickle.loads(pickle.dumps(forecaster)).update(y[56:], update_params=False)
    for rows in [y[50:61], y[61:].iloc[::-1, ::-1], y[61:], y[:5]]:
        forecaster.update(rows, update_params=False)
    assert_same(forecaster.predict(), in_one_go.predict())
    assert forecaster.predict().index[0] == pd.Timestamp("2024-03-11")
    assert not np.array_equal(forecaster.predict(), stale)
    assert_same(forecaster.update(y[-1:]).predict(), forecast(forecaster, y))


def test_update_predict_over_the_training_data(forecaster, y):
    before = forecaster.fit(y, fh=FH).predict()
    cv = ExpandingWindowSplitter(FH, initial_window=56, step_length=7)
    assert forecaster.update_predict(y, cv, update_params=False).count().eq(2).all()
    if not isinstance(forecaster, BaggedETS | PurchaseForecaster):  # they need no minimum
        with pytest.raises(ValueError, match="at least"):
            forecaster.update_predict(y, cv.set_params(initial_window=1), update_params=False)
    assert_same(forecaster.predict(), before)


def test_a_failed_update_changes_nothing(forecaster, y):
    before = forecaster.fit(y[:60], fh=FH).predict()
    with pytest.raises(TypeError, match="'east'"):
        forecaster.update(y[60:].assign(east="closed"))
    assert_same(forecaster.predict(), before)


def test_search_and_evaluate(forecaster, y):
    cv = ExpandingWindowSplitter(fh=[1, 5], initial_window=56, step_length=7)
    intervals = forecaster.get_tag("capability:pred_int")
    scoring = IntervalScore(0.8) if intervals else MeanSquaredError()
    search = ForecastingGridSearchCV(
        forecaster, cv, {"sp": [3, 7]}, scoring=scoring, error_score="raise"
    ).fit(y, fh=[1, 5])
    assert search.cv_results_[f"mean_test_{scoring.name}"].nunique() == 2
    folds = evaluate(
        forecaster, cv, y, strategy="no-update_params", scoring=scoring, error_score="raise"
    )
    assert np.isfinite(folds[f"test_{scoring.name}"]).sum() == 2


def test_a_bad_period_is_named(forecaster, y):
    with pytest.raises(ValueError, match="sp must be an integer"):
        forecaster.set_params(sp=0).fit(y, fh=FH)
