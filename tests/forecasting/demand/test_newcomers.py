"""A tiny new series gets a simple forecast, is named, and costs the others nothing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.dummy import DummyRegressor
from sklearn.naive_bayes import GaussianNB
from sktime.forecasting.naive import NaiveForecaster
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
from sklearn_sbs.forecasting._demand._simple import SimpleForecast

FH = [1, 2, 7]
DATES = pd.date_range("2024-01-01", periods=140, name="date")
WEEK = np.array([0, 0, 0, 0, 5, 20, 15])[np.arange(140) % 7]
NOISE = np.random.default_rng(1).normal(size=(140, 3))
WIDE = pd.DataFrame([50, 200, 90] + WEEK[:, None] + NOISE, DATES, ["west", "new", "east"])
FORECASTERS = {
    "proportional": ProportionalSmoothing(),
    "vector": VectorSmoothing(),
    "given sp": VectorSmoothing(7, gains="diagonal"),
    "top-down": TemporalTopDown(),
    "top-down of another": TemporalTopDown(NaiveForecaster(sp=2), coarse="W"),
    "bagged": BaggedETS(2, sp=7, n_paths=50, random_state=0),
    "quantile": QuantileForecaster(DummyRegressor(), window_length=14),
    "RecurrentForecaster": RecurrentForecaster(
        "dense", n_units=4, window_length=14, max_epochs=1, random_state=0
    ),
}


@pytest.fixture(params=FORECASTERS)
def forecaster(request):
    return FORECASTERS[request.param].clone()


def with_newcomer(n_values, stop=133):
    return WIDE[:stop].assign(new=WIDE["new"][stop - n_values : stop])


def as_panel(wide):
    return wide.rename_axis(columns="site").unstack().dropna().to_frame("calls")


@pytest.mark.parametrize(("n_values", "is_panel"), [(1, True), (2, False), (10, True)])
def test_newcomer_is_named_and_the_others_are_unchanged(forecaster, n_values, is_panel):
    shape = as_panel if is_panel else pd.DataFrame
    with pytest.warns(UserWarning, match="^Series 'new': too few values") as caught:
        forecaster.fit(shape(with_newcomer(n_values)), fh=FH)
    assert len(caught) == 1
    alone = forecaster.clone().fit(shape(WIDE[:133].drop(columns="new")), fh=FH)
    for method in ("predict", "predict_interval", "predict_var"):
        result, expected = getattr(forecaster, method)(), getattr(alone, method)()
        assert np.isfinite(result).all(axis=None)
        assert_frame_equal(result.loc[expected.index, expected.columns], expected)
    own = forecaster.predict().loc["new"] if is_panel else forecaster.predict()["new"]
    assert_allclose(own, 208, atol=15)


@pytest.mark.filterwarnings("ignore:.*too few values")
def test_newcomer_follows_updates_and_joins_the_model_when_long_enough(forecaster):
    y = as_panel(with_newcomer(72, stop=140))
    dates = y.index.get_level_values("date")
    forecaster.fit(y[dates <= DATES[68]], fh=FH)
    forecaster.update(y[dates == DATES[69]] + 10, update_params=False)
    assert_allclose(forecaster.predict().loc["new"], WIDE["new"][68:70].mean() + 5)
    cv = ExpandingWindowSplitter(FH, initial_window=2, step_length=70)
    assert forecaster.update_predict(y[dates > DATES[69]], cv, update_params=False).size == 9
    assert_frame_equal(forecaster.update(y).predict(), forecaster.clone().fit(y, fh=FH).predict())


def test_a_new_group_of_a_hierarchy_and_a_new_column_of_a_panel(forecaster):
    old, new = as_panel(WIDE[:133]), as_panel(WIDE[131:133])
    with pytest.warns(UserWarning, match=r"\('south', 'east'\), \('south', 'new'\)"):
        forecaster.fit(pd.concat({"north": old, "south": new}), fh=FH)
    expected = forecaster.clone().fit(old, fh=FH).predict()
    assert_allclose(forecaster.predict().loc["north"], expected)
    assert_allclose(forecaster.predict().loc["south", "west"], WIDE["west"][131:133].mean())
    with pytest.warns(UserWarning, match=r"\('east', 'texts'\)"):
        forecaster.fit(old.assign(texts=new["calls"]), fh=FH)
    assert_allclose(forecaster.predict()[["calls"]], expected)


def test_a_new_group_of_customers():
    bought = as_panel((NOISE > 0) + 0 * WIDE)
    y = pd.concat({"old": bought, "young": bought.groupby("site").tail(1)})
    with pytest.warns(UserWarning, match="'young'"):
        model = PurchaseForecaster(GaussianNB(), n_backtests=0).fit(y, fh=FH)
    assert_allclose(model.predict().loc["old"], model.clone().fit(bought, fh=FH).predict())


def test_errors_name_the_series_and_not_the_column(forecaster):
    with pytest.raises(ValueError, match="Series 'east' .*at least"):
        forecaster.fit(as_panel(WIDE[:2]), fh=FH)
    y = as_panel(WIDE)
    y.loc["west"] = np.nan
    with pytest.raises(ValueError, match="Series 'west' has no value"):
        forecaster.fit(y, fh=FH)


def test_messages_of_a_clone_name_its_series():
    y = as_panel(WIDE)
    X = (y * 2).drop(("west", DATES[20])).drop(("east", DATES[134]))
    with pytest.warns(UserWarning, match="Series 'west': 1 rows"):
        model = FORECASTERS["quantile"].clone().fit(as_panel(WIDE[:133]), X, fh=FH)
    with pytest.raises(ValueError, match="'east': X has no value of 'calls' for 2024-05-14"):
        model.predict(X=X)
    with pytest.warns(UserWarning, match="Series 'new': .*no season"):
        BaggedETS(1).fit(as_panel(with_newcomer(10)))
    with pytest.raises(ValueError, match=r"\('south', 'east'\) is -"):
        ProportionalSmoothing().fit(pd.concat({"north": y, "south": -y}))


@pytest.mark.parametrize("n_values", [14, 25])
@pytest.mark.parametrize("name", ["proportional", "vector"])
def test_a_late_starter_in_the_model_does_not_disturb_the_others(name, n_values):
    y = with_newcomer(n_values)
    y["new"] += 3 * NOISE[:133, 1] + 0.2 * np.arange(133)
    forecast = FORECASTERS[name].clone().fit(y).predict(range(1, 8))
    assert_allclose(forecast[["west", "east"]], (WIDE - NOISE)[133:][["west", "east"]], atol=1)


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        ([4, 6, np.nan, 3, 7], [5, 5, 5]),
        ([1, 2, 3, 4, 5, 6], [6, 6, 6]),
        ([np.nan, 1, 9, 5, 3, 11, 5, 2], [10, 5, 2]),
    ],
)
def test_the_simple_forecast_is_the_mean_the_last_value_or_the_slot_s_mean(y, expected):
    assert_allclose(SimpleForecast.of(np.array(y, float), 3).mean(np.array([1, 2, 3])), expected)


@pytest.mark.parametrize("n_values", [2, 5, 12])
def test_simple_intervals_cover(n_values):
    samples = np.random.default_rng(0).normal(size=(500, n_values + 1))
    bounds = [SimpleForecast.of(y[:-1], 7).quantiles(np.array([1]), [0.05, 0.95]) for y in samples]
    lower, upper = np.vstack(bounds).T
    assert 0.85 < np.mean((lower < samples[:, -1]) & (samples[:, -1] < upper)) < 0.97


@pytest.mark.parametrize("name", ["proportional", "vector", "bagged"])
@pytest.mark.parametrize("growth", [0.4, 2])
def test_closed_days_stay_at_zero_as_demand_falls_or_grows(name, growth):
    rates = np.outer((DATES.day_of_week < 5) * np.linspace(1, growth, 140), [200, 90])
    y = pd.DataFrame(np.random.default_rng(0).poisson(rates), DATES)
    model = FORECASTERS[name].clone().fit(y[:-2]).update(y[-2:-1], update_params=False)
    for result in (model.predict(range(1, 15)), model.predict_interval(range(1, 15))):
        assert (result[result.index.day_of_week >= 5] == 0).all(axis=None)
        assert (result[result.index.day_of_week < 5] > 5).all(axis=None)


@pytest.mark.parametrize("model", [ProportionalSmoothing(), TemporalTopDown(VectorSmoothing())])
def test_falling_amounts_stop_at_zero(model):
    model = model.clone().fit(WIDE.mul(np.linspace(1, 0.05, 140), axis=0))
    assert model.predict(range(1, 60)).min(axis=None) == 0
    assert model.predict_interval(range(1, 60)).min(axis=None) == 0
