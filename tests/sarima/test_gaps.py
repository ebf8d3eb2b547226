"""The likelihood with filled gaps against statsmodels, and against the Kalman filter."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sklearn_sbs._sarima import _regression
from sklearn_sbs._sarima._gaps import filling_pays
from sklearn_sbs._sarima._model import Order
from sklearn_sbs._sarima._regression import Regression, Trial
from sklearn_sbs._sarima._sampling import Sampling
from sklearn_sbs._sarima._starts import typical_start
from sklearn_sbs._sarima._whiten import center

SCATTERED = [0, 2, 3, 5, 6, 9, 40, 41, 42, 44, 80, 511, 512, 513, 598, 599]


def regression_with(gaps, sp=4, n_steps=600):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_steps, 2))
    y = X @ [1.0, -2.0] + lfilter([1, 0.4, 0, 0, 0.3], [1, -0.7], rng.normal(size=n_steps))
    y[gaps] = np.nan
    sampling = Sampling(~np.isnan(y), sp)
    columns, _, resolution = center(np.column_stack([X, y]), sampling.observed)
    return Regression(sampling, columns, resolution), columns


def fill_gaps(monkeypatch, answer):
    monkeypatch.setattr(_regression, "filling_pays", lambda *_: answer)


@pytest.mark.parametrize("gaps", [SCATTERED, [300], [1, 2, 3]])
@pytest.mark.parametrize(("d", "D"), [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0)])
def test_the_likelihood_is_that_of_statsmodels(monkeypatch, d, D, gaps):
    fill_gaps(monkeypatch, True)
    order, (regression, columns) = Order(1, d, 1, 1, D, 1), regression_with(gaps)
    trial = regression.fit(order, typical_start(order), tol=1.0)
    solution, plan = regression.solve(trial), regression.sampling.plan(order)

    coef, errors = solution.coef, solution.errors
    residuals = columns @ np.r_[-coef[1:], 1.0] - coef[0]
    residuals[gaps] = np.nan
    model = SARIMAX(residuals, order=(1, d, 1), seasonal_order=(1, D, 1, 4), use_exact_diffuse=True)
    model.ssm.tolerance = 0.0
    expected = model.loglikeobs(np.r_[errors.params, errors.sigma2])[plan.used].sum()
    assert solution.loglik == pytest.approx(expected, abs=1e-5)
    constant = plan.n_samples * (np.log(2 * np.pi) + 1)
    assert trial.deviance + constant == pytest.approx(-2 * expected, abs=1e-5)


@pytest.mark.parametrize(
    ("order", "point"),
    [
        (Order(0, 1, 1, 0, 1, 1), [-1.0, -1.0]),
        (Order(0, 2, 2), [-1.98, 0.98]),
        (Order(0, 0, 1, 0, 1, 1), [1.4, -1.3]),
        (Order(1, 0, 1, 1, 0, 1), [3.0, -0.9, 3.0, -0.95]),
        (Order(P=2, D=1), [0.3, -0.2]),
    ],
)
def test_roots_near_the_unit_circle_give_the_filter_s_answer(monkeypatch, order, point):
    solutions = []
    for answer in False, True:
        fill_gaps(monkeypatch, answer)
        solutions.append(regression_with(SCATTERED)[0].solve(Trial(order, np.array(point), 0.0)))
    filtered, filled = solutions
    assert filled.loglik == pytest.approx(filtered.loglik, abs=1e-5)
    assert filled.coef == pytest.approx(filtered.coef, rel=1e-5)
    assert filled.cov == pytest.approx(filtered.cov, rel=1e-5)


def test_a_search_comes_close_to_the_maximum_and_the_final_fit_reaches_it(monkeypatch):
    order, gaps = Order(1, 0, 1, 0, 1, 1), np.random.default_rng(0).choice(600, 40)
    fill_gaps(monkeypatch, False)
    best = regression_with(gaps)[0].fit(order, typical_start(order), tol=1e-7)
    errors = regression_with(gaps)[0].standard_errors(best)

    fill_gaps(monkeypatch, True)
    regression = regression_with(gaps)[0]
    rough = regression.fit(order, typical_start(order), tol=0.02)
    assert best.deviance - 1e-6 < rough.deviance < best.deviance + 0.5
    final = regression.refine(rough)
    assert final.deviance == pytest.approx(best.deviance, abs=1e-5)
    assert final.point == pytest.approx(best.point, abs=1e-3)
    assert regression.standard_errors(best) == pytest.approx(errors, rel=1e-3)


def test_only_scattered_gaps_in_a_long_period_are_filled():
    def pays(gaps, sp):
        order, observed = Order(1, 0, 1, 0, 1, 1), np.ones(4368, dtype=bool)
        observed[gaps] = False
        return filling_pays(Sampling(observed, sp).plan(order), order, sp)

    scattered = np.arange(25, 4368, 50)
    assert pays(scattered, 168)
    assert not pays(scattered, 7)
    assert not pays(np.arange(1000, 1400), 168)
    assert not pays([], 168)
