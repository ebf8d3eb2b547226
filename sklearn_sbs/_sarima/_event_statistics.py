"""The statistics behind the search for events: where to look, and what is ordinary there."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from sklearn_sbs._sarima._model import ErrorModel
from sklearn_sbs._sarima._sampling import Sampling, polynomials
from sklearn_sbs._sarima._whiten import whiten
from sklearn_sbs._utils._arrays import Floats, Mask


class Screen:
    """Rough t-statistics of an event at every date, from the model's response to one impulse."""

    def __init__(self, model: ErrorModel, sampling: Sampling) -> None:
        self._used = sampling.plan(model.order).used
        n_steps = len(self._used)
        impulse = 1.0 * (np.arange(2 * n_steps) == n_steps)
        whole = Sampling(np.ones(2 * n_steps, dtype=bool), model.sp)
        response = whiten(model, whole, impulse[:, None])[-n_steps:, 0]
        responses = np.array([response, response.cumsum()])  # to an outlier and to a step
        self._size = next_fast_len(2 * n_steps, real=True)
        self._spectra = rfft(responses, self._size).conj()
        squares = self._correlate(
            self._used.astype(np.float64), rfft(responses**2, self._size).conj()
        )
        self._norms = np.sqrt(np.maximum(squares, 1e-6))

    def scores(self, residuals: Floats) -> Floats:
        """Return how well an outlier (row 0) or a step (row 1) would explain whitened residuals."""
        errors = np.zeros(len(self._used))
        errors[self._used] = residuals
        return np.abs(self._correlate(errors, self._spectra)) / self._norms

    def _correlate(self, values: Floats, spectra: np.ndarray) -> Floats:
        return irfft(rfft(values, self._size) * spectra, self._size)[:, : len(values)]


def carry_over(model: ErrorModel) -> float:
    """Return the share of an innovation that is left one step later; at least zero."""
    ar, ma = (np.r_[polynomial, 0.0] for polynomial in polynomials(model))
    return max(float(model.order.d - ar[1] + ma[1]), 0.0)


def comes_and_goes(zeros: Mask, sampling: Sampling) -> bool:
    """Say whether a series is often zero, other than before it begins and on its closed days."""
    rows = np.flatnonzero(sampling.observed)
    rows = rows[zeros[rows].argmin() :]
    seasons = rows % sampling.sp
    is_open = np.bincount(seasons, ~zeros[rows]) > 0
    return bool(np.count_nonzero(zeros[rows] & is_open[seasons]) > 0.1 * len(rows))


def reach_of_tail(errors: Floats, alarms: float, share: float) -> float:
    """Return what the largest error rarely exceeds, if the upper tail goes on exponentially.

    The tail is that `share` of the errors.
    """
    n_tail = max(int(share * len(errors)), 4)
    largest = np.sort(errors)[-n_tail - 1 :]
    return float(largest[0] + np.mean(largest[1:] - largest[0]) * np.log(n_tail / alarms))


def raised_spread(errors: Floats) -> float:
    """Return the spread of a few standardised errors, less what chance may add; at least one."""
    if len(errors) < 2:
        return 1.0
    return max(float(np.sqrt(np.mean(errors**2) / (1 + np.sqrt(2 / len(errors))))), 1.0)
