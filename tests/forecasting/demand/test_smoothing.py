import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from sklearn_sbs.forecasting import ProportionalSmoothing, VectorSmoothing
from sklearn_sbs.forecasting._demand._vector_fit import (
    Gains,
    State,
    _gradient,
    is_stable,
    one_step_errors,
    stabilise,
)


def simulate_proportional(errors, gains, level, slope, shares, season, phi=1):
    """Run the equations on errors of shape (n_steps, n_paths, n_series)."""
    (alpha, beta, gamma, lambda_), season, values = gains, list(season), []
    for e in errors:
        slope = phi * slope
        expected, total, old = level + slope, e.sum(axis=1, keepdims=True), season.pop(0)
        values.append(shares * expected + old + e)
        level, slope = expected + alpha * total, slope + beta * total
        shares = shares + lambda_ * (e - shares * total) / expected
        season.append(old + gamma * e)
    return np.array(values)


def simulate_vector(errors, gains, level, slope, season, phi=1):
    (alpha, beta, gamma), season, values = gains, list(season), []
    for e in errors:
        old, slope = season.pop(0), phi * slope
        values.append(level + slope + old + e)
        level, slope = level + slope + e @ alpha.T, slope + beta * e
        season.append(old + gamma * e)
    return np.array(values)


def discount_radius(gains, sp):
    """Return the spectral radius of the state's transition once the errors are substituted."""
    n = len(gains.beta)
    transition = np.zeros((sp + 2, sp + 2))
    transition[0, 0], transition[:2, 1] = 1, gains.phi[0]
    transition[2:, 2:] = np.roll(np.eye(sp), 1, axis=1)
    observe = np.kron([1, gains.phi[0], 1] + [0] * (sp - 1), np.eye(n))
    unmoved = np.zeros(((sp - 1) * n, n))
    gain = np.vstack([gains.alpha, np.diag(gains.beta), unmoved, np.diag(gains.gamma)])
    return np.abs(np.linalg.eigvals(np.kron(transition, np.eye(n)) - gain @ observe)).max()


SEASON = np.array([[20.0, -5, 0], [-20, 10, 5], [0, -5, -5]])
TRUE_GAINS = (0.4, 0.002, 0.15, 0.1)


@pytest.fixture(scope="module")
def regions():
    errors = np.random.default_rng(0).normal(size=(3000, 1, 3)) * [3, 2, 1]
    values = simulate_proportional(errors, TRUE_GAINS, 5000, 1, np.array([0.5, 0.3, 0.2]), SEASON)
    return pd.DataFrame(values[:, 0], columns=list("abc"))


def test_proportional_recovers_its_gains_and_follows_its_equations(regions):
    fitted = ProportionalSmoothing(3).fit(regions)
    gains = fitted.alpha_, fitted.beta_, fitted.gamma_, fitted.lambda_
    np.testing.assert_allclose(gains, TRUE_GAINS, atol=0.04)
    np.testing.assert_allclose(fitted.shares_.sum(axis=1), 1)
    errors = fitted.predict_residuals(regions).to_numpy()[100:, None]
    state = fitted.level_[99], fitted.trend_[99], fitted.shares_.to_numpy()[99]
    replayed = simulate_proportional(errors, gains, *state, fitted.season_.to_numpy()[97:100])
    np.testing.assert_allclose(replayed[:, 0], regions[100:])


@pytest.fixture(scope="module")
def fading():
    """Regions whose slope takes large shocks, and fades by 0.88 a step."""
    errors = np.random.default_rng(0).normal(size=(3000, 1, 3)) * [3, 2, 1]
    start = 5000, 1, np.array([0.5, 0.3, 0.2]), SEASON
    values = simulate_proportional(errors, (0.5, 0.25, 0.15, 0.1), *start, phi=0.88)
    return pd.DataFrame(values[:, 0], columns=list("abc"))


