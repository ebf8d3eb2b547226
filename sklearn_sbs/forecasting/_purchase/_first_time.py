"""The buyers who are not yet customers at the cutoff."""

import numpy as np

from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs.forecasting._purchase._rows import Sources
from sklearn_sbs.forecasting._purchase._top_line import DailyCounts
from sklearn_sbs.forecasting._purchase._totals import Total

_N_RECENT_DAYS = 56


def first_time_buyers(sources: Sources) -> Floats:
    """Count each day's first purchases, with NaN for a day of which nothing is known."""
    n_days, first_days = len(sources.table), sources.first_days
    counts = np.bincount(first_days[first_days < n_days], minlength=n_days)
    return np.where(np.isnan(sources.table).all(axis=1), np.nan, counts)


def first_time_total(
    sources: Sources,
    counts: DailyCounts,
    steps: Integers,
    past_days: Integers,
    past_steps: Integers,
) -> Total:
    """Forecast the buyers whose first purchase comes after the cutoff, as a Poisson count.

    The same is done for the backtest, whose `past_days` lie `past_steps` after their cutoffs.
    """
    expected = _expected(sources, counts, np.full(len(steps), len(sources.table) - 1), steps)
    if expected is None:
        raise ValueError(
            "y has too few days to forecast first-time buyers. Give at least 28, or set "
            "total_forecaster to a simpler forecaster."
        )
    cutoffs = past_days - past_steps
    past = _expected(sources, counts, cutoffs, past_steps) if len(cutoffs) > 0 else None
    amounts = sources.table[past_days]
    buyers = ((amounts > 0) & (sources.first_days > cutoffs[:, None])).sum(axis=1)
    if past is None or past @ past < 1:  # errors relative to almost nobody would mean nothing
        past = buyers = np.zeros(len(past_days))
    past = np.where(np.isnan(amounts).all(axis=1), 0, past)
    return Total(expected, expected, past, past, buyers, np.inf)


def _expected(
    sources: Sources, counts: DailyCounts, cutoffs: Integers, steps: Integers
) -> Floats | None:
    """Forecast first purchases, and add those who buy again within the horizon."""
    if (line := counts.fit(cutoffs[0], np.unique(steps))) is None:
        return None
    expected = np.zeros(len(steps))
    for cutoff in np.unique(cutoffs):
        own = steps[cutoffs == cutoff]
        first = counts.forecast(line, cutoff, own)
        every_day = np.interp(np.arange(1, own.max() + 1), own, first)
        buyers = np.convolve(every_day, _return_rates(sources, cutoff, own.max()))
        expected[cutoffs == cutoff] = buyers[own - 1]
    return expected


def _return_rates(sources: Sources, cutoff: int, horizon: int) -> Floats:
    """Return the share of recent customers who bought 0, 1, ... days after their first purchase."""
    rates, first_days = np.ones(horizon), sources.first_days
    for age in range(1, horizon):
        last = cutoff - age
        recent = np.flatnonzero((first_days <= last) & (first_days > last - _N_RECENT_DAYS))
        amounts = sources.table[first_days[recent] + age, recent]
        rates[age] = (amounts > 0).sum() / max(np.isfinite(amounts).sum(), 1)
    return rates
