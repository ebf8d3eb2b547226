"""Exponential smoothing and the Theta method, for a series whose terms have been taken out.

They follow a changing trend or season, which a regression with stationary errors cannot.
"""

from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.forecasting._demand import _ets as ets


class Smoother(NamedTuple):
    """A model in its state before the first row, and its one-step variance."""

    model: ets.Model
    variance: float
    first_tick: int

    def forecast(self, z: Floats, first_tick: int, n_ahead: int) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the steps after `z`."""
        skipped = self.first_tick - first_tick  # an update may have added earlier rows
        z = z[skipped:] if skipped >= 0 else np.r_[np.full(-skipped, np.nan), z]
        model = ets.run(self.model, np.ascontiguousarray(z), np.empty(len(z)))
        shocks = np.zeros((n_ahead, 2))
        shocks[0, 1] = 1.0
        mean, shocked = ets.simulate(model, shocks).T
        variance = self.variance * np.cumsum((shocked - mean) ** 2)
        if model.slope != 0:  # it was estimated too
            variance *= 1 + np.arange(1, n_ahead + 1) / np.count_nonzero(~np.isnan(z))
        return mean, variance


def fit_ets(z: Floats, sp: int, first_tick: int) -> Smoother:
    """Return the additive model of least AICc."""
    shift = np.nanmin(z)  # a least value of zero rules out the multiplicative forms
    form, model = ets.fit_best(z - shift, sp)
    model = model._replace(level=model.level + shift)
    return _with_variance(model, z, ets.count_params(form, sp), first_tick)


def fit_theta(z: Floats, first_tick: int) -> Smoother:
    """Return simple smoothing with a drift of half the series' slope."""
    model, _ = ets.fit_form(z, ets.Form("A", "N", "N"), np.zeros(1))
    slope = ets.start_line(z, 1, trend=True)[1] / 2
    return _with_variance(model._replace(slope=slope), z, 3, first_tick)


def _with_variance(model: ets.Model, z: Floats, n_params: int, first_tick: int) -> Smoother:
    predictions = np.empty(len(z))
    ets.run(model, z, predictions)
    errors = (z - predictions)[~np.isnan(z)]
    variance = errors @ errors / max(len(errors) - n_params, len(errors) / 3)
    return Smoother(model, float(variance), first_tick)
