"""Series that are much shorter than the rest of their panel.

The shortest series limits the size of a subset, and its few points fit any column by chance. So it
has no say in the subset. It uses the others' subset if it can, and else gets a simple forecast.
"""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from sklearn_sbs._joint._results import SeriesModel
from sklearn_sbs._joint._series import Series, final_model, first_state
from sklearn_sbs._sarima._model import Order
from sklearn_sbs._sarima._orders import n_needed
from sklearn_sbs._utils._arrays import Floats, Integers, Mask
from sklearn_sbs.solvers._select import Settings

TINY = 12  # observations
_NOMINAL_SPREAD = 0.1  # of its value, for a series of one point


def too_short_to_choose(
    counts: Sequence[int] | Integers,
    n_features: int,
    settings: Settings,
    sp: int,
    orders: Sequence[Order] | None,
    longest: int = 0,
) -> Mask:
    """Say which series have no say in the subset, from their numbers of observations.

    `longest` is the longest series of any group. It matters only where this group has nothing but
    newcomers.
    """
    sizes = np.array(counts)
    if sizes.max() < max(least_for(orders, sp), 4) and 2 * sizes.max() <= longest:
        return np.ones(len(sizes), dtype=bool)
    limit = settings.k if isinstance(settings.k, Integral) else settings.max_k
    size = n_features if limit is None else min(int(limit), n_features)
    ranked = np.sort(sizes)
    typical = ranked[np.searchsorted(ranked.cumsum(), ranked.sum() / 2)]  # of an observation
    limits_the_size = (size > 0) & (sizes < 2 * size + sp + 2) & (2 * sizes <= typical)
    is_tiny = (sizes < max(TINY, least_for(orders, sp))) & (2 * sizes <= sizes.max())
    return limits_the_size | is_tiny


def least_for(orders: Sequence[Order] | None, sp: int) -> int:
    """Return the fewest observations that any of the orders can be fitted to."""
    return min(n_needed(order, sp) for order in orders or [Order()])


def can_follow(count: int, subset_size: int, sp: int, orders: Sequence[Order] | None) -> bool:
    """Say whether a short series has enough observations for the model of the others."""
    return count >= max(TINY, least_for(orders, sp) + 2 * subset_size + 2)


def simple_model(y: Floats, subset_size: int, sp: int) -> SeriesModel:
    """Fit a small error model to y alone, with a coefficient of zero for each selected column."""
    known = y[~np.isnan(y)]
    if len(known) == 1:  # which says nothing about the spread
        y = known + _NOMINAL_SPREAD * (abs(known[0]) or 1.0) * np.array([-1.0, 1.0])
    series = Series.of(y, np.zeros((len(y), subset_size)), sp, None, "y")
    if len(known) < TINY:
        series = replace(series, space=series.space.without_trend())
    state = replace(first_state(series, climb=True), coef=np.zeros(subset_size))
    model = replace(final_model(series, state), is_simple=True)
    if len(known) == 1:
        return replace(model, n_samples=1, loglik=np.nan, aic=np.nan, aicc=np.nan, bic=np.nan)
    return model
