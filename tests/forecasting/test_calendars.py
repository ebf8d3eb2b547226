"""Every forecaster on the calendars of real businesses: the future dates, and the season."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas import offsets
from sklearn.linear_model import QuantileRegressor
from sktime.forecasting.naive import NaiveForecaster

from sklearn_sbs.features import HolidayIndicators, PredictorBank, SeasonalMeanAdjuster
from sklearn_sbs.forecasting import (
    AutoSBSForecaster,
    BaggedETS,
    ProportionalSmoothing,
    QuantileForecaster,
    SBSForecaster,
    TemporalTopDown,
    VectorSmoothing,
)

DAYS = pd.date_range("2022-01-03", periods=100)
HOURS = pd.date_range("2023-03-13", "2023-03-31", freq="h")
MONTHS = pd.date_range("2015-01-01", periods=72, freq="MS")
CLOSED = offsets.CustomBusinessDay(holidays=["2022-01-17", "2022-03-23", "2022-04-01"])
TRADING = pd.date_range("2022-01-03", "2022-04-08", freq=CLOSED)
SPRING = pd.date_range("2023-03-18", "2023-03-26 09:00", freq="h", tz="Europe/London")
AUTUMN = pd.date_range("2023-10-21", "2023-10-29 08:00", freq="h", tz="Europe/London")
SHOP = pd.DatetimeIndex(list(HOURS[HOURS.hour.isin(range(9, 15)) & (HOURS.day_of_week < 6)]))
SUNDAY_WEEK = pd.DatetimeIndex(list(DAYS[~DAYS.day_of_week.isin([4, 5])]))
FH = list(range(1, 13))

# The times, and each one's place in its season.
CALENDARS = {
    "Sunday to Thursday": (SUNDAY_WEEK, SUNDAY_WEEK.day_of_week),
    "shop hours": (SHOP, SHOP.hour),
    "holidays in the freq": (TRADING, TRADING.day_of_week),
    "spring": (SPRING, SPRING.hour),
    "autumn": (AUTUMN, AUTUMN.hour),
    "YYYYMM": (MONTHS.year * 100 + MONTHS.month, MONTHS.month),
}
SEASONAL, NOISE = [(0, 0, 0, 0, 1, 0)], [(0, 0, 0, 0, 0, 0)]
MODELS = {
    "auto": AutoSBSForecaster(blend=False, power=1),
    "sbs": SBSForecaster(orders=SEASONAL),
    "vector": VectorSmoothing(gains="diagonal", trend=False),
    "proportional": ProportionalSmoothing(trend=False),
    "ets": BaggedETS(1, n_paths=20),
    "adjusted": SeasonalMeanAdjuster(window=None) * SBSForecaster(sp=1, orders=NOISE),
}


def panel(times, slots):
    """Return two series with a jagged season, and which rows are the last twelve of each."""
    season = 50 + 10 * (np.asarray(slots) * 7 % 11)
    values = np.r_[season, 2 * season] + np.random.default_rng(0).normal(0, 0.3, 2 * len(times))
    y = pd.DataFrame({"y": values}, pd.MultiIndex.from_product([["a", "b"], times]))
    return y, np.tile(np.arange(len(times)) >= len(times) - 12, 2)


def assert_forecasts(forecast, actual, atol=4):
    assert forecast.index.tolist() == actual.index.tolist()
    assert_allclose(forecast, actual, atol=atol)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("calendar", CALENDARS)
def test_the_season_holds_before_and_after_an_update(calendar, model):
    y, future = panel(*CALENDARS[calendar])
    forecaster = MODELS[model].clone().fit(y[~future])
    assert_forecasts(forecaster.predict(FH), y[future])
    last = y.groupby(level=0).tail(3)
    forecaster = pickle.loads(pickle.dumps(forecaster))
    forecaster.update(y[future].drop(last.index), update_params=False)
    assert_forecasts(forecaster.predict(last.index), last)


@pytest.mark.parametrize("calendar", ["Sunday to Thursday", "shop hours"])
def test_totals_and_quantiles_follow_a_timetable(calendar):
    y, future = panel(*CALENDARS[calendar])
    assert_forecasts(TemporalTopDown().fit(y[~future]).predict(FH), y[future])
    model = QuantileForecaster(QuantileRegressor(alpha=0), window_length=6, quantiles=[0.9])
    forecast = (HolidayIndicators("US") ** model).fit(y[~future], fh=[1]).predict()
    assert_forecasts(forecast, y[future].groupby(level=0).head(1))


def test_each_run_of_a_repeated_hour_has_its_own_X():
    times = pd.date_range("2023-10-24", "2023-10-29 04:00", freq="30min", tz="Europe/London")
    X = pd.DataFrame({"heat": np.random.default_rng(0).normal(size=len(times))}, times)
    y = 30 * X["heat"] + panel(times, times.hour)[0].loc["a", "y"]
    forecaster = SBSForecaster(1, orders=SEASONAL).fit(y[:-12], X[:-12])
    assert_forecasts(forecaster.predict(FH, X.tz_convert("UTC")), y[-12:])
    assert_forecasts(forecaster.sample_paths(FH, X, n_paths=20).mean(axis=1), y[-12:])
    forecaster.update(y[-12:-7], X, update_params=False)  # ends within the second run
    assert forecaster.predict(FH[:7], X).index.tolist() == times[-7:].tolist()
    assert forecaster.predict_residuals().index.tolist() == times[:-7].tolist()


def test_dates_that_holidays_move_are_taken_from_the_user():
    closed = [f"{year}-01-01" for year in range(2015, 2022)]
    days = list(pd.date_range("2015", periods=62, freq=offsets.CBMonthBegin(holidays=closed)))
    X = pd.DataFrame({"price": np.random.default_rng(0).normal(size=62)}, days)
    y = 5 * X["price"]
    plain = SBSForecaster(1, orders=NOISE)
    for model in [plain, PredictorBank(lags=[0, 1]) ** plain]:
        forecaster = model.clone().fit(y[:58], X[:58])
        assert_forecasts(forecaster.predict([1, 2, 3, 4], X[58:]), y[58:], atol=1e-6)
        assert_forecasts(forecaster.predict(days[58:], X[58:]), y[58:], atol=1e-6)
        forecaster.update(y[58:61], X[58:61], update_params=False)
        assert_forecasts(forecaster.predict([0, 1], X[60:]), y[60:], atol=1e-6)
    with pytest.raises(ValueError, match="2015-03-04.* already has the date 2015-03-02"):
        plain.clone().fit(y).update(pd.Series([1.0], pd.to_datetime(["2015-03-04"])))


def test_a_short_series_follows_the_calendar_of_its_panel():
    y, future = panel(*CALENDARS["Sunday to Thursday"])
    past = y[~future].drop([("b", day) for day in SUNDAY_WEEK[:-14]])
    forecast = BaggedETS(1, n_paths=20).fit(past).predict(FH)
    assert forecast.index.tolist() == y.index[future].tolist()


def test_series_far_apart_are_not_laid_side_by_side():
    y = panel(HOURS[:60], HOURS.hour[:60])[0].loc["a"]
    apart = pd.concat({"a": y, "b": y.shift(freq="36500D")})
    with pytest.raises(ValueError, match="2123-.*mistyped"):
        ProportionalSmoothing().fit(apart)
    assert len(SBSForecaster(orders=NOISE).fit(apart).predict([1])) == 2


def test_an_update_in_a_mistyped_year_is_refused():
    forecaster = SBSForecaster(orders=NOISE).fit(pd.Series(1.0, HOURS))
    with pytest.raises(ValueError, match="2203-04-01.*mistyped"):
        forecaster.update(pd.Series([1.0], pd.to_datetime(["2203-04-01"])))


@pytest.mark.filterwarnings("ignore:.*(too few values|fewer than sp)")
def test_an_adjusted_panel_may_have_a_newcomer():
    y, future = panel(DAYS, DAYS.day_of_week)
    past = y[~future].drop([("b", day) for day in DAYS[:-13]])
    forecast = (SeasonalMeanAdjuster() * MODELS["vector"]).fit(past).predict(FH)
    assert_forecasts(forecast.loc["a"], y[future].loc["a"])
    assert_allclose(forecast.loc["b"], past.iloc[-1, 0])


def test_another_library_s_forecaster_takes_a_timetable():
    y = panel(*CALENDARS["shop hours"])[0].loc["a", "y"]
    with pytest.warns(UserWarning, match="NaiveForecaster needs a pandas frequency"):
        pipeline = (SeasonalMeanAdjuster(window=None) * NaiveForecaster("mean")).fit(y[:-12])
    assert_forecasts(pipeline.predict(list(y.index[-12:])), y[-12:])
