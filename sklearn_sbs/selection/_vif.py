"""The collinearity filter."""

from numbers import Real
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags, check_scalar
from tqdm.auto import tqdm

from sklearn_sbs._utils._arrays import Floats, Indices
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs.selection._base import ColumnSelector, standardize, unit_columns

_MAX_COLUMNS = 5000
_RIDGE = 1e-10  # makes the factor of an exactly dependent column huge, not infinite
_TIE = 1e-6  # among columns this close, the last is dropped, whatever rounding prefers


class VIFSelector(ColumnSelector):
    """Drop collinear columns, by correlation and then by variance inflation factor.

    Constant columns go first. Then, from the most correlated pair down, each pair above
    `max_correlation` loses the column that is more correlated with all the others. Last, the
    column with the largest factor, ``1 / (1 - R^2)`` of its regression on the rest with an
    intercept, goes until all are under `max_vif`. Ties drop the later column. The target is
    never used.

    Parameters
    ----------
    max_vif : float, default=5.0
        Every kept column's factor is below this.
    max_correlation : float or None, default=0.75
        No two kept columns have a larger absolute correlation. None skips this step.
    series : str, int or None, default=None
        The column, index level or position that holds each row's series. Correlations are then
        measured within series.
    verbose : bool, default=False
        Show progress.

    Attributes
    ----------
    selected_features_ : ndarray of str
        The kept columns, in the order of X.
    vif_ : ndarray of shape (n_selected,)
        Their factors.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklearn_sbs.selection import VIFSelector
    >>> X = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 3)), columns=["a", "b", "c"])
    >>> X["total"] = X.sum(axis=1)
    >>> VIFSelector().fit(X).selected_features_.tolist()
    ['a', 'b', 'c']
    """

    def __init__(
        self,
        max_vif: float = 5.0,
        *,
        max_correlation: float | None = 0.75,
        series: Any = None,
        verbose: bool = False,
    ) -> None:
        self.max_vif = max_vif
        self.max_correlation = max_correlation
        self.series = series
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the columns to keep; `y` is ignored."""
        check_scalar(self.max_vif, "max_vif", Real, min_val=1, include_boundaries="neither")
        if self.max_correlation is not None:
            check_scalar(self.max_correlation, "max_correlation", Real, min_val=0, max_val=1)
        table = self._check_X(X)
        n_candidates = int(np.count_nonzero(np.ptp(table.values, axis=0)))
        refuse_above(
            n_candidates,
            _MAX_COLUMNS,
            f"{n_candidates:,} columns exceed VIFSelector's limit of LIMIT, since it inverts their "
            "correlation matrix.",
            "Screen them first, for example with LassoScreener.",
        )
        columns = unit_columns(standardize(table.values, table))
        subset = np.flatnonzero(columns.any(axis=0))
        correlation = columns[:, subset].T @ columns[:, subset]
        if self.max_correlation is not None and len(subset):
            kept = _drop_pairs(np.abs(correlation), self.max_correlation)
            subset, correlation = subset[kept], correlation[np.ix_(kept, kept)]
        kept, self.vif_ = _drop_inflated(correlation, self.max_vif, verbose=self.verbose)
        self._keep(table, subset[kept])
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags


def _drop_pairs(strength: Floats, limit: float) -> Indices:
    """Return the columns left once no pair's absolute correlation `strength` exceeds `limit`."""
    kept = np.ones(len(strength), dtype=bool)
    totals = strength.sum(axis=0)
    earlier, later = np.nonzero(np.triu(strength > limit, k=1))
    for pair in np.argsort(-strength[earlier, later].round(10), kind="stable"):
        first, second = earlier[pair], later[pair]
        if kept[first] and kept[second]:
            dropped = first if totals[first] > totals[second] + _TIE else second
            kept[dropped] = False
            totals -= strength[dropped]
    return np.flatnonzero(kept)


def _drop_inflated(correlation: Floats, limit: float, *, verbose: bool) -> tuple[Indices, Floats]:
    """Return the columns left once all factors are under `limit`, and those factors."""
    kept = np.arange(len(correlation))
    with tqdm(desc="Dropping", unit=" columns", disable=not verbose) as progress:
        while True:
            inverse = np.linalg.inv(correlation[np.ix_(kept, kept)] + _RIDGE * np.eye(len(kept)))
            factors = inverse.diagonal().copy()
            if len(kept) == 0 or factors.max() < limit:
                return kept, factors.astype(np.float64)
            # Dropping a column is a rank-one update of the inverse, which is kept as one row.
            # Invert afresh once the factors have fallen so far that rounding could matter.
            floor = max(limit, 1e-3 * factors.max())
            alive = np.ones(len(kept), dtype=bool)
            updates = np.empty((int(0.3 * len(kept)) + 2, len(kept)))
            while (largest := factors[alive].max()) >= floor and alive.sum() > 0.7 * len(kept):
                worst = np.flatnonzero(alive & (factors >= largest * (1 - _TIE)))[-1]
                earlier = updates[: np.count_nonzero(~alive)]
                row = (inverse[worst] - earlier[:, worst] @ earlier) / np.sqrt(factors[worst])
                updates[len(earlier)] = row
                factors -= row**2
                alive[worst] = False
                progress.update()
            kept = kept[alive]
