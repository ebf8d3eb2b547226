"""Drawing the future innovations of all series together.

The past innovations form a table with a row for each date. A bootstrap draws whole rows. Normal
shocks get the table's correlations, through a thin root of them, so no matrix of series by series
is formed. The correlations are not shrunk: the variance of a total depends on their sum, which the
table estimates without bias, and shrinking many weak correlations would lose most of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sklearn_sbs._utils._arrays import Floats, Integers

_MAX_DATES = 5000  # the latest ones
_MIN_DATES = 3  # a series with fewer is drawn on its own
_LARGEST_SHOCK = 4.0  # standard deviations; no single date decides a correlation


@dataclass(frozen=True, eq=False)
class PanelShocks:
    """The series' past innovations by date, each series with mean 0 and variance 1.

    Attributes
    ----------
    table : ndarray of shape (n_dates, n_series)
        Without gaps. Zeros for a series that has too few innovations.
    """

    table: Floats

    @classmethod
    def of(cls, innovations: Sequence[Floats], first: Sequence[int] | Integers) -> "PanelShocks":
        """Line up innovations, with NaN in their gaps, that begin at the grid positions `first`."""
        own_dates = [
            start + np.flatnonzero(np.isfinite(own))
            for own, start in zip(innovations, first, strict=True)
        ]
        dates = np.unique(np.concatenate(own_dates))[-_MAX_DATES:]
        table = np.full((max(len(dates), 1), len(innovations)), np.nan, order="F")
        for column, own, known, start in zip(table.T, innovations, own_dates, first, strict=True):
            known = known[np.isin(known, dates)]
            if len(known) >= _MIN_DATES and np.ptp(own[known - start]) > 0:
                column[np.searchsorted(dates, known)] = _standardised(own[known - start])
        return cls(_standardised(_filled(table)))

    def draw(
        self,
        start: Sequence[int] | Integers,
        n_steps: Sequence[int] | Integers,
        n_paths: int,
        *,
        bootstrap: bool,
        rng: np.random.Generator,
    ) -> list[Floats]:
        """Return each series' shocks of variance 1, of shape (n_paths, its n_steps).

        `start` is the grid position of each series' first step. Shocks of one date move together,
        and those of different dates are independent.
        """
        first, sizes = np.asarray(start), np.asarray(n_steps)
        edges = np.r_[0, np.cumsum(sizes)]
        dates = np.arange(edges[-1]) + np.repeat(first - edges[:-1], sizes)
        owners = np.repeat(np.arange(len(sizes)), sizes)
        loadings = None if bootstrap else self._loadings()
        shocks = np.empty((len(dates), n_paths))
        by_date = np.argsort(dates, kind="stable")
        for rows in np.split(by_date, 1 + np.flatnonzero(np.diff(dates[by_date]))):
            if loadings is None:
                drawn = rng.integers(len(self.table), size=n_paths)
                shocks[rows] = self.table[np.ix_(drawn, owners[rows])].T
            else:
                factors = rng.standard_normal((loadings.shape[1], n_paths))
                shocks[rows] = loadings[owners[rows]] @ factors
        alone = np.count_nonzero(self.table, axis=0)[owners] == 0
        shocks[alone] = rng.standard_normal((np.count_nonzero(alone), n_paths))
        return [own.T for own in np.split(shocks, edges[1:-1])]

    def _loadings(self) -> Floats:
        """Return a root of the correlations, with a row for each series and few columns."""
        table = _standardised(self.table.clip(-_LARGEST_SHOCK, _LARGEST_SHOCK))
        if len(table) > table.shape[1]:
            table = np.asarray(np.linalg.qr(table, mode="r"))
        return table.T / np.sqrt(len(self.table))


def _standardised(values: Floats) -> Floats:
    centred = values - values.mean(axis=0)
    spread = centred.std(axis=0)
    return centred / np.where(spread > 0, spread, 1.0)


def _filled(table: Floats) -> Floats:
    """Fill each gap with the series' innovation of a date on which the others behaved alike.

    Dates are alike if they have the same rank by the others' mean. Zeros in the gaps would weaken
    the correlations of a series with a short history.
    """
    known = np.isfinite(table)
    filled = np.where(known, table, 0.0)
    sums, counts = filled.sum(axis=1), known.sum(axis=1)
    rng = np.random.default_rng(0)
    for m in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        own, n_others = known[:, m], counts - known[:, m]
        others = (sums - filled[:, m]) / np.maximum(n_others, 1)
        others = np.where(n_others > 0, others, rng.standard_normal(len(others)))
        donors = table[own, m][np.argsort(others[own])]
        gaps = np.flatnonzero(~own)[np.argsort(others[~own])]
        shares = (np.arange(len(gaps)) + 0.5) / len(gaps)
        filled[gaps, m] = donors[(shares * len(donors)).astype(np.intp)]
    return filled
