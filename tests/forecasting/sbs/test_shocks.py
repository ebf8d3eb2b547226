"""Drift, outliers, steps and columns whose effect cannot be learnt."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter
from sktime.split import ExpandingWindowSplitter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sklearn_sbs.forecasting import SBSForecaster

DAYS = pd.date_range("2024-01-01", periods=160)
WALK, AR1 = [(0, 1, 0, 0, 0, 0)], [(1, 0, 0, 0, 0, 0)]
WEEK = range(1, 8)


def noise(seed=0, n=120, ar=0.4):
    return pd.Series(50 + lfilter([1], [1, -ar], default_rng(seed).normal(size=n)), DAYS[:n])


def events(forecaster):
    table = forecaster.events_.droplevel(0)
    return [(DAYS.get_loc(date), kind) for date, kind in table["kind"].items()]


def test_drift_of_a_random_walk_is_its_mean_step_with_the_textbook_variance():
    y = noise(ar=1) + 0.5 * np.arange(120)
    steps, ahead = y.diff().dropna(), np.arange(1, 8)
    forecaster = SBSForecaster(orders=WALK, drift=True).fit(y, fh=WEEK)
    assert forecaster.drift_.iloc[0] == pytest.approx(steps.mean())
    assert_allclose(forecaster.predict(), y.iloc[-1] + steps.mean() * ahead)
    textbook = steps.var() * ahead * (1 + ahead / 119)
    assert_allclose(forecaster.predict_var().iloc[:, 0], textbook, rtol=0.03)
    assert SBSForecaster().fit(y).drift_.iloc[0] == pytest.approx(steps.mean(), rel=0.02)


def test_drift_under_a_seasonal_difference_agrees_with_statsmodels():
    rng = default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=127)}, DAYS[:127])
    y = 2 * X["x"][:120] + noise() + 0.2 * np.arange(120) + 5 * (DAYS[:120].day_of_week > 4)
    forecaster = SBSForecaster(orders=[(1, 0, 0, 0, 1, 0)], drift=True).fit(y, X)
    exog = np.c_[X, np.arange(127)]
    oracle = SARIMAX(y.to_numpy(), exog[:120], seasonal_order=(0, 1, 0, 7)).fit(disp=False)
    assert forecaster.drift_.iloc[0] == pytest.approx(oracle.params[1], abs=1e-3)
    assert_allclose(forecaster.predict(WEEK, X), oracle.forecast(7, exog=exog[120:]), atol=0.01)


def test_listed_orders_get_neither_drift_nor_events_unless_asked():
    y = noise(ar=1) + np.arange(120) + 30 * (DAYS[:120] == DAYS[60])
    plain = SBSForecaster(orders=WALK).fit(y)
    assert plain.drift_.iloc[0] == 0 and plain.events_.empty
    assert events(SBSForecaster(orders=WALK, outliers=True).fit(y)) == [(60, "outlier")]
    assert SBSForecaster(drift=False, outliers=False).fit(y).drift_.iloc[0] == 0
    with pytest.warns(UserWarning, match="drift=True has no effect"):
        SBSForecaster(orders=AR1, drift=True).fit(y)


@pytest.mark.parametrize("name", ["drift", "outliers"])
@pytest.mark.parametrize("value", ["yes", None, 2])
def test_invalid_switches_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        SBSForecaster(**{name: value}).fit(noise())


@pytest.mark.parametrize("outliers", ["auto", False])
@pytest.mark.parametrize("seed", range(4))
def test_outlier_at_the_end_leaves_the_forecast_on_the_scale_of_the_data(seed, outliers):
    y = pd.Series(default_rng(seed).poisson(20, 120), DAYS[:120])
    y.iloc[-1] = 400
    forecaster = SBSForecaster(outliers=outliers).fit(y)
    forecast = forecaster.predict(range(1, 15))
    assert forecast.between(0, 400).all() and forecast[7:].mean() < 100
    if outliers:
        assert events(forecaster) == [(119, "outlier")]
        assert_allclose(forecast, 20, atol=2)


def test_two_outliers_at_the_end_are_not_yet_a_step():
    y = noise() + 300 * (np.arange(120) >= 118)
    assert events(SBSForecaster().fit(y)) == [(118, "outlier"), (119, "outlier")]


@pytest.mark.parametrize("sales", [[3, 20], [50], [1, 5, 30], [2, 4, 9, 25], [8, 0, 0, 40]])
def test_first_sales_after_zeros_are_not_extrapolated_wildly(sales):
    y = pd.Series([0] * 48 + sales, pd.period_range("2019-01", periods=48 + len(sales), freq="M"))
    assert SBSForecaster().fit(y).predict(range(1, 13)).between(-1, 2 * max(sales)).all()


@pytest.mark.parametrize("outliers", ["auto", False])
@pytest.mark.parametrize("rate", [0.1, 1])
def test_a_take_off_after_a_trickle_of_sales_is_not_extrapolated_wildly(rate, outliers):
    y = pd.DataFrame(np.vstack([default_rng(0).poisson(rate, (48, 8)), [[6] * 8, [40] * 8]]))
    forecast = SBSForecaster(sp=12, outliers=outliers).fit(y).predict(range(1, 13))
    assert forecast.abs().max(axis=None) < 80


@pytest.mark.parametrize("start", [72, 77, 80])
def test_a_step_in_seasonal_data_is_kept_and_not_repeated(start):
    months = pd.period_range("2015-01", periods=96, freq="M")
    truth = pd.Series(100 + 8 * np.sin(months.month * np.pi / 6), months)
    truth.iloc[start:] += 40
    forecaster = SBSForecaster().fit(truth[:84] + default_rng(0).normal(0, 2, 84))
    assert forecaster.events_.index.get_level_values(-1).tolist() == [months[start]]
    assert forecaster.events_["size"].iloc[0] == pytest.approx(40, abs=3)
    assert_allclose(forecaster.predict(range(1, 13)), truth[84:], atol=4)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e6, 1e12)])
def test_events_are_found_in_any_units_and_among_gaps(scale, shift):
    y = noise()
    y.iloc[[0, 30, 31]] += [15, -12, 20]
    y.iloc[80:] -= 9
    y.iloc[[10, 29, 100]] = np.nan
    forecaster = SBSForecaster().fit(scale * y + shift)
    assert events(forecaster) == [(0, "outlier"), (30, "outlier"), (31, "outlier"), (80, "step")]
    assert_allclose(forecaster.events_["size"] / scale, [15, -12, 20, -9], atol=2.5)
    assert (forecaster.intercept_.iloc[0] - shift) / scale == pytest.approx(41, abs=0.6)
    assert forecaster.predict_residuals().iloc[31] / scale == pytest.approx(20, abs=3)


def test_sizes_of_events_and_the_forecast_are_those_of_statsmodels_with_dummies():
    dummies = np.c_[np.ones(127), np.arange(127) == 40, np.arange(127) >= 90]
    y = noise() + dummies[:120] @ [0, 12, -8]
    forecaster = SBSForecaster(orders=AR1, outliers=True).fit(y)
    oracle = SARIMAX(y.to_numpy(), dummies[:120]).fit(disp=False)
    assert_allclose(forecaster.events_["size"], oracle.params[1:3], atol=0.05)
    assert_allclose(forecaster.predict(WEEK), oracle.forecast(7, exog=dummies[120:]), atol=0.01)


@pytest.mark.parametrize("shrinkage", [0.0, 10.0])
def test_an_outlier_hides_no_predictor_and_a_predictor_is_no_outlier(shrinkage):
    rng = default_rng(0)
    X = pd.DataFrame(rng.normal(size=(120, 4)), DAYS[:120], list("abcd"))
    X["holiday"] = 1.0 * np.isin(range(120), [20, 70])
    y = pd.DataFrame(
        {name: noise(m + 1) + X["b"] + 9 * X["holiday"] for m, name in enumerate("pq")}
    )
    y.iloc[50] += 500
    forecaster = SBSForecaster(shrinkage=shrinkage).fit(y, X)
    assert forecaster.selected_features_.tolist() == ["b", "holiday"]
    assert forecaster.events_.index.tolist() == [("p", DAYS[50]), ("q", DAYS[50])]
    assert_allclose(forecaster.coef_["b"], 1, atol=0.25)
    assert len(SBSForecaster(outliers=False).fit(y, X).selected_features_) == 0


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(size=(120, 30)),
        lambda rng: rng.normal(size=(120, 30)).cumsum(axis=0),
        lambda rng: rng.negative_binomial(2, 0.2, (120, 30)),
        lambda rng: rng.poisson(15, (120, 30)) * (rng.random((120, 30)) < 0.1),
        lambda rng: rng.poisson(5 + 40 * (rng.random((120, 30)) < 0.1)),
    ],
    ids=["noise", "walks", "spiky counts", "intermittent", "frequent promotions"],
)
def test_ordinary_series_rarely_get_an_event(draw):
    found = SBSForecaster().fit(pd.DataFrame(draw(default_rng(0)))).events_
    assert found.index.get_level_values(0).nunique() <= 2


def test_intervals_ignore_one_shock_but_allow_for_those_that_recur():
    def width(y, **params):
        bounds = SBSForecaster(sp=1, **params).fit(y).predict_interval([20], coverage=0.99)
        return np.ptp(bounds.to_numpy())

    clean, time = noise(n=160), np.arange(160)
    assert width(clean + 300 * (time == 60)) < 1.15 * width(clean)
    assert width(clean + 300 * (time >= 60)) < 1.15 * width(clean)
    assert width(clean + 15 * (time // 35 % 2)) > 5 * width(clean)
    assert width(clean + 30 * (time % 37 == 20), intervals="bootstrap", random_state=0) > 25


def test_updates_find_an_outlier_that_then_turns_out_to_be_a_step():
    y = noise(n=125) + 20 * (np.arange(125) >= 120)
    forecaster = pickle.loads(pickle.dumps(SBSForecaster().fit(y[:120], fh=WEEK)))
    params = forecaster.error_params_.copy()
    forecaster.update(y[120:121], update_params=False)
    assert events(forecaster) == [(120, "outlier")]
    assert_allclose(forecaster.predict(), 50, atol=1)
    forecaster.update(y[121:], update_params=False)
    assert events(forecaster) == [(120, "step")]
    assert_allclose(forecaster.predict(), 70, atol=1.5)
    assert_frame_equal(forecaster.error_params_, params)


def test_updates_that_revise_or_precede_the_data_keep_events_on_their_dates():
    y = noise() + 20 * (np.arange(120) >= 80)
    wrong = y + 30 * (np.arange(120) == 50)
    forecaster = SBSForecaster().fit(wrong[10:])
    forecaster.update(wrong, update_params=False)
    assert events(forecaster) == [(50, "outlier"), (80, "step")]
    forecaster.update(y[50:], update_params=False)
    assert events(forecaster) == [(80, "step")]
    assert_allclose(forecaster.predict(WEEK), 70, atol=1.5)


def test_a_replay_of_past_dates_does_not_foresee_a_step():
    y = noise() + 20 * (np.arange(120) >= 110)
    cv = ExpandingWindowSplitter(fh=1, initial_window=1)
    forecasts = SBSForecaster().fit(y).update_predict(y[105:], cv, update_params=False)
    assert_allclose(forecasts[: DAYS[110]], 50, atol=2)
    assert_allclose(forecasts[DAYS[113] :], 70, atol=2)


def test_residuals_lost_to_differencing_are_missing():
    y = noise(ar=1)
    residuals = SBSForecaster(orders=[(0, 1, 0, 0, 1, 0)]).fit(y).predict_residuals()
    assert_allclose(residuals, y.diff().diff(7), atol=1e-9)


def stores(price):
    index = pd.MultiIndex.from_product([["a", "b", "c"], DAYS[:127]], names=["store", "date"])
    past = np.tile(np.arange(127), 3) < 120
    steady = past & (index.get_level_values("store") == "b")
    rng = default_rng(1)
    true = np.where(steady, 4.99, np.where(past, rng.choice([3.99, 4.99], 381), 3.99))
    y = pd.DataFrame({"y": 100 - 10 * true + rng.normal(size=381)}, index)
    return y[past], pd.DataFrame({"price": price(true, rng.integers(20, 90, 381))}, index)


@pytest.mark.parametrize(
    "price",
    [
        lambda true, units: true,
        lambda true, units: np.float32(true * units) / np.float32(units),
        lambda true, units: np.float32(true * units) / units,
        lambda true, units: (np.float32(true * units) / np.float32(units)).astype(float) * 1.17e6,
    ],
    ids=["exact", "float32", "float32 revenue", "rescaled"],
)
def test_a_column_that_never_varied_in_a_series_gets_no_effect_there_and_a_warning(price):
    y, X = stores(price)
    forecaster = SBSForecaster(sp=1).fit(y, X)
    with pytest.warns(UserWarning, match="could not be learnt there: 'price' in series 'b'\\. "):
        forecast = forecaster.predict(WEEK, X)["y"]
    assert_allclose(forecast.groupby("store").mean(), [60.1, 50.1, 60.1], atol=0.6)


def test_a_first_promotion_of_the_only_series_is_named_only_once_it_is_planned():
    X = pd.DataFrame({"offer": 1.0 * (np.arange(160) >= 130)}, DAYS)
    forecaster = SBSForecaster().fit(noise(), X)
    with pytest.warns(UserWarning, match="'offer'") as caught:
        forecaster.predict(WEEK, X)
        forecaster.predict([15], X)
    assert len(caught) == 1
