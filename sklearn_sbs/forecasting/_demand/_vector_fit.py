"""Vector Holt-Winters on arrays: the recursion, its gradient, and stable gains.

With the errors e = y - (level + phi * slope + season), and zero where y is missing::

    level += phi * slope + alpha @ e;    slope = phi * slope + beta * e;    season += gamma * e
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from sklearn_sbs._utils._arrays import Floats, Mask
from sklearn_sbs._utils._compile import compiled
from sklearn_sbs.forecasting._demand._ets import Form, fit_form, start_season

_MAX_ITER = 300
_STABILITY_STEPS = 100_000


class Gains(NamedTuple):
    """How errors move the states. ``alpha[i, j]`` carries series j's error to series i's level.

    A diagonal `alpha` may be held as one column, which keeps the cost linear in the series.
    """

    alpha: Floats
    beta: Floats
    gamma: Floats
    phi: Floats = np.ones(1)  # the damping of each slope, or of all


class State(NamedTuple):
    """The states before the next observation, to which ``season[0]`` belongs."""

    level: Floats
    slope: Floats
    season: Floats  # (sp, n_series)


def square(alpha: Floats) -> Floats:
    """Return a copy of `alpha` as a square matrix."""
    return np.diag(alpha[:, 0]) if alpha.shape[1] == 1 else alpha.copy()


def level_moves(alpha: Floats, errors: Floats) -> Floats:
    """Return how far each row of `errors` moves the levels."""
    return errors * alpha.T if alpha.shape[1] == 1 else errors @ alpha.T


def fit_diagonal(y: Floats, sp: int, *, trend: bool, damped: bool) -> tuple[Gains, State]:
    """Fit Holt-Winters to each column alone."""
    form = Form("A", "N" if not trend else "Ad" if damped else "A", "A" if sp > 1 else "N")
    gains, states = [], []
    for column in np.array(y.T, order="C"):
        model, _ = fit_form(column, form, start_season(column, sp))
        own = Gains(
            np.array([[model.alpha]]), *np.array([[model.beta], [model.gamma], [model.phi]])
        )
        if trend and sp > 1:  # with either one absent, the bounds of the fit ensure stability
            own = stabilise(own, sp)
        gains.append([gain.item() for gain in own])
        states.append([model.level, model.slope, *model.season])
    alpha, *others = np.array(np.transpose(gains), order="C")
    level, slope, *season = np.array(np.transpose(states), order="C")
    return Gains(alpha.reshape(-1, 1), *others), State(level, slope, np.array(season))


def fit_full(y: Floats, diagonal: Gains, start: State, linked: Mask, *, trend: bool) -> Gains:
    """Free alpha among the `linked` series. Minimise the squared errors, each in its own units."""
    sp = len(start.season)
    errors = one_step_errors(y, diagonal, start)
    spread = np.sqrt((errors**2).sum(axis=0) / np.isfinite(y).sum(axis=0))
    noisy = spread > 1e-6 * np.nanstd(y, axis=0) + 1e-13 * np.nanmax(np.abs(y), axis=0)
    noisy &= linked
    if noisy.sum() < 2:
        return diagonal

    # A series that is already predicted exactly neither gives nor takes.
    spread, pairs = spread[noisy], np.ix_(noisy, noisy)
    scaled = np.array((y - start.level)[:, noisy] / spread, order="C")
    season = np.array(start.season[:, noisy] / spread, order="C")
    state = State(np.zeros(len(spread)), start.slope[noisy] / spread, season)
    guess = Gains(square(diagonal.alpha)[pairs], *(gain[noisy] for gain in diagonal[1:]))
    found = stabilise(_descend(scaled, guess, state, trend=trend), sp)
    if not _squares(scaled, found, state) < _squares(scaled, guess, state):
        return diagonal
    alpha, beta, gamma = square(diagonal.alpha), diagonal.beta.copy(), diagonal.gamma.copy()
    alpha[pairs] = found.alpha * spread[:, None] / spread
    beta[noisy], gamma[noisy] = found.beta, found.gamma
    return Gains(alpha, beta, gamma, diagonal.phi)


def _descend(y: Floats, guess: Gains, start: State, *, trend: bool) -> Gains:
    n_series, seasonal = y.shape[1], len(start.season) > 1
    counts = [n_series**2, n_series, n_series]
    # The error responds far more sharply to a slope's gain than to a level's.
    units = np.repeat([1e-2, 1e-4, 1e-2], counts)
    lower = np.repeat([-np.inf, 0, 0], counts)
    upper = np.repeat([np.inf, trend, seasonal], counts)

    def decode(point: Floats) -> Gains:
        alpha, beta, gamma = np.split(point * units, np.cumsum(counts)[:-1])
        return Gains(alpha.reshape(n_series, n_series), beta, gamma, guess.phi)

    def cost(point: Floats) -> tuple[float, Floats]:
        gains = decode(point)
        errors = one_step_errors(y, gains, start)
        if not np.abs(errors).max() < 1e50:  # a trial step at which the recursion explodes
            return 1e3 * y.size, np.zeros_like(point)
        squares = np.vdot(errors, errors) + 1e-12
        slopes = np.concatenate(_gradient(y, errors, gains, len(start.season)), axis=None)
        return y.size * np.log(squares / y.size), y.size * slopes * units / squares

    result = minimize(
        cost,
        np.concatenate(guess[:3], axis=None) / units,
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([lower, upper]) / units[:, None],
        options={"maxiter": _MAX_ITER, "gtol": 1e-3, "ftol": 1e-6},
    )
    return decode(result.x)


def stabilise(gains: Gains, sp: int) -> Gains:
    """Move `gains` towards plain smoothing of the levels, just until they are stable."""
    n_series = len(gains.beta)
    safe = Gains(0.2 * np.eye(n_series), np.zeros(n_series), np.zeros(n_series), gains.phi)
    for share in [0.0, *0.5 ** np.arange(14, 0, -1)]:
        mixed = Gains(*((1 - share) * a + share * b for a, b in zip(gains, safe, strict=True)))
        if is_stable(mixed := mixed._replace(phi=gains.phi), sp):
            return mixed
    return safe


def is_stable(gains: Gains, sp: int) -> bool:
    """Say whether the errors that one outlier causes die away.

    That is the condition on the eigenvalues of the discount matrix, which has n_series * sp rows
    and would take far longer to decompose than the gains take to fit.
    """
    n_series = len(gains.beta)
    state = State(np.zeros(n_series), np.zeros(n_series), np.zeros((sp, n_series)))
    y = np.zeros((sp * -(-_STABILITY_STEPS // (10 * sp)), n_series))  # whole cycles
    y[0] = np.sqrt(np.arange(1, n_series + 1) / n_series)
    errors, peaks = np.empty_like(y), []
    for _ in range(10):
        _recursion(y, gains, state, errors)
        peaks.append(np.abs(errors[len(y) // 2 :]).max())
        if not 1e-12 < peaks[-1] < 1e3:
            return bool(peaks[-1] <= 1e-12)
        y[0] = 0
    return bool(peaks[-1] <= max(peaks[:5]) * (1 + 1e-6))


def one_step_errors(y: Floats, gains: Gains, start: State) -> Floats:
    """Return the errors, which are zero where `y` is missing."""
    errors = np.empty_like(y)
    _recursion(y, gains, State(*(part.copy() for part in start)), errors)
    return errors


def state_paths(y: Floats, gains: Gains, start: State) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the level, slope and season after each row of `y`, and the one-step predictions."""
    errors, sp = one_step_errors(y, gains, start), len(start.season)
    slope = np.vstack([start.slope, errors * gains.beta])
    for phi in np.unique(gains.phi):
        own = np.broadcast_to(gains.phi == phi, y.shape[1])
        slope[:, own] = lfilter([1], [1, -phi], slope[:, own], axis=0)
    rise = gains.phi * slope[:-1]
    level = np.vstack([start.level, rise + level_moves(gains.alpha, errors)]).cumsum(axis=0)
    season = np.vstack([start.season, errors * gains.gamma])
    for slot in range(sp):
        season[slot::sp] = season[slot::sp].cumsum(axis=0)
    return level[1:], slope[1:], season[sp:], level[:-1] + rise + season[:-sp]


