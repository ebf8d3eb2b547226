"""``**`` and ``*`` on hand-made frames give what the steps give one by one on tidy ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.sarimax import SARIMAX
from sktime.split import ExpandingWindowSplitter

from sklearn_sbs import SBSSelector
from sklearn_sbs.features import HolidayIndicators, PredictorBank, SeasonalMeanAdjuster
from sklearn_sbs.forecasting import PanelSelector, SBSForecaster

RNG = np.random.default_rng(0)
DATES = pd.date_range("2024-11-01", periods=60)
TABLE = pd.DataFrame({"site": np.repeat(["a", "b"], 60), "date": [*DATES, *DATES]})
X = TABLE.assign(rain=RNG.normal(size=120), wind=RNG.normal(size=120)).set_index(["site", "date"])
LAGGED = X["rain"].groupby("site").transform(lambda x: x.shift(2, fill_value=x.iloc[0]))
LONG = pd.DataFrame({"rain_lag2": LAGGED, "wind": X["wind"]})
Y = (3 * LAGGED + RNG.normal(0, 0.1, 120)).to_frame("faults")
BANK = PredictorBank(lags={"rain": 2})
FORECASTER = SBSForecaster(k=1, orders=[(0, 0, 0, 0, 0, 0)])


def days(frame, start, stop):
    """Return the rows of those days, shuffled."""
    return frame[frame.index.get_level_values(-1).isin(DATES[start:stop])].sample(
        frac=1, random_state=len(frame.columns)
    )


def fitted_pair():
    pairs = [(BANK**FORECASTER, X), (FORECASTER.clone(), LONG)]
    return [(model.fit(days(Y, 0, 40), days(table, 0, 40)), table) for model, table in pairs]


def test_labels_and_order_shuffled_rows_give_each_series_least_squares():
    (pipeline, _), _ = fitted_pair()
    forecast = pipeline.predict([1, 5], days(X, 40, 60))
    for site in "ab":
        line = np.polyfit(LAGGED[site][:40], Y.loc[site, "faults"][:40], 1)
        assert_allclose(forecast.loc[site, "faults"], np.polyval(line, LAGGED[site].iloc[[40, 44]]))


@pytest.mark.parametrize("fh", [list(DATES[40:42]), list(DATES[40:42].date), days(Y, 40, 42).index])
def test_a_horizon_of_dates_or_of_a_panel_s_rows(fh):
    for model, table in fitted_pair():
        assert_frame_equal(model.predict(fh, table), model.predict([1, 2], table))


@pytest.mark.parametrize("start", [40, 30])
def test_updates_update_predict_needs_no_frequency_and_never_looks_ahead(start):
    cv = ExpandingWindowSplitter(fh=[1, 2], initial_window=3, step_length=6)
    results = []
    for model, table in fitted_pair():
        results.append(model.update_predict(days(Y, start, 52), cv, table))
        assert model.cutoff[0] == DATES[39]
    assert results[0].shape[1] >= 2
    assert_frame_equal(*results)


def test_residuals_in_and_out_of_sample():
    (pipeline, _), (forecaster, _) = fitted_pair()
    assert_frame_equal(pipeline.predict_residuals(), forecaster.predict_residuals())
    actual = days(Y, 35, 45)
    assert_frame_equal(
        pipeline.predict_residuals(actual, X), forecaster.predict_residuals(actual, LONG)
    )


def test_updates_after_pickling_one_day_and_then_a_revision():
    results = []
    for model, table in fitted_pair():
        model = pickle.loads(pickle.dumps(model))
        model.update(days(Y, 40, 41), days(table, 40, 41)).update(days(Y, 20, 22) + 1, table)
        assert model.cutoff[0] == DATES[40]
        results.append(model.predict_interval([1, 2], days(table, 41, 43)))
    assert_frame_equal(*results)


def test_updates_a_failed_one_leaves_every_step_as_it_was():
    (pipeline, _), _ = fitted_pair()
    before = pipeline.predict([1, 2], days(X, 40, 42))
    with pytest.raises(ValueError, match="not fitted on"):
        pipeline.update(days(Y, 35, 45).rename(columns=str.upper), days(X, 35, 45) + 9)
    assert pipeline.cutoff[0] == DATES[39]
    assert_frame_equal(pipeline.predict([1, 2], days(X, 40, 42)), before)


def test_an_X_indexed_by_time_serves_every_series():
    forecast = (BANK**FORECASTER).fit(days(Y, 0, 40), X.loc["a"]).predict(2, X.loc["a"])
    expected = FORECASTER.clone().fit(days(Y, 0, 40), LONG.loc["a"]).predict(2, LONG.loc["a"])
    assert_frame_equal(forecast, expected)


def test_time_index_a_skipped_date_behind_a_scikit_learn_step():
    y, table = days(Y, 0, 40).drop(DATES[9], level=1), days(LONG, 0, 40).drop(DATES[9], level=1)
    forecast = (StandardScaler() ** FORECASTER).fit(y, table).predict(2, days(LONG, 40, 42))
    assert_allclose(forecast, FORECASTER.clone().fit(y, table).predict(2, LONG))


@pytest.mark.filterwarnings("ignore:Maximum Likelihood")
def test_labels_and_order_another_forecaster_gets_each_series_own_X():
    pipeline = BANK ** PanelSelector(SBSSelector(k=1)) ** SARIMAX()
    forecast = pipeline.fit(days(Y, 0, 40), days(X, 0, 40)).predict([1, 2], days(X, 40, 42))
    own_X = LONG.loc["b", ["rain_lag2"]].asfreq("D")
    alone = SARIMAX().fit(Y.loc["b"].asfreq("D")[:40], own_X[:40]).predict([1, 2], own_X[40:42])
    assert_allclose(forecast.loc["b"], alone)


def test_holidays_without_X_follow_each_series_own_end():
    marks = HolidayIndicators("US").fit_transform(X.iloc[:, :0])
    y = (Y / 100 + 5 * marks[["holiday_other"]].to_numpy()).drop(Y.loc[["b"]].index[26:])
    forecast = (HolidayIndicators("US") ** FORECASTER).fit(y).predict([1, 2])
    assert forecast.loc["b"].index[-1] == pd.Timestamp("2024-11-28")  # Thanksgiving
    assert_allclose(forecast["faults"], [0, 0, 0, 5], atol=0.2)


def test_target_transformer_on_shuffled_rows_forecasts_each_weekday_s_mean():
    pipeline = SeasonalMeanAdjuster(window=None) * FORECASTER
    forecast = pipeline.fit(days(Y, 0, 35)).update(days(Y, 35, 36), update_params=False).predict(1)
    assert_allclose(forecast["faults"], Y["faults"].unstack().iloc[:, 1:35:7].mean(axis=1))


def test_target_transformer_residuals_of_a_panel_are_the_deviations_from_those_means():
    y = days(Y, 0, 35).sort_index()
    pipeline = (SeasonalMeanAdjuster(window=None) * FORECASTER).fit(y)
    means = y.groupby(["site", y.index.get_level_values("date").day_of_week]).transform("mean")
    assert_allclose(pipeline.predict_residuals(days(Y, 0, 35)), y - means, atol=1e-10)


def test_labels_and_order_score_matches_rows_by_label():
    for model, table in fitted_pair():
        forecast, actual = model.predict(5, table), days(Y, 40, 45)
        expected = ((actual - forecast) / actual).abs().mean().item()
        assert model.score(actual, table, 5) == pytest.approx(expected)
        with pytest.raises(ValueError, match="y has no row for 2024-12-16"):
            model.score(actual, table, 6)


def test_types_arrays_follow_the_rows_seen():
    y, table, long = (frame.loc["a"].to_numpy() for frame in (Y, X, LONG))
    pipeline = (PredictorBank(lags={0: 2}) ** FORECASTER).fit(y[:40], table[:40])
    forecast = pipeline.update(y[40:50], table[40:50]).predict(2, table[50:52])
    assert_allclose(forecast, FORECASTER.clone().fit(y[:50], long[:50]).predict(2, long[50:52]))


def test_another_library_s_forecaster_on_a_six_day_week():
    dates = pd.date_range("2024-01-01", periods=70)
    y = pd.Series(dates.day_of_week + 1.0, dates)[dates.day_of_week < 6]
    with pytest.warns(UserWarning, match="NaiveForecaster"):
        model = (SeasonalMeanAdjuster() * NaiveForecaster()).fit(y)
    assert_allclose(model.predict([2, 3])[["2024-03-11", "2024-03-12"]], [1, 2], atol=1e-6)
