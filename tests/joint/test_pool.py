import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import lsq_linear, minimize

from sklearn_sbs._joint._pool import Moments, Posterior, Prior


def panel(n_series=4, n_samples=30, n_features=3, spread=0.3, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_series, n_samples, n_features))
    coef = rng.standard_normal(n_features) + spread * rng.standard_normal((n_series, n_features))
    y = np.einsum("mij,mj->mi", X, coef) + 0.5 * rng.standard_normal((n_series, n_samples))
    moments = [Moments(a.T @ a, a.T @ b, b @ b, len(b)) for a, b in zip(X, y, strict=True)]
    return X, y, moments


def covariance_of_all_coefficients(prior, n_series):
    common = np.kron(np.ones((n_series, n_series)), np.diag(prior.common))
    return common + np.kron(np.eye(n_series), np.diag(prior.own))


def test_the_posterior_is_that_of_one_large_regression():
    X, y, moments = panel()
    prior, noise = Prior(np.array([1.0, 0.1, 1e-9]), np.array([1e-9, 0.2, 0.3])), np.arange(1.0, 5)
    stacked, cov = block_diag(*X), covariance_of_all_coefficients(prior, 4)
    gain = cov @ stacked.T @ np.linalg.inv(stacked @ cov @ stacked.T + np.diag(noise.repeat(30)))

    posterior = Posterior(moments, prior, noise)
    np.testing.assert_allclose(posterior.coef.ravel(), gain @ y.ravel(), atol=1e-6)
    total = stacked @ cov @ stacked.T + np.diag(noise.repeat(30))
    deviance = np.linalg.slogdet(total)[1] + y.ravel() @ np.linalg.solve(total, y.ravel())
    assert posterior.deviance() == pytest.approx(deviance)
    root = posterior.deviations(1, np.eye(3))
    np.testing.assert_allclose(root @ root.T, (cov - gain @ stacked @ cov)[3:6, 3:6], atol=1e-6)


def test_the_fixed_point_maximises_the_marginal_likelihood():
    X, y, moments = panel(n_samples=60)
    stacked = block_diag(*X)
    posterior = Posterior(moments, Prior.vague(3), np.ones(4)).after(60, np.zeros(3, dtype=int))

    def deviance(logs):
        cov = covariance_of_all_coefficients(Prior(*np.exp(logs)[:, None] * np.ones(3)), 4)
        total = stacked @ cov @ stacked.T + np.diag(posterior.noise.repeat(60))
        return np.linalg.slogdet(total)[1] + y.ravel() @ np.linalg.solve(total, y.ravel())

    best = np.exp(minimize(deviance, np.zeros(2)).x)
    assert [posterior.prior.common[0], posterior.prior.own[0]] == pytest.approx(best, rel=0.01)
    alone = [np.linalg.lstsq(a, b)[1][0] / 57 for a, b in zip(X, y, strict=True)]
    assert posterior.noise == pytest.approx(alone, rel=0.05)


def test_signs_give_the_bounded_ridge_fit():
    X, y, moments = panel(n_series=1, seed=3)
    posterior = Posterior(moments, Prior(np.full(3, 1e-9), np.full(3, 0.5)), np.ones(1))
    signs = np.array([-np.sign(posterior.coef[0, 0]), np.sign(posterior.coef[0, 1]), 0.0])
    bounds = np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)
    ridge = np.vstack([X[0], np.eye(3) / np.sqrt(0.5)]), np.r_[y[0], np.zeros(3)]

    coef = posterior.with_signs(signs)[0]
    np.testing.assert_allclose(coef, lsq_linear(*ridge, bounds).x, atol=1e-5)
    assert coef[0] == 0 != coef[1]
