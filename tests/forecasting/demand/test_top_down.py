import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import YfromX
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.trend import TrendForecaster

from sklearn_sbs.forecasting import ProportionalSmoothing, QuantileForecaster, TemporalTopDown


def hourly(n_days, start="2024-01-01", tz=None, n_series=2):
    days = pd.date_range(start, periods=n_days + 1, tz=tz)
    hours = pd.date_range(days[0], days[-1], freq="h", inclusive="left")
    rates = np.outer(20 + 3 * hours.hour, np.arange(1, n_series + 1))
    return pd.DataFrame(np.random.default_rng(0).poisson(rates), hours).astype(float)


@pytest.mark.parametrize("inner", [None, NaiveForecaster(sp=7), ProportionalSmoothing()], ids=str)
def test_forecasts_sum_to_the_coarse_ones(inner):
    y = hourly(28)
    fitted = TemporalTopDown(inner, sp=168).fit(y)
    np.testing.assert_allclose(fitted.totals_, y.resample("D").sum())
    fine = fitted.predict(range(1, 73))
    np.testing.assert_allclose(fine.resample("D").sum(), fitted.forecaster_.predict([1, 2, 3]))
    mondays = y[y.index.day_of_week == 0]
    shares = mondays.groupby(mondays.index.hour).sum() / mondays.sum()
    np.testing.assert_allclose(fine[:24] / fine[:24].sum(), shares)


@pytest.mark.parametrize(("start", "n_hours"), [("2024-02-25", 23), ("2024-10-20", 25)])
def test_time_index_across_a_clock_change(start, n_hours):
    y = hourly(14, start, "America/New_York")
    fine = TemporalTopDown(NaiveForecaster()).fit(y).predict(range(1, n_hours + 25))
    np.testing.assert_allclose(fine.resample("D").sum(), [y[-24:].sum()] * 2)
    np.testing.assert_allclose(fine[-24:] / y[-24:].sum(), y.groupby(y.index.hour).sum() / y.sum())


@pytest.mark.parametrize(("coarse", "rule", "freq"), [("M", "MS", "D"), ("8h", "8h", "h")])
def test_other_calendar_periods(coarse, rule, freq):
    y = pd.Series(np.arange(152.0) % 7, pd.date_range("2024-01-01", periods=152, freq=freq))
    fitted = TemporalTopDown(coarse=coarse).set_params(forecaster=ProportionalSmoothing(1)).fit(y)
    totals = fitted.predict(range(1, 70)).resample(rule).sum()[:2]
    np.testing.assert_allclose(totals, fitted.forecaster_.predict([1, 2])[0])


def test_an_unfinished_day_is_forecast_and_updates_finish_it():
    y = hourly(10)
    fitted = TemporalTopDown(NaiveForecaster()).fit(y[:192])
    expected = fitted.predict(range(6, 30))
    fitted.update(y[192:197], update_params=False)
    pd.testing.assert_frame_equal(fitted.predict(range(1, 25)), expected)
    pd.testing.assert_frame_equal(fitted.clone().fit(y[:197]).predict(range(1, 25)), expected)
    fitted.update(y[197:], update_params=False)
    np.testing.assert_allclose(fitted.predict(range(1, 25)).sum(), y[-24:].sum())


def test_missing_values_scale_a_total_up_or_void_it():
    y = pd.Series([1.0, 3.0] * 6)
    y[[2, 7]] = np.nan
    np.testing.assert_allclose(TemporalTopDown(coarse=2).fit(y).totals_[0], [4, 4, 4, np.nan, 4, 4])
    with pytest.raises(ValueError, match="period 4 is missing.*TrendForecaster"):
        TemporalTopDown(TrendForecaster(), coarse=2).fit(y)


def test_shares_from_the_latest_cycles():
    y = pd.Series([1.0, 3.0] * 5 + [3.0, 1.0] * 2)
    np.testing.assert_allclose(TemporalTopDown(coarse=2, n_cycles=2).fit(y).predict([1, 2]), [3, 1])


def test_intervals_cover_the_slots():
    y = hourly(70, n_series=8)
    bounds = TemporalTopDown().fit(y[:-240]).predict_interval(range(1, 241), coverage=0.8)
    lower, upper = (bounds.xs(side, axis=1, level=2).to_numpy() for side in ("lower", "upper"))
    assert ((lower <= y[-240:]) & (y[-240:] <= upper)).mean(axis=None) == pytest.approx(
        0.8, abs=0.03
    )


def test_X_when_forecasting():
    hours = pd.date_range("2024-01-01", periods=240, freq="h")
    X = pd.DataFrame({"heat": hours.day % 3}, hours)
    y = (1 + X["heat"]) * (1 + hours.hour)
    fitted = TemporalTopDown(YfromX(LinearRegression())).fit(y[:216], X[:216], fh=[1, 20])
    np.testing.assert_allclose(fitted.predict(X=X.assign(other=1)), y.iloc[[216, 235]])
    with pytest.raises(ValueError, match="'heat' for 2024-01-10 19:00"):
        fitted.predict(X=X[:230])


def test_a_forecaster_that_needs_its_horizon_in_fit():
    y, inner = hourly(12), QuantileForecaster(DummyRegressor(), window_length=2)
    fitted = TemporalTopDown(inner).fit(y[:240], fh=range(1, 25))
    fitted.update(y[240:250], update_params=False)
    np.testing.assert_allclose(fitted.predict().sum(), y.sum() / 12, rtol=0.03)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"coarse": "fortnight"}, "not a pandas period"),
        ({"coarse": "min"}, "shorter than a step"),
        ({"sp": 168}, "no value in slot 96"),
    ],
)
def test_bad_settings_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        TemporalTopDown(**params).fit(hourly(4))