@pytest.mark.parametrize("kind", [ProportionalSmoothing, VectorSmoothing])
def test_a_damped_trend_agrees_with_statsmodels_and_levels_off(kind, fading):
    y = fading.sum(axis=1)[:1000]
    ours = kind(3, damped_trend=True).fit(y)
    theirs = ETSModel(y, trend="add", damped_trend=True, seasonal="add", seasonal_periods=3)
    theirs = theirs.fit(disp=False)
    assert np.asarray(ours.phi_).item() == pytest.approx(theirs.damping_trend, abs=0.01)
    expected = theirs.get_prediction(1000, 1029)
    np.testing.assert_allclose(ours.predict(range(1, 31)), expected.predicted_mean, atol=1)
    np.testing.assert_allclose(ours.predict_var(range(1, 31))[0], expected.var_pred_mean, rtol=0.1)
    assert np.ptp(ours.predict([300, 3000])) < 1e-6
    assert np.ptp(kind(3).fit(y).predict([300, 3000])) > 100


def test_the_damping_is_recovered_and_the_paths_follow_the_equations(fading):
    shared = ProportionalSmoothing(3, damped_trend=True).fit(fading)
    assert shared.phi_ == pytest.approx(0.88, abs=0.03)
    f = VectorSmoothing(3, damped_trend=True).fit(fading[:400])
    assert f.phi_.between(0.8, 0.98).all() and f.phi_.nunique() > 1
    gains = [gain.to_numpy() for gain in (f.alpha_, f.beta_, f.gamma_)]
    state = f.level_.to_numpy()[99], f.trend_.to_numpy()[99], f.season_.to_numpy()[97:100]
    errors = f.predict_residuals(fading[:400]).to_numpy()[100:]
    replayed = simulate_vector(errors, gains, *state, f.phi_.to_numpy())
    np.testing.assert_allclose(replayed, fading[100:400])


@pytest.mark.parametrize("kind", [ProportionalSmoothing, VectorSmoothing])
def test_damping_needs_a_trend(kind, regions):
    with pytest.raises(ValueError, match="needs a trend.*trend=True"):
        kind(trend=False, damped_trend=True).fit(regions)


@pytest.mark.parametrize("damped", [False, True])
@pytest.mark.parametrize("kind", [ProportionalSmoothing, VectorSmoothing])
def test_moments_are_those_of_simulated_paths(kind, damped, regions, fading):
    f = kind(3, damped_trend=damped).fit(fading if damped else regions)
    errors = np.random.default_rng(1).multivariate_normal([0] * 3, f.error_cov_, (40, 20000))
    line, season = (f.level_.to_numpy()[-1], f.trend_.to_numpy()[-1]), f.season_.to_numpy()[-3:]
    gains = [np.asarray(gain) for gain in (f.alpha_, f.beta_, f.gamma_)]
    if isinstance(f, VectorSmoothing):
        paths = simulate_vector(errors, gains, *line, season, f.phi_.to_numpy())
    else:
        shares = f.shares_.to_numpy()[-1]
        paths = simulate_proportional(errors, [*gains, f.lambda_], *line, shares, season, f.phi_)
    np.testing.assert_allclose(f.predict(range(1, 41)), paths.mean(axis=1), atol=0.2 + damped)
    np.testing.assert_allclose(f.predict_var(range(1, 41)), paths.var(axis=1), rtol=0.04)


@pytest.mark.parametrize("forecaster", [ProportionalSmoothing(3), VectorSmoothing(3)], ids=str)
def test_a_final_gap_is_a_longer_horizon(forecaster, regions):
    expected = forecaster.fit(regions[:300]).predict_interval([5, 9])
    forecaster.update(regions[300:304] * np.nan, update_params=False)
    pd.testing.assert_frame_equal(forecaster.predict_interval([1, 5]), expected)


def test_one_region_is_holt_winters(regions):
    y = regions["a"][:400]
    ours = [f.fit(y).predict([1, 2, 3]) for f in (ProportionalSmoothing(3), VectorSmoothing(3))]
    theirs = ETSModel(y, trend="add", seasonal="add", seasonal_periods=3).fit(disp=False)
    np.testing.assert_allclose(ours, [theirs.forecast(3)] * 2, atol=0.5)


