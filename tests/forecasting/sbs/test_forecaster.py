"""SBSForecaster's forecasts, intervals and reports, against statsmodels and the truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sklearn_sbs import Constraints
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.forecasting import SBSForecaster

AR1 = [(1, 0, 0, 0, 0, 0)]
TRUE = ["x0", "x2", "x4"]
WEEK = list(range(1, 8))


def system(n_series=3, n_samples=200, n_ahead=7, **options):
    """Return training y, all of X, and held-out y."""
    options = {"rho": 0.5, "ar": 0.6, "random_state": 0} | options
    X, y, _ = make_sbs_regression(
        "scaling", n_series=n_series, n_samples=n_samples + n_ahead, n_features=6, **options
    )
    past = y.index.get_level_values("time") < n_samples
    return y[past].to_frame() + 10, X, y[~past].to_frame() + 10


@pytest.fixture(scope="module")
def fitted():
    y, X, _ = system()
    return SBSForecaster(orders=AR1, random_state=0).fit(y, X), y, X


def test_panel_shares_the_true_subset_and_finds_its_error_models():
    y, X, _ = system(n_samples=400)
    forecaster = SBSForecaster().fit(y, X)
    assert list(forecaster.selected_features_) == TRUE
    assert forecaster.orders_.tolist() == AR1 * 3
    assert_allclose(forecaster.coef_, np.tile([1, 0, 1, 0, 1, 0], (3, 1)), atol=0.15)
    assert_allclose(forecaster.intercept_, 10, atol=0.4)
    assert_allclose(forecaster.error_params_[["ar1", "sigma2"]], [[0.6, 1]] * 3, atol=0.2)
    assert forecaster.optimal_ is True and forecaster.converged_ is True
    assert forecaster.history_.query("best")["features"].tolist() == [tuple(TRUE)]


def test_panel_is_fitted_whole_and_not_series_by_series():
    y, X, _ = system()
    y.loc[0, "y"] = (y["y"] + 3 * X["x5"]).loc[0].dropna().to_numpy()
    coef = SBSForecaster(orders=AR1).fit(y, X).coef_
    assert (coef["x5"] != 0).all() and coef.loc[0, "x5"] > 2.5


def test_wide_frame_equals_the_panel_that_repeats_its_X():
    y, X, _ = system()
    wide, shared = (
        y["y"].unstack("series") + X.loc[0, "x1"].iloc[:200].to_numpy()[:, None],
        X.loc[0],
    )
    panel = wide.stack().swaplevel().to_frame("y")
    forecast = SBSForecaster(orders=AR1).fit(wide, shared).predict(WEEK, shared)
    repeated = SBSForecaster(orders=AR1).fit(panel, shared).predict(WEEK, shared)
    assert list(forecast.columns) == [0, 1, 2]
    assert_allclose(forecast, repeated["y"].unstack("series"))


def test_without_X_it_is_automatic_sarima_with_the_period_of_the_index():
    rng = np.random.default_rng(0)
    pattern = np.array([0.0, 5, 9, 2, -4, -8, 1])
    y = pd.Series(np.tile(pattern, 30) + rng.normal(size=210), pd.date_range("2024", periods=210))
    forecaster = SBSForecaster().fit(y)
    assert forecaster.sp_ == 7 and forecaster.coef_.shape == (1, 0)
    assert_allclose(forecaster.predict(WEEK), pattern, atol=0.8)
    assert forecaster.summary().loc[("selection", "k")].tolist() == [0]


def test_constraints_and_shrinkage_reach_the_fit():
    y, X, _ = system()
    rules = Constraints(include=["x1"], exclude=["x0"], negative=["x2"])
    ruled = SBSForecaster(orders=AR1, constraints=rules).fit(y, X)
    assert "x1" in ruled.selected_features_ and "x0" not in ruled.selected_features_
    assert (ruled.coef_["x2"] <= 0).all()
    y.loc[0, "y"] = y.loc[0, "y"].to_numpy() + 0.5 * X.loc[0, "x0"].to_numpy()[:200]
    units = X["x0"].loc[y.index].groupby(level=0).std() / y["y"].groupby(level=0).std()
    spreads = [
        (SBSForecaster(3, orders=AR1, shrinkage=amount).fit(y, X).coef_["x0"] * units).std()
        for amount in (0.0, 1e6)
    ]
    assert spreads[1] < 1e-3 * spreads[0]


@pytest.mark.parametrize("order", [(1, 0, 1, 0, 0, 0), (1, 1, 0, 0, 0, 0), (1, 0, 0, 0, 1, 1)])
def test_missing_values_agree_with_statsmodels(order):
    p, d, q, P, D, Q = order
    y, X, _ = system(1, ma=0.3 * q, d=d, seasonal_d=D, seasonal_ma=-0.5 * Q, sp=4)
    y, X = y.loc[0, "y"].copy(), X.loc[0, TRUE].copy()
    y.iloc[[30, 31, 90, 199]] = [np.nan, np.inf, np.nan, np.nan]
    X.iloc[120, 1] = np.nan
    with pytest.warns(UserWarning, match=r"in 1 rows.*'x2' at 120") as caught:
        forecaster = SBSForecaster(3, sp=4, orders=[order]).fit(y.drop(index=60), X)
    assert len(caught) == 1

    y.iloc[[31, 60, 120]] = np.nan
    differenced = bool(d + D)
    exog = X.fillna(0.0) if differenced else X.fillna(0.0).assign(intercept=1.0)
    oracle = SARIMAX(
        y.to_numpy(),
        exog.to_numpy()[:200],
        order=(p, d, q),
        seasonal_order=(P, D, Q, 4),
        use_exact_diffuse=True,
    )
    intercept = [] if differenced else forecaster.intercept_
    ours = np.r_[forecaster.coef_.iloc[0], intercept, forecaster.error_params_.iloc[0]]
    theirs = oracle.fit(disp=False, maxiter=200)
    assert oracle.loglike(ours) > theirs.llf - 1e-3
    assert_allclose(ours, theirs.params, atol=0.01)

    at_ours = oracle.filter(ours)
    expected = at_ours.get_forecast(7, exog=exog.to_numpy()[200:])
    assert_allclose(forecaster.predict(WEEK, X), expected.predicted_mean, atol=1e-6)
    inflation = forecaster.predict_var(WEEK, X)["y"] / expected.var_pred_mean
    assert inflation.between(1, 1.1).all()  # ours adds the coefficients' uncertainty
    in_sample = forecaster.predict(range(-189, 1))
    assert in_sample.index[in_sample.isna()].tolist() == [120]
    assert_allclose(in_sample.drop(120), np.delete(at_ours.fittedvalues, 120)[10:], atol=1e-6)
    if not differenced:
        assert forecaster.loglik_["y"] == pytest.approx(at_ours.llf, abs=1e-6)


@pytest.mark.parametrize(
    ("intervals", "order", "errors"),
    [
        ("normal", (1, 0, 1, 0, 0, 0), {"ma": 0.3}),
        ("normal", (1, 0, 0, 0, 1, 1), {"seasonal_d": 1, "seasonal_ma": -0.6}),
        ("bootstrap", (1, 1, 0, 0, 0, 0), {"d": 1}),
    ],
)
def test_intervals_cover_within_three_points(intervals, order, errors):
    y, X, held_out = system(40, 300, n_ahead=200, sp=4, **errors)
    forecaster = SBSForecaster(sp=4, orders=[order], intervals=intervals, random_state=0).fit(y, X)
    hits = []
    for origin in range(0, 200, 8):
        times = held_out.index.get_level_values("time") - 300
        batch = held_out[(origin <= times) & (times < origin + 8)]
        bands = forecaster.predict_interval(range(1, 9), X, coverage=[0.8, 0.95])["y"]
        hits.append([batch["y"].between(*bands[c].T.to_numpy()).mean() for c in (0.8, 0.95)])
        forecaster.update(batch, X, update_params=False)
    assert_allclose(np.mean(hits, axis=0), [0.8, 0.95], atol=0.03)


def test_bootstrap_quantiles_follow_skewed_errors():
    y = pd.Series(np.random.default_rng(0).exponential(size=3000))
    forecaster = SBSForecaster(orders=[(0,) * 6], intervals="bootstrap", random_state=0).fit(y)
    quantiles = forecaster.predict_quantiles([0, 1], alpha=[0.05, 0.5, 0.95])
    assert_allclose(quantiles, [stats.expon.ppf([0.05, 0.5, 0.95])] * 2, rtol=0.06, atol=0.03)


@pytest.mark.filterwarnings("ignore:.*skpro")
def test_intervals_quantiles_and_variance_tell_one_story(fitted):
    forecaster, _, X = fitted
    fh = [-1, 0, 2, 5]
    mean, variance = forecaster.predict(fh, X)["y"], forecaster.predict_var(fh, X)["y"]
    upper = mean + stats.norm.ppf(0.9) * np.sqrt(variance)
    assert_allclose(forecaster.predict_interval(fh, X, coverage=0.8)["y", 0.8, "upper"], upper)
    assert_allclose(forecaster.predict_quantiles(fh, X, alpha=[0.9, 0.5])["y"], np.c_[upper, mean])
    assert_allclose(forecaster.predict_proba(fh, X).mean()["y"], mean)


def test_sample_paths_are_seeded_and_have_the_forecast_moments(fitted):
    forecaster, _, X = fitted
    paths = forecaster.sample_paths(WEEK, X, n_paths=4000)["y"]
    assert_frame_equal(paths, forecaster.sample_paths(WEEK, X, n_paths=4000)["y"])
    assert not paths.equals(forecaster.sample_paths(WEEK, X, n_paths=4000, random_state=1)["y"])
    assert_allclose(paths.mean(axis=1), forecaster.predict(WEEK, X)["y"], atol=0.08)
    assert_allclose(paths.var(axis=1), forecaster.predict_var(WEEK, X)["y"], rtol=0.1)
    next_day = paths.loc[(0, 205)].corr(paths.loc[(0, 206)])
    assert next_day == pytest.approx(forecaster.error_params_.loc[0, "ar1"], abs=0.06)
    with pytest.raises(ValueError, match="in-sample"):
        forecaster.sample_paths([0, 1], X)


def test_contributions_add_up_to_the_forecast(fitted):
    forecaster, y, X = fitted
    parts = forecaster.predict_contributions([0, 1, 3], X)
    assert list(parts.columns) == ["(intercept)", *TRUE, "(errors)"]
    assert_allclose(parts.sum(axis=1), forecaster.predict([0, 1, 3], X)["y"])
    assert parts.loc[(1, 202), "x2"] == X.loc[(1, 202), "x2"] * forecaster.coef_.loc[1, "x2"]
    last_error = y.loc[(1, 199), "y"] - parts.loc[(1, 199)].drop("(errors)").sum()
    decayed = last_error * forecaster.error_params_.loc[1, "ar1"] ** 3
    assert parts.loc[(1, 202), "(errors)"] == pytest.approx(decayed)


def test_residuals_of_a_panel_are_one_step_errors(fitted):
    forecaster, y, _ = fitted
    expected = y - forecaster.predict(range(-199, 1))
    assert_frame_equal(forecaster.predict_residuals(), expected)
    assert_frame_equal(forecaster.predict_residuals(y.loc[[1]]), expected.loc[[1]])


@pytest.mark.filterwarnings("ignore:acorr_lm")
def test_summary_and_diagnostics_agree_with_statsmodels(fitted):
    forecaster, y, X = fitted
    exog = np.c_[np.ones(200), X.loc[1, TRUE][:200]]
    oracle = SARIMAX(y.loc[1].to_numpy(), exog, order=(1, 0, 0)).fit(disp=False, cov_type="approx")
    summary = forecaster.summary()[1]
    assert_allclose(summary["coef"].astype(float), oracle.params[:4], atol=2e-3)
    assert_allclose(summary["coef_se"].astype(float), oracle.bse[:4], rtol=0.05)
    assert summary["errors_se", "ar1"] == pytest.approx(oracle.bse[4], rel=0.05)
    assert summary["fit", "bic"] == pytest.approx(oracle.bic, abs=1e-2)
    assert summary["errors", "order"] == AR1[0]
    assert summary["selection", "optimal"] and summary["selection", "converged"]

    errors = oracle.model.filter(
        summary["coef"].tolist() + forecaster.error_params_.loc[1].tolist()
    )
    errors = errors.standardized_forecasts_error[0]
    tests = forecaster.diagnostics(lags=12).loc[1]
    assert tests["ljung_box_df"] == 11
    expected = acorr_ljungbox(errors, lags=[12], model_df=1).iloc[0]
    assert_allclose(tests[["ljung_box", "ljung_box_p"]], expected, rtol=1e-6)
    assert_allclose(tests[["jarque_bera", "jarque_bera_p"]], stats.jarque_bera(errors), rtol=1e-6)
    assert_allclose(tests[["arch_lm", "arch_lm_p"]], het_arch(errors, nlags=12)[:2], rtol=1e-6)


def test_diagnostics_do_not_close_gaps():
    # Only every other point is seen, so lag 1 has no pairs and lag 2 carries the dependence.
    y, _, _ = system(1, 600)
    y = y.loc[0, "y"].rolling(6, min_periods=1).mean()
    forecaster = SBSForecaster(orders=[(0,) * 6]).fit(y.where(y.index % 2 == 0))
    assert forecaster.diagnostics(lags=1).loc["y", "ljung_box"] == 0
    assert forecaster.diagnostics(lags=2).loc["y", "ljung_box_p"] < 1e-6


@pytest.mark.parametrize(
    "params", [{"intervals": "exact"}, {"max_iter": 0}, {"k": "best"}, {"sp": 0}, {"orders": "all"}]
)
def test_invalid_parameters_are_named(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        SBSForecaster(**params).fit(system(1, 30)[0])
