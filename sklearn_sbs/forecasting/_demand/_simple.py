"""Forecasts that need no model: of a series that is too short, and of times that are closed."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri, stdtrit

from sklearn_sbs._utils._arrays import Floats, Integers, Mask

_GAINS = (0.15, 0.4, 1.0)  # the last repeats the last value
_MIN_SEASONAL_ERRORS = 3
_MIN_CLOSED_CYCLES = 5
_MIN_OPEN_SHARE = 0.75


class SimpleForecast(NamedTuple):
    """The mean, a mean of the latest values or each slot's mean: whichever predicted best."""

    predictions: Floats  # one step ahead, for every date up to the cutoff
    cycle: Floats  # the forecasts from the next step on, which then repeat
    next_variance: float
    added_variance: float  # by each further step

    @classmethod
    def of(cls, y: Floats, sp: int) -> "SimpleForecast":
        """Choose the rule for a series that ends at the cutoff, and has NaN where unobserved."""
        seen = np.flatnonzero(np.isfinite(y))
        if len(seen) == 0:
            return cls(np.full(len(y), np.nan), np.full(1, np.nan), np.nan, 0.0)

        def squares(rule: Floats) -> Floats:
            return (y[seen] - rule[seen]) ** 2

        best, gain = _earlier_means(y, 1), 0.0
        lowest = np.nansum(squares(best)) * np.exp(-2 / max(len(seen) - 1, 1))  # AIC's penalty
        for candidate in _GAINS:
            rule = _smoothed(y, candidate)
            if (total := np.nansum(squares(rule))) < lowest:
                best, gain, lowest = rule, candidate, total
        if 1 < sp < len(seen):
            seasonal = _earlier_means(y, sp)
            known = np.isfinite(squares(seasonal))
            is_whole = np.isfinite(seasonal[-sp:]).all() and known.sum() >= _MIN_SEASONAL_ERRORS
            if is_whole and squares(seasonal)[known].sum() < squares(best)[known].sum():
                best, gain = seasonal, 0.0

        n_errors = np.isfinite(squares(best)).sum()
        if n_errors == 0:  # one value tells nothing of the spread, so allow as much as its size
            variance = y[seen[0]] ** 2
        else:  # so few errors call for Student's t, which this matches at 90% coverage
            variance = np.nanmean(squares(best)) * (stdtrit(n_errors, 0.95) / ndtri(0.95)) ** 2
        added = variance * gain**2
        n_unseen = len(y) - 1 - seen[-1]
        return cls(best[: len(y)], best[len(y) :], variance + n_unseen * added, added)

    def mean(self, steps: Integers) -> Floats:
        """Return the forecasts at `steps` from the cutoff; NaN where nothing came before."""
        past = np.append(np.nan, self.predictions)
        in_sample = past[np.clip(len(self.predictions) + steps, 0, len(self.predictions))]
        return np.where(steps > 0, self.cycle[(steps - 1) % len(self.cycle)], in_sample)

    def variance(self, steps: Integers) -> Floats:
        """Return the variances at `steps` from the cutoff."""
        return self.next_variance + self.added_variance * np.maximum(steps - 1, 0)

    def quantiles(self, steps: Integers, alpha: list[float]) -> Floats:
        """Return normal quantiles, of shape (n_steps, n_alphas)."""
        return normal_quantiles(self.mean(steps), self.variance(steps), alpha)


def normal_quantiles(mean: Floats, variance: Floats, alpha: list[float]) -> Floats:
    """Return the quantiles of normal distributions, along a new last axis."""
    return mean[..., None] + np.sqrt(variance)[..., None] * ndtri(alpha)


def closed_slots(y: Floats, sp: int) -> Mask:
    """Flag the slots of the cycle that were always zero, in series that are seldom zero otherwise.

    `y` is (n_times, n_series). The result is (sp, n_series), and begins with the slot after `y`.
    """
    cycles = np.pad(y, [(-len(y) % sp, 0), (0, 0)], constant_values=np.nan)
    cycles = cycles.reshape(-1, sp, y.shape[1])
    n_seen, n_zero = np.isfinite(cycles).sum(axis=0), (cycles == 0).sum(axis=0)
    closed = (n_zero == n_seen) & (n_seen >= _MIN_CLOSED_CYCLES)
    n_open = (n_seen * ~closed).sum(axis=0)
    return closed & ((cycles > 0).sum(axis=(0, 1)) > _MIN_OPEN_SHARE * n_open)


def _smoothed(y: Floats, gain: float) -> Floats:
    """Return, for each date and the next, the exponentially weighted mean of the earlier values."""
    seen = np.flatnonzero(np.isfinite(y))
    sums, weights = lfilter([1], [1, gain - 1], [y[seen], np.ones(len(seen))])
    return np.append(np.nan, sums / weights)[np.searchsorted(seen, np.arange(len(y) + 1))]


def _earlier_means(y: Floats, sp: int) -> Floats:
    """Return, for each date and one further cycle, the mean of the earlier values in its slot."""
    cycles = np.pad(y, (sp, -len(y) % sp), constant_values=np.nan).reshape(-1, sp)
    counts = np.isfinite(cycles).cumsum(axis=0)
    return (np.nancumsum(cycles, axis=0) / np.where(counts, counts, np.nan)).ravel()[: len(y) + sp]
