"""The array-level joint fit and its predictions."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import skew
from sklearn.exceptions import ConvergenceWarning
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sklearn_sbs import Constraints
from sklearn_sbs._best_subset._constraints import resolve_constraints
from sklearn_sbs._joint import _select as _joint_select
from sklearn_sbs._joint._fit import fit_jointly
from sklearn_sbs._joint._predict import (
    forecast,
    innovations,
    predict_in_sample,
    sample_paths,
)
from sklearn_sbs.solvers._select import Settings

AR1 = [(1, 0, 0, 0, 0, 0)]
WHITE = [(0, 0, 0, 0, 0, 0)]


def fit(y, X, *, sp=1, orders="auto", constraints=None, loop=None, **settings):
    names = [f"x{j}" for j in range(X[0].shape[1])]
    rules = resolve_constraints(constraints, names, list(X)) if names else None
    return fit_jointly(
        list(y), list(X), rules, Settings(**settings), sp=sp, orders=orders, **(loop or {})
    )


def system(seed, *, n_series=3, n_samples=150, n_features=6, ar=(1, -0.7), ma=(1,)):
    """Series that depend on columns 1 and 3 of slowly moving candidates."""
    rng = np.random.default_rng(seed)
    X = lfilter([1], [1, -0.8], rng.normal(size=(n_series, n_samples, n_features)), axis=1)
    errors = lfilter(ma, ar, rng.normal(size=(n_series, n_samples)))
    return 5 + X[..., 1] - 0.6 * X[..., 3] + errors, X


def in_statsmodels(model, y, X):
    p, d, q, P, D, Q = model.errors.order
    sarimax = SARIMAX(
        y - model.intercept,
        X,
        order=(p, d, q),
        seasonal_order=(P, D, Q, model.errors.sp),
        use_exact_diffuse=True,
        enforce_invertibility=False,
    )
    return sarimax, np.r_[model.coef, model.errors.params, model.errors.sigma2]


def test_whitening_recovers_the_true_set_where_least_squares_does_not():
    systems = [system(seed, n_features=10, ar=(1, -0.95)) for seed in range(10)]
    assert sum(fit(y, X).subset == (1, 3) for y, X in systems) >= 9
    assert sum(fit(y, X, orders=WHITE).subset == (1, 3) for y, X in systems) <= 2


def test_white_noise_errors_reduce_to_least_squares():
    y, X = system(0, n_series=1, ar=(1,))
    result = fit(y, X, orders=WHITE, k=2)
    model, design = result.models[0], np.c_[np.ones(150), X[0][:, [1, 3]]]
    coef, rss = np.linalg.lstsq(design, y[0])[:2]
    se = np.sqrt(rss / 150 * np.diag(np.linalg.inv(design.T @ design)))
    assert result.subset == (1, 3) and result.converged and result.optimal
    assert np.r_[model.intercept, model.coef] == pytest.approx(coef)
    assert np.r_[model.intercept_se, model.coef_se] == pytest.approx(se)
    assert model.bic == pytest.approx(
        150 * np.log(2 * np.pi * np.e * rss[0] / 150) + 4 * np.log(150)
    )


def test_weekday_effects_beat_the_seasonal_difference_that_would_hide_them():
    y, X = system(0, n_samples=280)
    X[..., 0] = np.arange(280) % 7 == 5
    result = fit(y + 8 * X[..., 0], X, sp=7)
    assert result.subset == (0, 1, 3)
    assert [model.errors.order for model in result.models] == 3 * AR1


def test_history_marks_the_pass_with_the_least_bic():
    result = fit(*system(0, ar=(1, -1)))
    (best,) = [step for step in result.history if step.best]
    assert {step.start for step in result.history} == {"y alone", "white noise"}
    assert best.bic == pytest.approx(min(step.bic for step in result.history), abs=1e-3)
    assert best.subset == result.subset == (1, 3)


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_predictions_match_statsmodels(seed, missing):
    rng = np.random.default_rng(seed)
    order = tuple(map(int, rng.integers(0, [3, 2, 2, 2, 2, 2])))
    (y,), (X,) = system(seed, n_series=1, n_samples=110, n_features=4)
    y, X, X_future = y[:100], X[:100], X[100:]
    if missing:
        y[[0, 2, 50, 51, 99]] = np.nan
    (model,) = fit([y[:90]], [X[:90]], sp=4, orders=[order], k=4).models  # then ten more points
    sarimax, params = in_statsmodels(model, y, X)
    result = sarimax.filter(params, cov_type="none")
    expected = result.get_prediction(12, 109, exog=X_future)

    past, ahead = predict_in_sample(model, y, X), forecast(model, y, X, X_future)
    mean, variance = np.hstack([past, ahead])
    assert np.isfinite(past).all()
    assert mean[12:] == pytest.approx(expected.predicted_mean + model.intercept, rel=1e-6, abs=1e-5)
    standardized = result.standardized_forecasts_error[0] * np.sqrt(model.errors.sigma2)
    assert np.nan_to_num(innovations(model, y, X))[12:] == pytest.approx(
        standardized[12:], abs=1e-5
    )

    # The prediction is linear in the coefficients, so statsmodels gives its slopes too.
    def shifted(change):
        level, coef = change[0] - model.x_mean @ change[1:], change[1:]
        moved = SARIMAX.clone(sarimax, y - model.intercept - level, X)
        moved = moved.filter(params + np.pad(coef, (0, len(params) - 4)), cov_type="none")
        return moved.predict(12, 109, exog=X_future) + level - expected.predicted_mean

    slopes = np.array([shifted(change) for change in np.eye(5)])
    from_coef = np.sum(slopes * (model.cov @ slopes), axis=0)
    known_errors = variance[12:] / model.widening  # statsmodels takes the error model as known
    assert known_errors == pytest.approx(expected.var_pred_mean + from_coef, rel=1e-5)


def test_missing_future_row_affects_only_its_own_step():
    (y,), (X,) = system(0, n_series=1, n_features=4)
    (model,) = fit([y], [X], orders=[(1, 1, 1, 0, 0, 0)], k=4).models
    holed = X[:5].copy()
    holed[1, 2] = np.nan
    whole, partial = np.array(forecast(model, y, X, X[:5])), np.array(forecast(model, y, X, holed))
    assert np.isnan(partial[:, 1]).all()
    assert np.delete(partial, 1, axis=1) == pytest.approx(np.delete(whole, 1, axis=1))


@pytest.mark.parametrize("bootstrap", [False, True])
def test_sample_paths_have_the_forecast_moments_and_the_innovations_shape(bootstrap):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(212, 2)) * [1e-6, 1e6]
    y = X @ [1e6, 1e-6] + lfilter([1], [1, -0.6], rng.exponential(size=212))
    y[198:] = np.nan
    y, X, X_future = y[:200], X[:200], 5 * X[200:]
    (model,) = fit([y], [X], sp=4, orders=[(1, 0, 0, 0, 1, 1)], k=2).models
    mean, variance = forecast(model, y, X, X_future)
    paths = sample_paths(model, y, X, X_future, n_paths=40_000, bootstrap=bootstrap, rng=rng)
    assert paths.mean(axis=0) == pytest.approx(mean, abs=0.04)
    assert paths.var(axis=0) == pytest.approx(variance, rel=0.06)
    assert (skew(paths).min() > 0.3) == bootstrap


def test_missing_values_in_x_and_in_y_are_the_same():
    y, X = system(0)
    y_holed, X_holed = y.copy(), X.copy()
    y_holed[0, 20:24] = X_holed[0, 20:24, 5] = np.nan
    first, second = fit(y_holed, X).models[0], fit(y, X_holed).models[0]
    assert first.loglik == second.loglik and first.n_samples == 146


@pytest.mark.parametrize("settings", [{}, {"k": 2, "shrinkage": 50.0}])
def test_units_change_nothing(settings):
    y, X = system(0, ar=(1, -1), ma=(1, -0.5))
    y_scale, x_scale = np.array([1e-9, 1.0, 1e9]), np.logspace(-8, 8, 6)
    y_new, X_new = (y + 1e7) * y_scale[:, None], (X - 1e7) * x_scale
    plain, scaled = fit(y, X, sp=4, **settings), fit(y_new, X_new, sp=4, **settings)
    assert plain.subset == scaled.subset == (1, 3)
    for m, (one, other) in enumerate(zip(plain.models, scaled.models, strict=True)):
        old, new = X[m][:, [1, 3]], X_new[m][:, [1, 3]]
        mean, variance = forecast(one, y[m], old, old[:9])
        new_mean, new_variance = forecast(other, y_new[m], new, new[:9])
        assert one.errors.order == other.errors.order
        assert new_mean / y_scale[m] - 1e7 == pytest.approx(mean, abs=1e-3)
        assert new_variance / y_scale[m] ** 2 == pytest.approx(variance, rel=1e-3)


@pytest.mark.parametrize("orders", ["auto", AR1, [(0, 1, 1, 0, 1, 1)]])
@pytest.mark.parametrize("k", ["bic", 2])
@pytest.mark.parametrize("kind", ["zeros", "constant", "a column"])
def test_trivial_targets(kind, k, orders):
    y, X = system(0)
    y[0] = {"zeros": 0.0, "constant": 0.1, "a column": X[0, :, 1]}[kind]
    result = fit(y[:, :140], X[:, :140], sp=4, orders=orders, k=k)
    columns = X[0][:, [1, 3]]
    mean, variance = forecast(result.models[0], y[0, :140], columns[:140], columns[140:])
    assert result.subset == (1, 3) and result.converged
    assert mean == pytest.approx(y[0, 140:], abs=1e-9) and (variance < 1e-12).all()
    assert np.isfinite(result.models[0].loglik)


@pytest.mark.parametrize(
    ("y", "order"),
    [
        (np.full(60, 3.0), (0, 0, 0, 0, 0, 0)),
        (0.1 * np.arange(60), (0, 1, 0, 0, 0, 0)),
        (np.tile([1.0, 5, 2, 0.3], 15), (0, 0, 0, 0, 1, 0)),
    ],
)
def test_deterministic_targets_without_candidates(y, order):
    none = np.zeros((60, 0))
    (model,) = fit([y[:50]], [none[:50]], sp=4).models
    assert model.errors.order == order
    assert forecast(model, y[:50], none[:50], none[50:])[0] == pytest.approx(y[50:])


def test_dependent_columns():
    y, X = system(0)
    X[..., 4], X[..., 5], X[2, :, 3] = X[..., 1], 7.0, 1.0
    y[2] = X[2, :, 1] + np.random.default_rng(1).normal(size=150)
    result = fit(y, X)
    assert result.subset == (1, 3)
    assert result.models[2].coef[1] == 0 and np.isnan(result.models[2].coef_se[1])


def test_more_columns_than_rows():
    y, X = system(0, n_samples=25, n_features=30)
    assert fit(y, X, sp=4, k=2).subset == (1, 3)
    with pytest.warns(UserWarning, match="shortest series supports"):
        result = fit(y, X, sp=4)
    assert {1, 3} < set(result.subset) and len(result.subset) < 10


@pytest.mark.filterwarnings("ignore:k='bic' chose")
@pytest.mark.parametrize("k", ["bic", 3])
@pytest.mark.parametrize("n_samples", range(2, 14))
def test_short_series_can_predict_once_fitted(n_samples, k):
    y, X = system(n_samples, n_series=2, n_samples=n_samples)
    result = fit(y, X, sp=4, k=k)
    for model, series, columns in zip(result.models, y, X[..., list(result.subset)], strict=True):
        assert np.isfinite(forecast(model, series, columns, columns)).all()


def test_signs_hold_at_the_constrained_maximum_likelihood():
    y, X = system(0, n_features=4)
    y[0] += 1.2 * X[0, :, 3]  # against the rule, in this series only
    result = fit(y, X, orders=AR1, constraints=Constraints(negative=["x3"]))
    assert result.subset == (1, 3)
    assert result.models[0].coef[1] == 0 and result.models[1].coef[1] < 0
    for m, columns in [(0, [1]), (1, [1, 3])]:
        (free,) = fit([y[m]], [X[m][:, columns]], orders=AR1, k=2).models
        assert result.models[m].loglik == pytest.approx(free.loglik, abs=1e-6)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("max_iter", [1, 10])
def test_shrinkage_matches_a_stacked_solve_under_the_final_error_models(max_iter):
    y, X = system(0)
    y[0] += X[0, :, 1]
    result = fit(y, X, orders=AR1, k=2, shrinkage=300.0, loop={"max_iter": max_iter})
    design, targets, scales = np.zeros((3, 150, 3, 2)), [], []
    for m, model in enumerate(result.models):
        phi, raw = model.errors.params[0], np.c_[np.ones(150), X[m][:, [1, 3]], y[m]]
        white = np.vstack([np.sqrt(1 - phi**2) * raw[0], raw[1:] - phi * raw[:-1]])
        white = white[:, 1:] - white[:, :1] @ np.linalg.lstsq(white[:, :1], white[:, 1:])[0]
        white /= np.sqrt(model.errors.sigma2)
        scales.append(np.sqrt(np.mean(white[:, :2] ** 2, axis=0)))
        design[m, :, m] = white[:, :2]
        targets.append(white[:, 2])
    raw = X[:, :, [1, 3]].std(axis=1) / y.std(axis=1)[:, None]
    scales = raw * np.exp(np.log(scales / raw).mean(axis=0))
    spread = np.sqrt(300.0) * np.kron(np.eye(3) - 1 / 3, np.eye(2))
    stacked = np.vstack([(design / scales).reshape(450, 6), spread])
    expected = np.linalg.lstsq(stacked, np.r_[*targets, np.zeros(6)])[0].reshape(3, 2) / scales
    assert np.array([model.coef for model in result.models]) == pytest.approx(expected, abs=1e-4)
    unshrunk = np.array([model.coef for model in fit(y, X, orders=AR1, k=2).models])
    assert np.abs(expected - unshrunk).max() > 0.05


def test_max_iter_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        assert not fit(*system(0), loop={"max_iter": 1}).converged


def test_time_limit_covers_all_selections_together(monkeypatch):
    """Each selection uses all the time it is given, on a clock of the test's own."""
    clock, select = [0.0], _joint_select.select_subset

    def slow(data, rules, settings, warm_start):
        clock[0] += settings.time_limit
        found = select(data, rules, settings, warm_start=warm_start)
        return _joint_select.replace(found, timed_out=True, optimal=False, gap=0.1)

    monkeypatch.setattr(_joint_select, "select_subset", slow)
    monkeypatch.setattr(_joint_select, "monotonic", lambda: clock[0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fit(*system(0), time_limit=50.0)
    assert clock[0] == pytest.approx(50.0) and not result.optimal
    assert ["time_limit=50" in str(warning.message) for warning in caught] == [True]


def test_parallel_fit_is_the_serial_fit():
    y, X = system(0)
    serial, parallel = fit(y, X), fit(y, X, loop={"n_jobs": 2})
    assert serial.history == parallel.history


def test_progress_bar_only_when_asked(capsys):
    fit(*system(0), orders=AR1)
    assert capsys.readouterr().err == ""
    fit(*system(0), orders=AR1, verbose=True)
    assert "Error models" in capsys.readouterr().err
