"""Setting a series' outliers and steps aside, on the scale that it is modelled on."""

from dataclasses import replace

import numpy as np

from sklearn_sbs._sarima._events import NO_EVENTS, Events, find_events, holds_counts
from sklearn_sbs._sarima._sampling import Sampling
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.forecasting._auto._design import Series
from sklearn_sbs.forecasting._auto._power import Power
from sklearn_sbs.forecasting._auto._regression import Regression

_RESOLUTION = 1e-3  # of a standardised series; anything smaller is no event
_N_AFTER_STEP = 14  # observations, which give the level that it led to
_LEAST_ZEROS = 7
_LEAST_SALES = 3
_BY_CHANCE = 1e-4


def events_of(series: Series, terms: Floats, power: Power, fit: Regression, m: int) -> Events:
    """Return the events in what row `m` of a regression leaves unexplained."""
    if series.n_seen < 2:  # a replay of past dates may have left so little
        return NO_EVENTS
    residuals = fit.residuals(m, terms, power.forward(series.y))
    sampling = Sampling(~np.isnan(residuals), fit.errors.sp)
    return find_events(
        fit.errors,
        sampling,
        np.column_stack([np.ones(len(residuals)), np.nan_to_num(residuals)]),
        np.array([0.0, _RESOLUTION]),
        zeros=series.y == 0,
        is_count=holds_counts(series.y),
    )


def cleaned(z: Floats, events: Events) -> Floats:
    """Return a target without its outliers, and at today's level throughout."""
    events = events.only(events.rows < len(z))  # a replay of past dates may have cut it short
    z = z - events.steps.effect(len(z))
    z[events.outliers.rows] = np.nan
    return z


def in_units_of_y(y: Floats, power: Power, events: Events) -> Events:
    """Restate the sizes: how far each outlier lies, and how far each step moved the level."""
    events, z = events.only(events.rows < len(y)), power.forward(y)
    after = z[events.rows]
    for i in np.flatnonzero(events.is_step):
        following = z[events.rows[i] :]
        after[i] = np.median(following[~np.isnan(following)][:_N_AFTER_STEP])
    return replace(events, sizes=power.back(after) - power.back(after - events.sizes))


def without_prelaunch(y: Floats) -> Floats:
    """Return a series with NaN for the zeros that say that it was not on sale yet."""
    return np.where(np.arange(len(y)) < _launch_row(y), np.nan, y)


def after_launch(y: Floats, events: Events) -> Events:
    """Put a series' launch, if it had one, before its other events, as a step."""
    if not (row := _launch_row(y)):
        return events
    size = np.nanmean(y[row : row + _N_AFTER_STEP])
    rows, is_step = np.r_[row, events.rows], np.r_[True, events.is_step]
    return Events(rows, is_step, np.r_[size, events.sizes], np.r_[0.0, events.variances])


def _launch_row(y: Floats) -> int:
    """Return the row of the first sale if the zeros before it are no matter of chance, else 0."""
    seen = np.flatnonzero(~np.isnan(y))
    n_zeros = int((y[seen] != 0).argmax()) if len(seen) else 0
    since = y[seen[n_zeros:]]
    chance_of_zero = (np.count_nonzero(since == 0) + 1) / (len(since) + 2)
    is_launch = n_zeros >= _LEAST_ZEROS and chance_of_zero**n_zeros < _BY_CHANCE
    return int(seen[n_zeros]) if is_launch and np.count_nonzero(since) >= _LEAST_SALES else 0
