"""SBSForecaster with k="evidence" and shrinkage="auto", and with predictors that series lack."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sklearn_sbs import Constraints, SBSRegressor
from sklearn_sbs.forecasting import SBSForecaster

AUTO = {"k": "evidence", "shrinkage": "auto"}
AR1 = [(1, 0, 0, 0, 0, 0)]
WEAK = np.array([1.0, 0.13, -0.11, 0, 0, 0])
FH = range(1, 6)


def shops(coef=WEAK, n_series=8, ar=0.6, seed=0):
    """Return y, X, and which rows come before the last five days."""
    rng = np.random.default_rng(seed)
    days = pd.period_range("2024-01-01", periods=105, freq="D")
    index = pd.MultiIndex.from_product([range(n_series), days], names=["shop", "date"])
    X = pd.DataFrame(rng.normal(size=(len(index), len(coef))), index).add_prefix("x")
    errors = lfilter([1], [1, -ar], rng.normal(size=(n_series, 105))).ravel()
    return (10 + X @ coef + errors).to_frame("y"), X, np.tile(days < days[100], n_series)


def test_weak_effects_are_kept_and_pooled_under_autocorrelated_errors():
    y, X, _ = shops()
    errors = {}
    for k, shrinkage in [("bic", 0), ("bic", "auto"), ("evidence", 0), ("evidence", "auto")]:
        model = SBSForecaster(k, shrinkage=shrinkage, orders=AR1).fit(y, X)
        errors[k, shrinkage] = ((model.coef_.to_numpy() - WEAK) ** 2).sum()
        assert model.selected_features_.tolist() == ["x0", "x1", "x2"][: 1 if k == "bic" else 3]
        assert model.optimal_ == (k == "bic")
        assert model.converged_
        assert hasattr(model, "pooling_") == ((k, shrinkage) != ("bic", 0))
    assert errors["evidence", "auto"] < 0.5 * min(errors["evidence", 0], errors["bic", "auto"])
    np.testing.assert_allclose(model.pooling_["common"], WEAK[:3], atol=0.07)
    se = model.summary().loc["coef_se"].astype(float)
    assert se.loc["x1"].mean() == pytest.approx((800 * 1.36) ** -0.5, rel=0.3)
    assert se.loc["(intercept)"].mean() == pytest.approx(0.1 / 0.4, rel=0.3)


def test_white_noise_errors_reduce_to_the_regressor():
    y, X, _ = shops(ar=0.0)
    y = y.mul(10.0 ** y.index.get_level_values("shop"), axis=0)
    model = SBSForecaster(orders=[(0,) * 6], **AUTO).fit(y, X)
    table = SBSRegressor(series="shop", **AUTO).fit(X, y["y"])
    np.testing.assert_allclose(model.coef_, table.coef_, rtol=1e-4)
    pd.testing.assert_frame_equal(model.pooling_, table.pooling_, rtol=1e-3)


def test_rules_hold_in_each_group_and_for_short_and_constant_series():
    y, X, past = shops(n_series=6)
    shop, day = y.index.codes
    y.loc[1, "y"] = 4.0
    index = pd.MultiIndex.from_arrays([shop // 3, shop, y.index.get_level_values("date")])
    y, X = y.set_axis(index), X.set_axis(index)
    seen = past & ((shop != 2) | (day >= 86)) & ((shop != 5) | (day >= 98))
    rules = Constraints(include="x5", positive="x2", exclude="x1")
    with pytest.warns(UserWarning, match="simple forecast"):
        model = SBSForecaster(orders=AR1, constraints=rules, **AUTO).fit(y[seen], X[seen])
    for group, chosen in model.selected_features_.items():
        assert model.pooling_.loc[group].index.tolist() == chosen.tolist()
        assert {"x0", "x5"} <= set(chosen) <= set(X) - {"x1"}
    assert (model.coef_["x2"] >= 0).all()
    assert model.coef_.loc[(0, 2), "x0"] == pytest.approx(1, abs=0.5)
    assert model.predict_interval(FH, X[~past]).notna().all(axis=None)
    np.testing.assert_allclose(model.predict(FH, X[~past]).loc[(0, 1)], 4.0)


def test_a_first_promotion_borrows_the_common_effect_and_its_uncertainty():
    y, X, past = shops(n_series=6)
    shop, day = y.index.codes
    X["x5"] = 1.0 * np.where(shop == 0, day == 102, day % 9 == shop)
    y["y"] += np.array([5, 3, 4, 5, 6, 7])[shop] * X["x5"]
    model = SBSForecaster(shrinkage="auto", orders=AR1).fit(y[past], X[past])
    assert model.coef_.loc[0, "x5"] == pytest.approx(5, rel=0.25)
    with pytest.warns(UserWarning, match="borrowed from the others: 'x5' in series 0"):
        variance = model.predict_var(FH, X[~past]).loc[0, "y"]
    assert variance.iloc[2] > variance.iloc[4] + 1


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("options", [{}, AUTO], ids=["plain", "pooled"])
def test_a_series_may_lack_a_predictor(options):
    y, X, past = shops(np.array([1.0, 2.0, 0.0]), 4)
    lacks = y.index.codes[0] == 1
    y["y"] -= 2 * X["x1"] * lacks
    X["x1"] = X["x1"].mask(lacks)
    model = SBSForecaster(orders=AR1, **options).fit(y[past], X[past])
    np.testing.assert_allclose(model.coef_["x1"], [2, 0, 2, 2], rtol=0.15)
    assert model.summary().loc[("fit", "n_samples")].tolist() == [100] * 4
    alone = SBSForecaster(1, orders=AR1).fit(y[past].loc[1], X[past].loc[1, ["x0"]])
    np.testing.assert_allclose(
        model.predict_interval(FH, X[~past]).loc[1],
        alone.predict_interval(FH, X[~past].loc[1]),
        atol=0.3 if options else 0.01,
    )
    with pytest.warns(UserWarning, match="not used: 'x1' in series 1"):
        assert model.predict(FH, X.fillna(9.0)).equals(model.predict(FH, X))
    assert model.predict_residuals(y[past], X[past]).notna().all(axis=None)
    model.update(y[~past], X[~past], update_params=False)
    assert model.predict([-1, 0], X).notna().all(axis=None)


def test_a_column_that_all_lack_is_refused_and_a_series_that_lacks_all_is_named():
    y, X, _ = shops(n_series=3)
    with pytest.raises(ValueError, match="column 'x2' of X is missing on 105"):
        SBSForecaster(orders=AR1).fit(y, X.assign(x2=np.nan))
    X.loc[2] = np.nan
    with pytest.warns(UserWarning, match="no values for the series 2"):
        assert not SBSForecaster(orders=AR1).fit(y, X).coef_.loc[2].any()
