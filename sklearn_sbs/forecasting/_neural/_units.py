"""Each series' own units, in which one network can serve them all. Arrays only."""

from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.forecasting._demand._direct import moments, tamed


class Units(NamedTuple):
    """The means and standard deviations of y, by series, and of X, by series and column."""

    centre: Floats
    spread: Floats  # 0 for a constant series
    x_centre: Floats
    x_spread: Floats  # infinite for a column that never varied, which is thereby ignored

    @classmethod
    def of(cls, y: Floats, X: Floats) -> "Units":
        """Measure y, (n_times, n_series), and X, (n_times, n_series, n_columns)."""
        x_centre, x_spread = (m.reshape(X.shape[1:]) for m in moments(X.reshape(len(X), -1)))
        # A series in which a column has not varied yet borrows the others' spread and effect.
        n_varying = (x_spread > 0).sum(axis=0)
        usual = np.where(n_varying > 0, x_spread.sum(axis=0) / np.maximum(n_varying, 1), np.inf)
        return cls(*moments(tamed(y)), x_centre, np.where(x_spread > 0, x_spread, usual))

    def of_y(self, y: Floats) -> Floats:
        """Standardise y. A constant series keeps its units."""
        return (y - self.centre) / self._divisor

    def of_X(self, X: Floats) -> Floats:
        """Standardise X."""
        return (X - self.x_centre) / self.x_spread

    def targets(self, y: Floats, X: Floats) -> Floats:
        """Return the standardised y, with NaN where X is missing and in constant series."""
        teaches = (self.spread > 0) | ~self.spread.any()
        return np.where(teaches & ~np.isnan(X).any(axis=2), self.of_y(y), np.nan)

    def to_y(self, level: Floats, outputs: Floats) -> Floats:
        """Return the network's `outputs`, (n_steps, n_series, n_quantiles), in the units of y."""
        return (self.centre + self._divisor * level)[:, None] + self.spread[:, None] * outputs

    @property
    def _divisor(self) -> Floats:
        return np.where(self.spread > 0, self.spread, 1.0)
