"""One very short series among long ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklearn_sbs import Constraints
from sklearn_sbs.forecasting import SBSForecaster

DAYS = pd.date_range("2024-01-01", periods=127)
INDEX = pd.MultiIndex.from_product([["a", "new", "z"], DAYS], names=["site", "date"])
DAY, IS_NEW = np.tile(np.arange(127), 3), INDEX.get_level_values("site") == "new"
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(381, 12)), INDEX).add_prefix("x")
Y = (50 + 4 * X.x0 - 3 * X.x2 + 2 * X.x4 + 9 * (DAY % 7 > 4) + RNG.normal(size=381)).to_frame("y")
WEEK = range(1, 8)


def since(n_days):
    return Y[(DAY < 120) & (~IS_NEW | (120 - n_days <= DAY))]


@pytest.mark.parametrize(
    ("n_days", "params"),
    [
        (1, {"intervals": "bootstrap", "random_state": 0}),
        (2, {"constraints": Constraints(include=["x0", "x2"], max_correlation=0.8)}),
        (3, {}),
        (8, {"shrinkage": 20.0, "k": 3}),
        (14, {"orders": [(1, 0, 0, 0, 1, 1)]}),
    ],
)
def test_a_tiny_series_is_named_and_changes_nothing_for_the_others(n_days, params):
    without = SBSForecaster(**params).fit(since(0), X)
    with pytest.warns(UserWarning, match=r"series 'new' got a simple forecast"):
        forecaster = SBSForecaster(**params).fit(since(n_days), X)
    assert forecaster.selected_features_.tolist() == ["x0", "x2", "x4"]
    forecast = forecaster.predict(WEEK, X)
    assert_frame_equal(forecast.drop("new"), without.predict(WEEK, X))
    assert_allclose(forecast.loc["new"], since(n_days).loc["new"].mean().item(), atol=12)
    assert (forecaster.coef_.loc["new"] == 0).all()
    bounds = forecaster.predict_interval([0, 1], X).to_numpy()
    assert (bounds[1::2, 0] < bounds[1::2, 1]).all()
    assert np.isfinite(forecaster.predict_total(WEEK, X)).all(axis=None)
    assert len(forecaster.diagnostics()) == forecaster.summary().shape[1] == 3
    forecaster.update(Y[DAY == 120], X, update_params=False)
    assert np.isfinite(forecaster.predict([1], X)).all(axis=None)


@pytest.mark.filterwarnings("error")
def test_a_short_series_uses_the_subset_of_the_others_with_its_signs():
    y = since(28).assign(y=lambda y: y["y"] - 6 * X["x4"].where(IS_NEW, 0.0)).dropna()
    forecaster = SBSForecaster(constraints=Constraints(positive="x4")).fit(y, X)
    assert forecaster.selected_features_.tolist() == ["x0", "x2", "x4"]
    assert_allclose(forecaster.coef_.loc["new", ["x0", "x2"]], [4, -3], atol=2)
    assert forecaster.coef_.loc["new", "x4"] == 0
    assert forecaster.history_.query("best")["orders"].item() == tuple(forecaster.orders_)


def test_a_newcomer_whose_lagged_columns_are_all_missing_is_still_forecast():
    lagged = X.assign(x0=X["x0"].mask(IS_NEW))
    with pytest.warns(UserWarning) as caught:
        forecast = SBSForecaster().fit(since(5), lagged).predict(WEEK, lagged)
    assert any("'new' got a simple forecast" in str(warning.message) for warning in caught)
    assert np.isfinite(forecast).all(axis=None)


def test_a_group_of_one_newcomer_does_not_stop_the_other_groups():
    y = pd.concat({"old": since(0), "young": since(1).loc[["new"]]}, names=["region"])
    drivers = X.loc["a"]
    with pytest.warns(UserWarning, match=r"\('young', 'new'\)"):
        forecast = SBSForecaster().fit(y, drivers).predict([1], drivers)
    assert forecast.loc["young"].to_numpy() == pytest.approx(y.loc["young"].to_numpy())