def test_shares_survive_a_level_of_zero():
    counts = np.random.default_rng(0).poisson([30, 10], (300, 2)).astype(float)
    counts[100:200] = 0
    fitted = ProportionalSmoothing().fit(pd.DataFrame(counts))
    np.testing.assert_allclose(fitted.shares_.iloc[-1], [0.75, 0.25], atol=0.1)


def test_negative_amounts_have_no_shares(regions):
    fitted = ProportionalSmoothing().fit(regions[:50])
    with pytest.raises(ValueError, match="Series 'a' is -.* at 50.*VectorSmoothing"):
        fitted.update(-regions[50:52], update_params=False)
    assert len(fitted.shares_) == 50


def test_full_gains_are_recovered_and_diagonal_ones_are_separate_fits():
    alpha = np.array([[0.5, 0, 0], [0.4, 0.2, 0], [0, -0.2, 0.3]])
    errors = np.random.default_rng(0).normal(size=(4000, 3))
    y = pd.DataFrame(simulate_vector(errors, (alpha, 0, 0.1), 0, 0, SEASON))
    np.testing.assert_allclose(VectorSmoothing(3, trend=False).fit(y).alpha_, alpha, atol=0.05)
    diagonal = VectorSmoothing(3, gains="diagonal").fit(y).predict([1, 2])
    np.testing.assert_allclose(diagonal[1], VectorSmoothing(3).fit(y[1]).predict([1, 2]))


@pytest.mark.parametrize("phi", [[1.0], [0.8, 0.95]])
def test_gradient_agrees_with_differences(phi):
    rng = np.random.default_rng(0)
    y = np.where(rng.random((40, 2)) < 0.1, np.nan, rng.normal(size=(40, 2)))
    start = State(rng.normal(size=2), rng.normal(size=2), rng.normal(size=(3, 2)))
    point = rng.uniform(0, 0.2, 8)

    def gains(x):
        return Gains(x[:4].reshape(2, 2), x[4:6], x[6:], np.array(phi))

    numeric = approx_fprime(point, lambda x: (one_step_errors(y, gains(x), start) ** 2).sum(), 1e-8)
    exact = _gradient(y, one_step_errors(y, gains(point), start), gains(point), 3)
    np.testing.assert_allclose(np.concatenate(exact, axis=None), numeric, rtol=1e-4)


@pytest.mark.parametrize("phi", [1.0, 0.85])
def test_stability_agrees_with_eigenvalues(phi):
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(60):
        alpha = 0.3 * np.eye(3) + rng.normal(0, 0.27, (3, 3))
        gains = Gains(alpha, rng.uniform(0, 0.05, 3), rng.uniform(0, 0.5, 3), np.array([phi]))
        verdicts.append(is_stable(gains, 4))
        assert verdicts[-1] == (discount_radius(gains, 4) < 1 + 1e-6)
        assert discount_radius(stabilise(gains, 4), 4) < 1 + 1e-4
    assert 10 < sum(verdicts) < 50


@pytest.mark.parametrize("seed", range(3))
def test_fitted_gains_are_stable_where_series_share_one_level(seed):
    rng = np.random.default_rng(seed)
    y = pd.DataFrame(rng.normal(size=(200, 1)).cumsum(axis=0) + rng.normal(size=(200, 5)))
    f = VectorSmoothing(4).fit(y)
    gains = Gains(f.alpha_.to_numpy(), f.beta_.to_numpy(), f.gamma_.to_numpy())
    assert discount_radius(gains, 4) < 1 + 1e-4


def test_short_series_loses_only_a_default_season(regions):
    y = regions[:10].set_axis(pd.date_range("2024-01-01", periods=10))
    with pytest.warns(UserWarning, match="no season is fitted"):
        assert VectorSmoothing().fit(y).sp_ == 1
    with pytest.raises(ValueError, match="'a' has 10 values, but at least 14"):
        VectorSmoothing(7).fit(y)


def test_too_large_for_full_gains():
    with pytest.raises(ValueError, match="up to 200 series.*diagonal"):
        VectorSmoothing().fit(pd.DataFrame(np.ones((5, 201))))