def _squares(y: Floats, gains: Gains, start: State) -> float:
    return float((one_step_errors(y, gains, start) ** 2).sum())


@compiled
def _recursion(y: Floats, gains: Gains, state: State, errors: Floats) -> None:
    """Write the `errors`, and advance `state` in place."""
    alpha, beta, gamma, phi = gains
    phi = phi * np.ones(len(beta))
    level, slope, season = state
    n_series = y.shape[1]
    for t in range(len(y)):
        slot = t % len(season)
        for i in range(n_series):
            slope[i] = phi[i] * slope[i] if abs(slope[i]) > 1e-200 else 0.0
            error = y[t, i] - (level[i] + slope[i] + season[slot, i])
            # Errors and slopes that have died away become zero, as denormal numbers are very slow.
            errors[t, i] = 0.0 if np.isnan(y[t, i]) or abs(error) < 1e-200 else error
        for i in range(n_series):
            push = 0.0
            if alpha.shape[1] == 1:
                push = alpha[i, 0] * errors[t, i]
            else:
                for j in range(n_series):
                    push += alpha[i, j] * errors[t, j]
            level[i] += slope[i] + push
            slope[i] += beta[i] * errors[t, i]
            season[slot, i] += gamma[i] * errors[t, i]


@compiled
def _gradient(y: Floats, errors: Floats, gains: Gains, sp: int) -> tuple[Floats, Floats, Floats]:
    """Return the gradient of the squared errors by alpha, beta and gamma.

    The recursion runs backwards. Each `d_name` is the derivative, by that quantity, of the
    squares from time t on.
    """
    alpha, beta, gamma, phi = gains
    phi = phi * np.ones(len(beta))
    n_series = y.shape[1]
    d_alpha, d_beta, d_gamma = np.zeros(alpha.shape), np.zeros(n_series), np.zeros(n_series)
    d_level, d_slope, d_season = np.zeros(n_series), np.zeros(n_series), np.zeros((sp, n_series))
    d_error = np.empty(n_series)
    for t in range(len(y) - 1, -1, -1):
        slot = t % sp
        for i in range(n_series):
            d_error[i] = 2 * errors[t, i] + beta[i] * d_slope[i] + gamma[i] * d_season[slot, i]
            d_beta[i] += d_slope[i] * errors[t, i]
            d_gamma[i] += d_season[slot, i] * errors[t, i]
        for i in range(n_series):
            weight = d_level[i]
            for j in range(n_series):
                d_alpha[i, j] += weight * errors[t, j]
                d_error[j] += weight * alpha[i, j]
        for i in range(n_series):
            d_prediction = 0.0 if np.isnan(y[t, i]) else -d_error[i]
            d_level[i] += d_prediction
            d_slope[i] = phi[i] * (d_slope[i] + d_level[i])
            d_season[slot, i] += d_prediction
    return d_alpha, d_beta, d_gamma
