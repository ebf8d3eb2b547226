import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import QuantileRegressor, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.compose import make_reduction

from sklearn_sbs.forecasting import QuantileForecaster
from sklearn_sbs.forecasting._demand._summaries import Summaries

LINEAR = QuantileRegressor(alpha=0)


@pytest.fixture
def y():
    return pd.Series(np.random.default_rng(0).normal(size=120).cumsum(), name="y")


def test_agrees_with_direct_reduction(y):
    ours = QuantileForecaster(LINEAR, window_length=4, holdout=0).fit(y, fh=[1, 3])
    for quantile, found in ours.predict_quantiles(alpha=[0.05, 0.5, 0.95])["y"].items():
        regressor = QuantileRegressor(quantile=quantile, alpha=0)
        theirs = make_reduction(regressor, "direct", 4, windows_identical=False).fit(y, fh=[1, 3])
        np.testing.assert_allclose(found, theirs.predict(), atol=1e-6)


@pytest.mark.parametrize(
    "estimator",
    [
        HistGradientBoostingRegressor(max_iter=2),
        GradientBoostingRegressor(n_estimators=2),
        make_pipeline(StandardScaler(), QuantileRegressor()),
        GridSearchCV(QuantileRegressor(), {"alpha": [1, 2]}, cv=TimeSeriesSplit(2, gap=3)),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_the_quantile_setting_is_found(estimator, y):
    noise, before = y.diff()[1:], repr(estimator)
    fitted = QuantileForecaster(estimator, window_length=2, holdout=0).fit(noise, fh=1)
    np.testing.assert_allclose(fitted.predict_interval().iloc[0], [-1.6, 1.6], atol=0.4)
    assert repr(estimator) == before


def test_an_unknown_quantile_setting_is_named(y):
    with pytest.raises(ValueError, match="Ridge has no known quantile setting"):
        QuantileForecaster(Ridge()).fit(y, fh=1)
    with pytest.raises(ValueError, match="Did you mean 'quantile'"):
        QuantileForecaster(LINEAR, quantile_param="quantil").fit(y, fh=1)


class Backwards(DummyRegressor):
    def predict(self, X):
        return -super().predict(X)


def test_crossing_quantiles_are_sorted_and_others_interpolated(y):
    fitted = QuantileForecaster(Backwards(), holdout=0).fit(y, fh=1)
    values = fitted.predict_quantiles(alpha=[0.01, 0.05, 0.5, 0.8, 0.95]).to_numpy()[0]
    assert (np.diff(values) > 0).all()
    assert values[2] == pytest.approx(fitted.predict().item())
    assert (values[3] - values[2]) / (values[4] - values[2]) == pytest.approx(0.8416 / 1.6449, 1e-3)


def test_the_holdout_restores_coverage():
    noise = np.random.default_rng(0).normal(size=2400)
    windows = np.lib.stride_tricks.sliding_window_view(noise[600:], 11)
    coverages = []
    for holdout in (0, 0.3):
        flexible = HistGradientBoostingRegressor(max_iter=40, learning_rate=0.5, min_samples_leaf=5)
        f = QuantileForecaster(flexible, window_length=10, holdout=holdout)
        f.fit(pd.Series(noise[:600]), fh=1)
        low, high = (
            f.estimators_[1, q].predict(windows[:, :-1]) + f.shifts_[1, q] for q in (0.05, 0.95)
        )
        coverages.append(np.mean((low <= windows[:, -1]) & (windows[:, -1] <= high)))
    assert coverages[0] < 0.8
    assert coverages[1] == pytest.approx(0.9, abs=0.05)


def test_X_when_forecasting():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=["a", "b"]).assign(c=1)
    y = 3 * X["a"] - X["b"]
    fitted = QuantileForecaster(LINEAR, window_length=2).fit(y[:50], X[:50], fh=[2, 5])
    future = X.loc[[54, 51, 58], ["c", "b", "a"]].assign(extra=0)
    np.testing.assert_allclose(fitted.predict(X=future), y[[51, 54]], atol=1e-6)
    with pytest.raises(ValueError, match="no value of 'a' for 54"):
        fitted.predict(X=X[:53])
    fitted.update(y[50:53], X[50:53], update_params=False)
    np.testing.assert_allclose(fitted.predict(X=X), y[[54, 57]], atol=1e-6)


def test_missing_values_in_X_warn_once(y):
    X = y.to_frame("same").mask(y.index.to_series() % 10 == 5, axis=0)
    with pytest.warns(UserWarning, match="10 rows .* 'same' at 5") as caught:
        fitted = QuantileForecaster(LINEAR, window_length=2).fit(y[:100], X[:100], fh=[1, 2])
    assert len(caught) == 1
    np.testing.assert_allclose(fitted.predict(X=X), y[100:102], atol=1e-6)


DAYS = pd.date_range("2024-01-01", periods=407)
WEEK = np.array([0, 0, 0, 0, 5, 20, 15])[DAYS.day_of_week]


@pytest.mark.parametrize(
    ("truth", "tolerance"),
    [(np.arange(407) / 2 + WEEK, 3), (50 + WEEK + 40 * (np.arange(407) > 370), 40 / 5)],
    ids=["trend", "step"],
)
def test_defaults_follow_a_moving_level_and_keep_the_season(truth, tolerance):
    y = pd.Series(truth + np.random.default_rng(0).normal(size=407), DAYS)
    fitted = QuantileForecaster(random_state=0).fit(y[:400], fh=range(1, 8))
    np.testing.assert_allclose(fitted.predict(), truth[400:], atol=tolerance)


def test_defaults_see_a_week_of_hours_through_a_window_of_one_day():
    hours = pd.date_range("2024-01-01", periods=168 * 10, freq="h")
    rates = pd.Series(np.where((hours.day_of_week == 6) & (hours.hour < 3), 200, 50), hours)
    y = rates * 0 + np.random.default_rng(0).poisson(rates)
    fitted = QuantileForecaster(window_length=24, random_state=0).fit(y[:-26], fh=[2, 4, 6, 7])
    np.testing.assert_allclose(fitted.predict(), [50, 200, 50, 50], rtol=0.1)
    assert fitted.estimators_[4, 0.5] is fitted.estimators_[7, 0.5]


def test_defaults_forecast_no_negative_count_and_nothing_on_a_closed_day():
    counts = np.random.default_rng(0).poisson(3, 407) * (DAYS.day_of_week != 2)
    fitted = QuantileForecaster(random_state=0).fit(pd.Series(counts, DAYS), fh=[1, 2])
    (low, high), closed = fitted.predict_interval(coverage=0.999).to_numpy()
    assert low == 0 and high > 5 and closed.tolist() == [0, 0]


def test_summaries_are_discounted_means_of_the_past_alone():
    values = np.random.default_rng(0).normal(size=(50, 1))
    values[[3, 24]] = np.nan
    cycles, origin = [np.arange(60) % 7], np.array(30)
    found = Summaries(values, cycles).at(origin, 0, 8)
    in_slot = pd.Series(values[3:31:7, 0])
    assert found[0] == pytest.approx(in_slot.ewm(alpha=0.04, ignore_na=True).mean().iloc[-1])
    np.testing.assert_array_equal(found, Summaries(values[:31], cycles).at(origin, 0, 8))


def test_a_bad_choice_of_summaries_is_named(y):
    with pytest.raises(ValueError, match="summaries must be 'auto', True or False"):
        QuantileForecaster(summaries="yes").fit(y, fh=1)


def test_defaults_learn_a_season_and_do_not_depend_on_n_jobs():
    days = pd.date_range("2024-01-01", periods=300)
    y = pd.Series(np.random.default_rng(0).poisson(np.where(days.day_of_week == 6, 200, 50)), days)
    serial = QuantileForecaster(window_length=7, random_state=0).fit(y, fh=[1, 2])
    np.testing.assert_allclose(serial.predict(), [200, 50], rtol=0.15)
    with joblib.parallel_config("threading"):
        parallel = serial.clone().set_params(n_jobs=2).fit(y, fh=[1, 2])
    pd.testing.assert_frame_equal(parallel.predict_interval(), serial.predict_interval())
