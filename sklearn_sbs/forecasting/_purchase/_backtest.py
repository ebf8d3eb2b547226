"""Forecasts of the last days by models that have not seen them."""

from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs.forecasting._purchase._blend import PARTS, Outlook
from sklearn_sbs.forecasting._purchase._models import Learner
from sklearn_sbs.forecasting._purchase._rows import Sources
from sklearn_sbs.forecasting._purchase._top_line import DailyCounts


class Backtest(NamedTuple):
    """The rows of y that were forecast, the classifiers' probabilities, and the PARTS' totals."""

    days: Integers
    probabilities: Floats  # NaN for those who had not bought
    totals: Floats
    has_top_line: bool

    def errors(self, table: Floats) -> Floats:
        """Return each part's errors, for the share of the customers that was observed."""
        amounts = table[self.days]
        scored = np.isfinite(self.probabilities) & np.isfinite(amounts)
        expected = np.where(scored, self.probabilities, 0).sum(axis=1)
        sums = self.totals[:, 0]
        seen = np.divide(expected, sums, out=np.where(scored.any(axis=1), 1.0, 0.0), where=sums > 0)
        return self.totals * seen[:, None] - (scored & (amounts > 0)).sum(axis=1)[:, None]


def run_backtest(
    learner: Learner, sources: Sources, n_backtests: int, counts: DailyCounts | None
) -> Backtest:
    """Forecast the last `n_backtests` horizons, as far as they lie in the last third of y."""
    steps, (n_days, n_series) = learner.steps, sources.table.shape
    horizon = int(steps.max())
    n_before = n_days - horizon * min(n_backtests, n_days // 3 // horizon)
    cutoffs = np.arange(n_before - 1, n_days - 1, horizon)
    cutoffs = cutoffs[[sources.has_X(cutoff, steps).all() for cutoff in cutoffs]]
    if len(cutoffs) == 0 or (classifiers := learner.fit(sources, n_before, "Backtest")) is None:
        return Backtest(cutoffs[:0], np.empty((0, n_series)), np.empty((0, len(PARTS))), False)

    outlook = Outlook(classifiers, sources)
    probabilities = np.concatenate([outlook.probabilities(cutoff) for cutoff in cutoffs])
    totals, top_line = [np.empty((0, len(PARTS)))], None
    if counts is not None:
        top_line = counts.fit(n_before - 1, steps)
        for cutoff in cutoffs:
            from_top = None if top_line is None else counts.forecast(top_line, cutoff, steps)
            totals.append(outlook.totals(cutoff, steps, from_top))
    days = (cutoffs[:, None] + steps).ravel()
    return Backtest(days, probabilities, np.concatenate(totals), top_line is not None)
