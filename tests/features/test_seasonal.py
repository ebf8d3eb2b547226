import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.naive import NaiveForecaster

from sklearn_sbs.features import SeasonalMeanAdjuster

DAYS = pd.date_range("2023-11-01", periods=90)
WEEK = np.array([5.0, 6, 7, 8, 9, 1, 0])
Y = pd.Series(WEEK[DAYS.day_of_week] + np.random.default_rng(0).normal(size=90).cumsum(), DAYS)
PANEL = pd.concat({"a": Y, "b": 100 * Y[3:]}, names=["site", "date"]).to_frame("y")


def test_the_remainder_is_that_of_the_thesis():
    season = pd.Series(DAYS.day_of_week, DAYS)
    season[["2023-12-25", "2023-12-26"]], season["2024-01-01"] = 7, 8
    rest = (Y - Y.groupby(season).transform("mean")).to_numpy()
    trend = [rest[max(t - 10, 0) : t + 11].mean() for t in range(90)]
    adjuster = SeasonalMeanAdjuster(window=21, country="GB", subdiv="ENG")
    assert_allclose(adjuster.fit_transform(Y), rest - trend)


def test_labels_and_order_each_series_is_adjusted_alone_and_restored():
    table = PANEL.sample(frac=1, random_state=0).reset_index("site")
    adjuster = SeasonalMeanAdjuster(window=21, series="site")
    result = adjuster.fit_transform(table)
    alone = SeasonalMeanAdjuster(window=21).fit_transform(PANEL.loc["b", "y"])
    assert_allclose(result.loc[result["site"] == "b", "y"].sort_index(), alone)
    assert_frame_equal(adjuster.inverse_transform(result), table)


def test_arrays_are_restored_as_training_rows_or_as_following_ones():
    values = Y.to_numpy()[:, None]
    adjuster = SeasonalMeanAdjuster(7, window=21).fit(values[:60])
    for rows in [values[:60], values[60:], values]:
        assert_allclose(adjuster.inverse_transform(adjuster.transform(rows)), rows)


def test_forecasts_and_intervals_continue_the_week_past_skipped_dates_and_new_holidays():
    y = pd.Series(WEEK[DAYS.day_of_week], DAYS)
    adjuster = SeasonalMeanAdjuster(country="GB", subdiv="ENG").fit(y[:40].drop(DAYS[[3, 11]]))
    assert_allclose(adjuster.inverse_transform(0 * y), y, atol=1e-12)
    pipeline = (SeasonalMeanAdjuster() * NaiveForecaster("mean")).fit(y[:80])
    assert_allclose(pipeline.predict(range(1, 11)), y[80:], atol=1e-12)
    assert_allclose(pipeline.predict_interval(range(1, 11)).mean(axis=1), y[80:], atol=1e-12)


def test_updates_refit_only_when_asked():
    first, whole = (SeasonalMeanAdjuster(window=21).fit(y).transform(Y) for y in [Y[:50], Y])
    adjuster = SeasonalMeanAdjuster(window=21).fit(Y[:50])
    assert_allclose(adjuster.update(Y[40:70], update_params=False).transform(Y), first)
    assert_allclose(adjuster.update(Y[70:]).transform(Y), whole)


def test_short_and_unseen_series_are_named():
    with pytest.raises(ValueError, match="at least 7 points, but there are 4 in series 'b'"):
        SeasonalMeanAdjuster().fit(PANEL[90:94])
    with pytest.raises(ValueError, match=r"\['b'\] were not seen"):
        SeasonalMeanAdjuster().fit(PANEL[:90]).transform(PANEL)


def test_a_holiday_has_its_own_daily_cycle():
    hours = pd.date_range("2022-05-20", "2022-07-04 23:00", freq="h")
    is_holiday = hours.strftime("%m-%d").isin(["05-30", "06-19", "06-20", "07-04"])
    y = pd.Series(np.where(is_holiday, 0.5, 2) * hours.hour, hours)
    adjuster = SeasonalMeanAdjuster(window=None, country="US").fit(y[:-24])
    assert_allclose(adjuster.inverse_transform(0 * y[-24:]), y[-24:])


def test_under_two_years_of_weeks_have_no_season_by_default():
    y = pd.Series(1.0, pd.date_range("2020", periods=104, freq="W"))
    assert [SeasonalMeanAdjuster().fit(y[:n]).sp_ for n in (30, 104)] == [1, 52]


def test_a_newcomer_loses_only_its_mean_and_leaves_the_others_alone():
    with pytest.warns(UserWarning, match=r"\['b'\] have fewer than sp=7"):
        result = SeasonalMeanAdjuster(window=None).fit_transform(PANEL[:94])
    assert_allclose(result.loc["b"], PANEL[90:94] - PANEL[90:94].mean())
    assert_allclose(result.loc["a", "y"], SeasonalMeanAdjuster(window=None).fit_transform(Y))
