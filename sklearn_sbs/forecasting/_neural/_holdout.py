"""Holding the last dates out of training, and setting the intervals' width by them."""

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.forecasting._demand._direct import MIN_HELD_OUT, MIN_WINDOWS
from sklearn_sbs.forecasting._neural._windows import Sample, Windows

_MAX_WINDOWS = 2048  # neighbouring windows share most of their targets, so more tell little


def split_by_date(
    windows: Windows, targets: Floats, holdout: float, seed: int
) -> tuple[Sample, Sample] | None:
    """Return the windows to train on and those held out, or None if either would be too few.

    The last `holdout` share of the dates that can be a target is held out. A window near the
    border may be on both sides, but each side sees only its own dates' targets.
    """
    dates = np.flatnonzero(np.isfinite(targets[windows.length :]).any(axis=1)) + windows.length
    is_late = np.isin(np.arange(len(targets)), dates[len(dates) - int(holdout * len(dates)) :])
    early, n_early = windows.sample(np.where(is_late[:, None], np.nan, targets))
    late, n_late = windows.sample(np.where(is_late[:, None], targets, np.nan))
    if n_early.min() < MIN_WINDOWS or n_late.max() < MIN_HELD_OUT:
        return None
    return early, late.take(
        np.random.default_rng(seed).permutation(len(late.origins))[:_MAX_WINDOWS]
    )


def gap_factors(forecasts: Floats, targets: Floats, quantiles: list[float]) -> Floats:
    """Return by how much to stretch each quantile's distance from the median, to make it right.

    `forecasts` has the shape of `targets`, and a last axis for the quantiles. The two ends of an
    interval share a factor: a median that was too low on these dates may be too high on the next.
    """
    seen, levels = np.isfinite(targets), np.array(quantiles)
    forecasts, median = forecasts[seen], forecasts[seen, quantiles.index(0.5)]
    gaps = np.maximum(np.abs(forecasts - median[:, None]), 1e-9)
    needed = np.sign(levels - 0.5) * (targets[seen] - median)[:, None] / gaps  # to reach a target
    tails = np.minimum(levels, 1 - levels)
    factors = [np.quantile(needed[:, np.isclose(tails, t)], 1 - t, method="weibull") for t in tails]
    return np.maximum(factors, 0)


def stretched(forecasts: Floats, factors: Floats, median: int) -> Floats:
    """Apply `gap_factors` along the last axis. The quantiles stay in order."""
    centre = forecasts[..., [median]]
    return np.sort(centre + factors * (forecasts - centre), axis=-1)
