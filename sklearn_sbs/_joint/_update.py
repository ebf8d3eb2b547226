"""Moving a series' model on to a new history, without fitting its parameters again."""

from dataclasses import replace

import numpy as np

from sklearn_sbs._joint._results import SeriesModel
from sklearn_sbs._sarima._events import NO_EVENTS, find_events, holds_counts
from sklearn_sbs._sarima._model import Order
from sklearn_sbs._sarima._sampling import Sampling
from sklearn_sbs._sarima._whiten import center, whiten
from sklearn_sbs._utils._arrays import Floats


def advanced(model: SeriesModel, y: Floats, X: Floats, n_earlier: int) -> SeriesModel:
    """Return the model for a history that begins `n_earlier` rows before the previous one.

    The events are found anew, so that what began as an outlier can turn out to be a step. The level
    of a series with steps is estimated anew too; all else stays.
    """
    had_steps = model.events.is_step.any()
    scale = replace(model.scale, origin=model.scale.origin + n_earlier)
    model = replace(model, scale=scale, events=NO_EVENTS)
    residuals = y - model.level - (X - model.x_mean) @ model.coef - model.drift * np.arange(len(y))
    sampling = Sampling(~np.isnan(residuals), model.errors.sp)
    if not (model.has_events and sampling.plan(model.errors.order).n_samples):
        return model

    columns = np.column_stack([np.ones(len(y)), np.nan_to_num(residuals)])
    resolution = np.r_[1e-9, center(y[:, None], sampling.observed)[2]]
    events = find_events(
        model.errors, sampling, columns, resolution, zeros=y == 0, is_count=holds_counts(y)
    )
    model = replace(model, events=events)
    if model.errors.order.differencing != Order() or not (had_steps or events.is_step.any()):
        return model

    columns[:, 1] -= events.effect(len(y))
    constant, rest = whiten(model.errors, sampling, columns).T
    latest = np.arange(len(y)) >= events.steps.rows.max(initial=0)
    since = whiten(model.errors, sampling, 1.0 * latest[:, None])[:, 0]
    cov = model.cov.copy()
    cov[0, :] = cov[:, 0] = 0.0
    cov[0, 0] = model.errors.sigma2 / (since @ since)
    return replace(model, level=model.level + constant @ rest / (constant @ constant), cov=cov)
