"""Three forecasts of the number of buyers, their blend, and probabilities that sum to it."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs.forecasting._purchase._models import Classifiers
from sklearn_sbs.forecasting._purchase._rows import Sources
from sklearn_sbs.forecasting._purchase._top_line import known_share

PARTS = ["classifiers", "recent_level", "total_forecaster"]
_LEVEL_DAYS = 14
_LEVEL_HALF_LIFE = 7
_LEVEL_PRIOR = 10  # purchases that agree with the classifiers, so that a few do not set the level
_MAX_POWER = 4
_MAX_SHIFT = 40.0  # of log-odds, which takes any probability to 0 or 1


class Outlook:
    """What one set of classifiers expects from any cutoff."""

    def __init__(self, classifiers: Classifiers, sources: Sources) -> None:
        self.classifiers, self.sources = classifiers, sources
        self._steps = np.array([*classifiers.by_step])
        self._by_cutoff: dict[int, Floats] = {}

    def probabilities(self, cutoff: int) -> Floats:
        """Return every step's probabilities, with NaN where X is unknown or nobody has bought."""
        if cutoff not in self._by_cutoff:
            known = self.sources.has_X(cutoff, self._steps)
            if self.classifiers.chain:
                known = np.logical_and.accumulate(known)
            found = np.full((len(known), self.sources.table.shape[1]), np.nan)
            if known.any():
                rows = self.sources.rows_on(cutoff)
                found[known] = self.classifiers.forecast(self.sources, rows, self._steps[known])
            self._by_cutoff[cutoff] = found
        return self._by_cutoff[cutoff]

    def level(self, cutoff: int) -> float:
        """Return the purchases of the latest days, relative to those that were expected."""
        horizon = int(self._steps.max())
        bought = expected = float(_LEVEL_PRIOR)
        for start in range(cutoff - horizon, max(cutoff - horizon - _LEVEL_DAYS, -1), -horizon):
            days = start + self._steps
            chances, amounts = self.probabilities(start), self.sources.table[days]
            weights = 0.5 ** ((cutoff - days) / _LEVEL_HALF_LIFE)
            scored = np.isfinite(chances) & np.isfinite(amounts)
            bought += weights @ (scored & (amounts > 0)).sum(axis=1)
            expected += weights @ np.where(scored, chances, 0).sum(axis=1)
        return bought / expected

    def totals(self, cutoff: int, steps: Integers, returning: Floats | None) -> Floats:
        """Return the forecasts of the PARTS, as (n_steps, 3), given that of `returning` buyers."""
        sums = np.nansum(self.probabilities(cutoff), axis=1)[np.searchsorted(self._steps, steps)]
        from_top = (
            0 * sums if returning is None else returning * known_share(self.sources, cutoff, steps)
        )
        return np.column_stack([sums, sums * self.level(cutoff), from_top])


def classifiers_alone() -> pd.Series:
    """Return the weights of the PARTS where there is no blend."""
    return pd.Series([1.0, 0.0, 0.0], PARTS)


def blend_weights(errors: Floats, top_weight: float | None) -> pd.Series:
    """Weigh the PARTS by their backtest `errors`, (n_days, 3), unless `top_weight` fixes the last.

    Weights go by an inverse power of the squared error, which rises with the days of evidence. So
    equals share evenly, and a part that is far better takes nearly all.
    """
    losses = (errors**2).sum(axis=0) + 1  # one buyer's worth, as errors may all be zero
    weights = (losses.min() / losses) ** min(np.sqrt(len(errors)) / 2, _MAX_POWER)
    if top_weight is None:
        return pd.Series(weights / weights.sum(), PARTS)
    return pd.Series([*(1 - top_weight) * weights[:2] / weights[:2].sum(), top_weight], PARTS)


def shifted_to(probabilities: Floats, totals: Floats) -> Floats:
    """Add one constant to each day's log-odds, so that the day's probabilities sum to its total.

    The ranking of the customers is kept, and so are certainties and NaN.
    """
    shifted = probabilities.copy()
    for day, total in zip(shifted, totals, strict=True):
        is_open = (day > 0) & (day < 1)
        log_odds = logit(day[is_open])
        day[is_open] = expit(log_odds + _shift(log_odds, total - (day == 1).sum()))
    return shifted


def _shift(log_odds: Floats, total: float) -> float:
    def excess(shift: float) -> float:
        return expit(log_odds + shift).sum() - total

    if excess(-_MAX_SHIFT) >= 0:
        return -_MAX_SHIFT
    return _MAX_SHIFT if excess(_MAX_SHIFT) <= 0 else brentq(excess, -_MAX_SHIFT, _MAX_SHIFT)
