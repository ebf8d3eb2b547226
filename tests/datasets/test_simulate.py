import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, toeplitz
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.stattools import acovf

from sklearn_sbs.datasets import make_sbs_regression

THESIS = {
    "application": {2: 0.1, 5: 0.325, 14: 0.55, 25: 0.775, 30: 1.0},
    "uniform": dict.fromkeys([0, 7, 14, 21, 28], 1.0),
    "adjacent": {16: 0.3, 17: 1.0, 18: 0.6},
    "scaling": dict.fromkeys([0, 2, 4], 1.0),
}


def errors(**options):
    X, y, coef = make_sbs_regression("scaling", n_features=5, random_state=0, **options)
    return (y - X @ coef.iloc[0]).unstack().to_numpy()


@pytest.mark.parametrize("model", THESIS)
def test_coefficients_correlations_and_noise_are_the_thesis_s(model):
    X, y, coef = make_sbs_regression(model, n_samples=4000, rho=0.8, noise=2, random_state=0)
    assert {j: value for j, value in enumerate(coef.loc[4]) if value} == THESIS[model]
    sizes = [5, 6, 7, 8, 9] if model == "application" else [35]
    expected = block_diag(*(toeplitz(0.8 ** np.arange(size)) for size in sizes))
    assert_allclose(X.cov(), expected, atol=0.04)
    assert (y - X @ coef.loc[0]).std() == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("model", THESIS)
@pytest.mark.parametrize("n_features", [5, 6, 13, 40, 1000])
def test_any_width_keeps_the_true_coefficients(model, n_features):
    X, _, coef = make_sbs_regression(model, n_samples=3, n_features=n_features)
    assert X.shape == (15, n_features)
    assert [value for value in coef.loc[0] if value] == list(THESIS[model].values())


def test_sarima_errors_have_the_autocovariance_of_statsmodels():
    options = {"ar": 0.5, "ma": 0.3, "seasonal_ar": 0.4, "seasonal_ma": -0.7, "sp": 4}
    [u] = errors(n_series=1, n_samples=50_000, d=1, seasonal_d=1, **options)
    ar, ma = np.convolve([1, -0.5], [1, 0, 0, 0, -0.4]), np.convolve([1, 0.3], [1, 0, 0, 0, -0.7])
    assert_allclose(acovf(np.diff(u[4:] - u[:-4]), nlag=9), arma_acovf(ar, ma, 10), atol=0.04)


def test_errors_are_stationary_from_the_first_row_and_seeded():
    u = errors(n_series=4000, n_samples=1, ar=0.9)
    assert u.var() == pytest.approx(1 / (1 - 0.81), rel=0.08)
    assert (u == errors(n_series=4000, n_samples=1, ar=0.9)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "aplication"}, "Did you mean 'application'"),
        ({"n_features": 4}, "n_features"),
        ({"rho": 2}, "rho"),
        ({"ar": 1.0}, "not stationary"),
        ({"seasonal_ma": 0.5}, "Pass sp"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        make_sbs_regression(**options)
