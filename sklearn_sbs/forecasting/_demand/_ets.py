"""Exponential smoothing of one series, compiled: arrays in, plain numbers out.

statsmodels has these models too, but takes no missing values and is too slow for the 1,500 fits
of a bagged ensemble. With T = level + phi * slope and the error e = y - prediction::

    additive season                      multiplicative season
    prediction = T + season              prediction = T * season
    level = T + alpha e                  level = T + alpha e / season
    slope = phi slope + beta e           slope = phi slope + beta e / season
    season += gamma e                    season += gamma e / T

A missing value has e = 0. Whether errors are additive or relative changes only the likelihood.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import compiled

_MAX_ITER = 1000
_DEVIANCE_TOL = 1e-3
# Errors below this share of the series' spread are rounding noise, and rank no model first.
_NOISE = 1e-9


class Form(NamedTuple):
    """Which components a model has."""

    error: str  # "A" or "M"
    trend: str  # "N", "A" or "Ad"
    season: str  # "N", "A" or "M"


class Model(NamedTuple):
    """Gains, and the state before the next observation, to which `season[0]` belongs."""

    alpha: float
    beta: float
    gamma: float
    phi: float
    level: float
    slope: float
    season: Floats
    multiplicative: bool  # the season
    relative: bool  # the errors


def fill_gaps(y: Floats, sp: int) -> Floats:
    """Interpolate missing values around the mean of their slot of the cycle."""
    seen = np.flatnonzero(~np.isnan(y))
    if len(seen) == len(y):
        return y
    mean = y[seen].mean()
    pattern = mean + _slot_means(y - mean, sp)[np.arange(len(y)) % sp]
    return pattern + np.interp(np.arange(len(y)), seen, (y - pattern)[seen])


def start_season(y: Floats, sp: int, *, multiplicative: bool = False) -> Floats:
    """Return the season of a classical decomposition of the whole series."""
    if sp == 1:
        return np.full(1, float(multiplicative))
    weights = np.ones(sp) if sp % 2 else np.convolve(np.ones(sp), [0.5, 0.5])
    centre = np.nanmean(y)
    smooth = centre + np.convolve(fill_gaps(y, sp) - centre, weights / sp, mode="valid")
    smooth = np.pad(smooth, sp // 2, mode="reflect", reflect_type="odd")  # continues a line
    if multiplicative:
        season = 1 + _slot_means(y / np.maximum(smooth, np.nanmin(y)) - 1, sp)
        return season / season.mean()
    season = _slot_means(y - smooth, sp)
    return season - season.mean()


def start_line(adjusted: Floats, sp: int, *, trend: bool) -> tuple[float, float]:
    """Return the level and slope just before the first value of a series without its season."""
    seen = np.flatnonzero(~np.isnan(adjusted))
    centred = seen - seen.mean()
    slope = centred @ (adjusted[seen] - adjusted[seen[0]]) / (centred @ centred) if trend else 0.0
    early = seen[: max(sp, 10)]
    return float(np.mean(adjusted[early] - slope * (early + 1))), float(slope)


def _slot_means(values: Floats, sp: int) -> Floats:
    """Return the mean of each slot of the cycle, or zero where it was never seen."""
    seen = np.flatnonzero(~np.isnan(values))
    counts = np.bincount(seen % sp, minlength=sp)
    return np.bincount(seen % sp, weights=values[seen], minlength=sp) / np.maximum(counts, 1)


def fit_form(y: Floats, form: Form, season: Floats) -> tuple[Model, float]:
    """Fit gains and the first level and slope by likelihood; return the model and its deviance."""
    multiplicative, pattern = form.season == "M", season[np.arange(len(y)) % len(season)]
    adjusted = y / pattern if multiplicative else y - pattern
    level, slope = start_line(adjusted, len(season), trend=form.trend != "N")
    start = Model(0.0, 0.0, 0.0, 1.0, level, slope, season, multiplicative, form.error == "M")
    has_trend, damped, seasonal = form.trend != "N", form.trend == "Ad", form.season != "N"
    free = np.flatnonzero([True, has_trend, seasonal, damped, True, has_trend])
    return _nelder_mead(y, start, free, float(np.nanstd(adjusted)) or 1.0)


def fit_best(y: Floats, sp: int) -> tuple[Form, Model]:
    """Return the model of least AICc among those that the signs and length of `y` allow."""
    n_seen, positive = np.isfinite(y).sum(), np.nanmin(y) > 0
    seasons = {"N": start_season(y, 1)}
    if sp > 1:
        seasons["A"] = start_season(y, sp)
        if positive:
            seasons["M"] = start_season(y, sp, multiplicative=True)
    ranked = []
    for parts in product("AM" if positive else "A", ["N", "A", "Ad"], seasons):
        form = Form(*parts)
        n_params = count_params(form, sp) + 1
        too_short = n_seen <= n_params + 1 and form != ("A", "N", "N")
        if too_short or (form.error, form.season) == ("A", "M"):  # that pair has no finite variance
            continue
        model, deviance = fit_form(y, form, seasons[form.season])
        ranked.append(
            (deviance + 2 * n_params * n_seen / max(n_seen - n_params - 1, 1), form, model)
        )
    _, form, model = min(ranked, key=lambda entry: entry[0])
    return form, model


def count_params(form: Form, sp: int) -> int:
    """Return the number of gains and starting states that a form estimates."""
    return 2 + {"N": 0, "A": 2, "Ad": 3}[form.trend] + (0 if form.season == "N" else sp)


@compiled
def _step(
    model: Model, trend: float, slope: float, season: float, error: float
) -> tuple[float, float, float]:
    """Return the level, slope and season after `error`; `trend` is the predicted level."""
    level_error = season_error = error
    if model.multiplicative:
        level_error = error / season if season > 0 else 0.0
        season_error = error / trend if trend > 0 else 0.0
    return (
        trend + model.alpha * level_error,
        model.phi * slope + model.beta * level_error,
        season + model.gamma * season_error,
    )


@compiled
def run(model: Model, y: Floats, predictions: Floats) -> Model:
    """Write the one-step `predictions` of `y`; return the model in its state after `y`."""
    level, slope, season = model.level, model.slope, model.season.copy()
    slot = 0
    for t in range(len(y)):
        trend = level + model.phi * slope
        predictions[t] = trend * season[slot] if model.multiplicative else trend + season[slot]
        error = 0.0 if np.isnan(y[t]) else y[t] - predictions[t]
        level, slope, season[slot] = _step(model, trend, slope, season[slot], error)
        slot = slot + 1 if slot + 1 < len(season) else 0
    upcoming = np.concatenate((season[slot:], season[:slot]))
    alpha, beta, gamma, phi, _, _, _, multiplicative, relative = model
    return Model(alpha, beta, gamma, phi, level, slope, upcoming, multiplicative, relative)


@compiled
def simulate(model: Model, shocks: Floats) -> Floats:
    """Return the paths that follow from `shocks`, of shape (n_steps, n_paths)."""
    paths = np.empty_like(shocks)
    for path in range(shocks.shape[1]):
        level, slope, season = model.level, model.slope, model.season.copy()
        for t in range(len(shocks)):
            slot, trend = t % len(season), level + model.phi * slope
            prediction = trend * season[slot] if model.multiplicative else trend + season[slot]
            error = shocks[t, path] * (prediction if model.relative else 1.0)
            paths[t, path] = prediction + error
            level, slope, season[slot] = _step(model, trend, slope, season[slot], error)
    return paths


@compiled
def _decode(point: Floats, start: Model, free: NDArray[np.intp], spread: float) -> Model:
    """Return the model at a search point, with 0 <= beta <= alpha and gamma <= 1 - alpha.

    `point` holds the `free` ones of alpha, beta, gamma, phi, level and slope. A squared sine maps
    each gain to its range, which leaves the search without bounds.
    """
    x = np.zeros(6)
    phi = 1.0
    for j in range(len(free)):
        x[free[j]] = point[j]
        if free[j] == 3:
            phi = 0.8 + 0.18 * np.sin(point[j]) ** 2
    alpha = np.sin(x[0]) ** 2
    beta, gamma = alpha * np.sin(x[1]) ** 2, (1 - alpha) * np.sin(x[2]) ** 2
    level, slope = start.level + spread * x[4], start.slope + 0.1 * spread * x[5]
    season, multiplicative, relative = start.season, start.multiplicative, start.relative
    return Model(alpha, beta, gamma, phi, level, slope, season, multiplicative, relative)


@compiled
def _deviance(model: Model, y: Floats, spread: float, predictions: Floats) -> float:
    """Return -2 log likelihood up to a constant, with the error variance concentrated out."""
    run(model, y, predictions)
    n_seen, squares, log_scale, scale = 0, 0.0, 0.0, 1.0
    for t in range(len(y)):
        if np.isnan(y[t]):
            continue
        n_seen += 1
        if not model.relative:
            squares += (y[t] - predictions[t]) ** 2
            continue
        if not predictions[t] > 0:
            return np.inf
        squares += (y[t] / predictions[t] - 1) ** 2
        scale *= predictions[t]  # a logarithm at every step would double the cost
        if not 1e-150 < scale < 1e150:
            log_scale, scale = log_scale + np.log(scale), 1.0
    if not np.isfinite(squares):
        return np.inf
    variance = squares / n_seen * np.exp(2 * (log_scale + np.log(scale)) / n_seen)
    return n_seen * np.log(max(variance / spread**2, _NOISE**2)) + 2 * n_seen * np.log(spread)


@compiled
def _nelder_mead(
    y: Floats, start: Model, free: NDArray[np.intp], spread: float
) -> tuple[Model, float]:
    """Minimise the deviance. scipy's loop would cost many times more than these evaluations."""
    n_free, scratch = len(free), np.empty(len(y))

    def cost(point: Floats) -> float:
        return _deviance(_decode(point, start, free, spread), y, spread, scratch)

    first_guess = (0.5, 0.1, 0.2, 1.0, 0.0, 0.0)
    simplex, costs = np.empty((n_free + 1, n_free)), np.empty(n_free + 1)
    for i in range(n_free + 1):
        for j in range(n_free):
            simplex[i, j] = first_guess[free[j]] + (0.25 if i == j else 0.0)
        costs[i] = cost(simplex[i])

    for _ in range(_MAX_ITER):
        best, worst = np.argmin(costs), np.argmax(costs)
        if not costs[worst] - costs[best] > _DEVIANCE_TOL:
            break
        away, second_worst = np.zeros(n_free), costs[best]
        for i in range(n_free + 1):
            if i != worst:
                away += (simplex[i] - simplex[worst]) / n_free  # towards the others' centre
                second_worst = max(second_worst, costs[i])

        length, reached = 2.0, cost(simplex[worst] + 2.0 * away)  # reflect
        if reached < costs[best] or reached >= second_worst:
            # Expand after a new best; otherwise contract, on the better side of the centre.
            other = 3.0 if reached < costs[best] else 1.5 if reached < costs[worst] else 0.5
            other_reached = cost(simplex[worst] + other * away)
            if other_reached < reached:
                length, reached = other, other_reached
        if reached < costs[worst]:
            for j in range(n_free):
                simplex[worst, j] += length * away[j]
            costs[worst] = reached
        else:  # shrink towards the best
            for i in range(n_free + 1):
                for j in range(n_free):
                    simplex[i, j] = (simplex[i, j] + simplex[best, j]) / 2
                costs[i] = cost(simplex[i])
    best = np.argmin(costs)
    return _decode(simplex[best], start, free, spread), costs[best]
