"""The forecast of a series that is too short to model, or that has never varied."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sklearn_sbs._joint._short import TINY
from sklearn_sbs._utils._arrays import Floats, Integers, Mask
from sklearn_sbs._utils._rounding import constant_but_for_rounding
from sklearn_sbs.forecasting._auto._design import History
from sklearn_sbs.forecasting._auto._spread import at_scores, student

LEAST_MODELLED = 6  # observations
_NOMINAL_SPREAD = 0.1  # of its value, for a series of one point


def too_short(histories: Sequence[History]) -> Mask:
    """Say which series are too short for a model, or far shorter than the others."""
    counts = np.array([own.n_seen for own in histories])
    return (counts < LEAST_MODELLED) | ((counts < TINY) & (2 * counts <= counts.max()))


def is_constant(history: History) -> bool:
    return bool(constant_but_for_rounding(history.y[:, None])[0])


@dataclass(frozen=True, eq=False)
class SimpleOutlook:
    """The mean of the latest values, with the methods of `Outlook`."""

    y: Floats
    floor: float

    @property
    def n_past(self) -> int:
        return len(self.y)

    def mean(self, rows: Integers) -> Floats:
        known = pd.Series(self.y).dropna()
        after = known.rolling(TINY, min_periods=1).mean().reindex(range(self.n_past)).ffill()
        return after.bfill().to_numpy()[(rows - 1).clip(0, self.n_past - 1)]

    def quantiles(self, rows: Integers) -> Floats:
        n_seen = self._n_seen
        # So few points cannot show that the level stays, so it is taken to wander.
        ahead = np.maximum(rows - self.n_past + 1, 1)
        spread = self._spread * np.sqrt(1 + ahead / n_seen)
        return self.mean(rows)[:, None] + spread[:, None] * student(n_seen - 1)

    def innovations(self) -> Floats:
        return (self.y - self.mean(np.arange(self.n_past))) / (self._spread or 1.0)

    def paths(self, shocks: Floats, picks: Integers, rows: Integers) -> Floats:
        n_seen, ahead = self._n_seen, rows - self.n_past
        wandered = (np.cumsum(shocks, axis=1) - shocks) / np.sqrt(n_seen)
        scores = (shocks + wandered).T[ahead] / np.sqrt(1 + ahead / n_seen)[:, None]
        return np.maximum(at_scores(self.quantiles(rows), scores), self.floor)

    @property
    def _n_seen(self) -> int:
        return max(int(np.count_nonzero(~np.isnan(self.y))), 1)

    @cached_property
    def _spread(self) -> float:
        known = self.y[~np.isnan(self.y)]
        if len(known) < 2:
            return _NOMINAL_SPREAD * (float(np.abs(known).sum()) or 1.0)
        return float(known.std(ddof=1))
