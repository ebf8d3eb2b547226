"""Intervals of short series, of totals, and of seasons that differ in spread."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

from sklearn_sbs._joint._shocks import PanelShocks
from sklearn_sbs._sarima._scale import fit_scale
from sklearn_sbs.forecasting import SBSForecaster

WHITE, AR1 = [(0,) * 6], [(1, 0, 0, 0, 0, 0)]
WEEK = range(1, 8)


def related(n_series=12, n_samples=1500, correlation=0.6):
    rng = default_rng(0)
    shared, own = rng.normal(size=(n_samples, 1)), rng.normal(size=(n_samples, n_series))
    values = 10 + np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    return pd.DataFrame(values, pd.date_range("2020", periods=n_samples)).add_prefix("s")


def spread(total):
    return (total["upper"] - total["lower"]).to_numpy() / (2 * stats.norm.ppf(0.95))


def test_a_short_sample_of_noise_gets_students_interval():
    y = pd.Series(default_rng(0).normal(size=9))
    bounds = SBSForecaster(orders=WHITE).fit(y).predict_interval([1], coverage=0.95)
    assert_allclose(bounds.iloc[0], stats.t.interval(0.95, 8, y.mean(), y.std() * (10 / 9) ** 0.5))


@pytest.mark.filterwarnings("ignore")
def test_intervals_of_sixteen_points_allow_for_the_search():
    rng = default_rng(0)
    index = pd.MultiIndex.from_product([range(80), [0], range(22)])  # each its own group
    X = pd.DataFrame(rng.normal(size=(len(index), 4)), index)
    y = 2 * X[0] - X[2] + lfilter([1], [1, -0.6], rng.normal(size=len(index)))
    past = index.get_level_values(2) < 16
    forecaster = SBSForecaster().fit(y[past].to_frame(), X)
    lower, upper = forecaster.predict_interval(range(1, 7), X, coverage=0.95).to_numpy().T
    assert 0.9 <= y[~past].between(lower, upper).mean() < 0.98


@pytest.mark.parametrize("intervals", ["normal", "bootstrap"])
@pytest.mark.parametrize("ragged", [False, True])
def test_a_total_of_related_series_has_its_true_spread(intervals, ragged):
    y = related()
    if ragged:
        y.iloc[:1200, :6] = np.nan
    forecaster = SBSForecaster(orders=WHITE, intervals=intervals, random_state=0).fit(y, fh=WEEK)
    daily = np.sqrt(12 + 12 * 11 * 0.6)
    by_date = forecaster.predict_total(n_paths=4000)
    assert_allclose(by_date["forecast"], forecaster.predict().sum(axis=1))
    assert_allclose(spread(by_date), daily, rtol=0.1)
    assert_allclose(spread(forecaster.predict_total(over="both")), daily * 7**0.5, rtol=0.1)
    by_series = forecaster.predict_total(over="time", n_paths=4000)
    assert set(by_series.index) == set(y.columns)
    assert_allclose(spread(by_series), 7**0.5, rtol=0.12)


def test_series_that_end_on_different_dates_share_the_shocks_of_each_date():
    y = related(2, 400, correlation=0.9).rename_axis(columns="site")
    panel = y.unstack().to_frame("y").drop([("s1", date) for date in y.index[-3:]])
    forecaster = SBSForecaster(orders=WHITE, random_state=0).fit(panel)
    paths = forecaster.sample_paths(WEEK)["y"]
    date = y.index[-1] + pd.Timedelta(days=1)
    assert paths.loc[("s0", date)].corr(paths.loc[("s1", date)]) == pytest.approx(0.9, abs=0.04)
    with pytest.raises(ValueError, match="end on different dates.*Pass dates as fh"):
        forecaster.predict_total(WEEK)
    assert forecaster.predict_total([date]).index.tolist() == [date]


def test_totals_by_group():
    y = related(4, 60).set_axis(
        pd.MultiIndex.from_product([["west", "east"], [1, 2]], names=["region", "site"]), axis=1
    )
    panel = y.rename_axis("date").T.stack().to_frame("y")
    forecaster = SBSForecaster(orders=AR1, random_state=0).fit(panel, fh=WEEK)
    paths = forecaster.sample_paths()["y"].groupby(["region", "date"]).sum()
    by_level = forecaster.predict_total(groups="region", coverage=0.8)
    assert by_level.index.equals(paths.index)
    assert_allclose(by_level[["lower", "upper"]], paths.quantile([0.1, 0.9], axis=1).T)
    by_site = {label: f"site {label[1]}" for label in forecaster.series_}
    totals = forecaster.predict_total(over="both", groups=by_site)
    assert totals.index.tolist() == ["site 1", "site 2"]
    assert_allclose(totals["forecast"], forecaster.predict()["y"].groupby("site").sum())
    for options, message in [
        ({"groups": "regoin"}, "Did you mean 'region'"),
        ({"groups": {("west", 1): "a"}}, r"no group for the series \('east', 1\)"),
        ({"over": "week"}, "over='week'"),
        ({"over": "time", "groups": "region"}, "over='both'"),
        ({"coverage": 90}, "coverage"),
    ]:
        with pytest.raises(ValueError, match=message):
            forecaster.predict_total(**options)


def test_totals_keep_the_columns_of_a_panel_apart():
    y = related(2, 60)
    panel = pd.concat({"a": y, "b": 2 * y})
    forecaster = SBSForecaster(orders=WHITE).fit(panel, fh=[1])
    totals = forecaster.predict_total(over="both")["forecast"]
    assert_allclose(totals.loc[[("s0", "total"), ("s1", "total")]], 3 * y.mean())


def test_many_weakly_related_series_keep_their_total_in_linear_memory():
    past = related(4000, 100, correlation=0.02).to_numpy()
    tracemalloc.start()
    panel = PanelShocks.of(list(past.T), [0] * 4000)
    shocks = panel.draw([100] * 4000, [1] * 4000, 500, bootstrap=False, rng=default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 8 * 4000**2
    assert np.sum(shocks, axis=0).std() == pytest.approx(past.sum(axis=1).std(), rel=0.1)


@pytest.mark.parametrize("intervals", ["normal", "bootstrap"])
def test_spread_follows_the_year_and_the_week(intervals):
    days = pd.date_range("2019-01-01", "2023-12-31")
    sigma = np.exp(0.6 * np.cos(2 * np.pi * days.day_of_year / 365)) * (1 + (days.day_of_week > 4))
    y = pd.Series(lfilter([1], [1, -0.7], sigma * default_rng(0).normal(size=len(days))), days)
    true = np.sqrt(lfilter([1], [1, -0.49], sigma[-365:] ** 2))
    forecaster = SBSForecaster(orders=AR1, intervals=intervals, random_state=0).fit(y[100:-365])
    forecaster.update(y[:-365], update_params=False)  # earlier rows must not move the seasons
    bounds = forecaster.predict_interval(range(1, 366)).droplevel([0, 1], axis=1)
    assert_allclose(spread(bounds), true, rtol=0.2)
    assert_allclose(forecaster.sample_paths(n_paths=2000).std(axis=1), true, rtol=0.2)


@pytest.mark.parametrize("kind", ["normal", "heavy tails", "one rough spell"])
def test_spread_stays_even_without_a_season(kind):
    rng, time = default_rng(0), np.arange(1100)
    errors = rng.standard_t(3 if kind == "heavy tails" else 1e6, (30, 1100))
    if kind == "one rough spell":
        errors *= 1 + 4 * (np.abs(time - rng.integers(1100, size=(30, 1))) < 15)
    assert sum(bool(fit_scale(own, [7, 365.25]).frequencies) for own in errors) <= 1
