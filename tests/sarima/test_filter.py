"""The filter against dense linear algebra and against statsmodels."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma2ma, arma_acovf
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sklearn_sbs._sarima._model import ErrorModel, Order
from sklearn_sbs._sarima._polynomials import params_at
from sklearn_sbs._sarima._sampling import Sampling, one_step_errors, polynomials
from sklearn_sbs._sarima._simulate import forecast_errors
from sklearn_sbs._sarima._starts import invertible
from sklearn_sbs._sarima._whiten import center, whiten

GAPS = {
    "none": [],
    "one": [40],
    "run": [30, 31, 32, 33, 34],
    "leading": [0, 1, 2],
    "among the starting values": [1, 2, 3, 7, 10, 50],
    "trailing": [68, 69],
    "many": list(range(1, 70, 11)) + list(range(9, 70, 5)),
}


def random_model(rng):
    order = Order(*map(int, rng.integers(0, [4, 3, 4, 3, 2, 3])))
    point = invertible(order, rng.uniform(-0.7, 0.7, order.n_params))
    return ErrorModel(order, int(rng.choice([4, 6, 7])), params_at(point, *order[::2][:2], order.P))


def mask(gaps, n_steps=70):
    return ~np.isin(np.arange(n_steps), gaps)


def oracle(model, y):
    p, d, q, P, D, Q = model.order
    sarimax = SARIMAX(
        y, order=(p, d, q), seasonal_order=(P, D, Q, model.sp), use_exact_diffuse=True
    )
    sarimax.ssm.tolerance = 0.0
    return sarimax.filter(np.r_[model.params, 1.0], cov_type="none").filter_results


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("seed", range(12))
def test_predictions_and_variances_match_statsmodels(seed, gaps):
    rng = np.random.default_rng(seed)
    model, y, observed = random_model(rng), rng.normal(size=70).cumsum(), mask(GAPS[gaps])
    plan = Sampling(observed, model.sp).plan(model.order)
    expected = oracle(model, np.where(observed, y, np.nan))
    settled = np.arange(70) >= max(expected.nobs_diffuse, plan.start)
    compared = plan.used | settled
    assert plan.n_samples == observed.sum() - model.order.n_lost(model.sp) and compared.sum() > 30

    errors, variances = one_step_errors(model, plan, y[:, None])
    assert (y - errors[:, 0])[compared] == pytest.approx(
        expected.forecasts[0, compared], rel=1e-6, abs=1e-6
    )
    assert variances[compared] == pytest.approx(
        expected.forecasts_error_cov[0, 0, compared], rel=1e-6
    )


@pytest.mark.parametrize("seed", range(30))
def test_low_rank_and_dense_recursions_agree(seed):
    rng = np.random.default_rng(seed)
    model = replace(random_model(rng), sp=40)
    model = replace(model, order=model.order._replace(D=1))
    observed = mask([*rng.choice(np.arange(1, 42), 2), 43, *rng.choice(300, 2), 200, 201], 300)
    plan = Sampling(observed, 40).plan(model.order)
    assert plan.max_rank <= 21 and len(plan.directions)
    columns = rng.normal(size=(300, 2))
    low_rank = one_step_errors(model, plan, columns)
    dense = one_step_errors(model, replace(plan, max_rank=10**6), columns)
    for ours, expected in zip(low_rank, dense, strict=True):
        assert ours == pytest.approx(expected, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_whitening_is_the_inverse_cholesky_factor(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng)
    model = replace(model, order=model.order._replace(d=0, D=0))
    observed, columns = rng.random(70) > 0.1 * (seed % 2), rng.normal(size=(70, 3))
    gamma = arma_acovf(*polynomials(model), nobs=70)
    factor = np.linalg.cholesky(toeplitz(gamma)[np.ix_(observed, observed)])
    white = whiten(model, Sampling(observed, model.sp), columns)
    assert white == pytest.approx(np.linalg.solve(factor, columns[observed]), abs=1e-7)


@pytest.mark.parametrize("gaps", GAPS)
def test_columns_that_differencing_removes_become_exact_zeros(gaps):
    t, observed = np.arange(70), mask(GAPS[gaps])
    weekly = np.sin(2 * np.pi * t / 7)
    columns = np.column_stack([t % 7 == 2, weekly, 1e9 + weekly, 0.1 * t, 1e-12 * t**2.0])
    centered, _, resolution = center(columns, observed)
    model = ErrorModel(Order(0, 1, 1, 0, 1, 1), 7, np.array([-0.5, -0.97]))
    white = whiten(model, Sampling(observed, 7), centered, resolution)
    assert list(white.any(axis=0)) == [False, False, False, False, True]


def test_forecast_errors_follow_the_ma_weights_after_a_long_history():
    model = ErrorModel(Order(1, 1, 1, 0, 1, 1), 4, np.array([0.5, -0.3, -0.6]))
    ar, ma = polynomials(model)
    expected = arma2ma(np.convolve(ar, [1, -1, 0, 0, -1, 1]), ma, lags=20)
    weights = forecast_errors(model, np.ones(400, dtype=bool), np.eye(20))
    assert weights[0] == pytest.approx(expected)


@pytest.mark.parametrize("gaps", GAPS)
def test_forecast_errors_have_the_exact_variance_after_a_short_history(gaps):
    model = ErrorModel(Order(1, 0, 1, 0, 1, 1), 7, np.array([0.5, -0.3, -0.99]))
    observed = mask(GAPS[gaps])
    weights = forecast_errors(model, observed, np.eye(15))
    expected = oracle(model, np.r_[np.where(observed, 0.0, np.nan), np.full(15, np.nan)])
    assert (weights**2).sum(axis=0) == pytest.approx(expected.forecasts_error_cov[0, 0, 70:])
