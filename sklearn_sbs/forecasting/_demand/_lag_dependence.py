"""A test of whether one region's demand today says anything about another's tomorrow."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_sbs._data._calendar import is_finer_than_days, slots
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._sktime._wide import read_wide
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs.forecasting._demand._checks import refuse_negative, resolve_sp
from sklearn_sbs.forecasting._demand._coarse_periods import CoarsePeriods

_MAX_SERIES = 3000


def lag_dependence_test(y: Any, *, sp: int | None = None, alpha: float = 0.05) -> pd.DataFrame:
    """Test, for each pair of series, whether one's last volume predicts the other's next.

    Fits a VAR(1) to the square roots of the volumes less their weekday means, and tests every
    coefficient with Bonferroni's correction. A trend or annual pattern that the series share
    also shows as dependence.

    Parameters
    ----------
    y : DataFrame
        Volumes, with a column for each series or as a panel. Data finer than a day are summed
        to days. Days with a missing value are left out, never closed up.
    sp : int, optional
        Length of the cycle whose means are removed, in days or coarser steps. By default it is
        read from the time index.
    alpha : float, default=0.05
        Largest chance of any false finding.

    Returns
    -------
    DataFrame
        A row for each ``series`` and ``lagged`` series: ``coef``, ``std_error``, ``p_value``,
        ``adjusted_p_value`` and ``significant``. A series that never leaves its weekday means
        has coefficients of zero.

    References
    ----------
    Mostafa Rezaei, *Essays on Business Analytics*, 2019, chapter 4.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklearn_sbs.forecasting import lag_dependence_test
    >>> rng = np.random.default_rng(0)
    >>> leader = rng.poisson(50, size=366)
    >>> y = pd.DataFrame({"leader": leader[1:], "follower": rng.poisson(leader[:-1])})
    >>> lag_dependence_test(y).query("significant").index.tolist()
    [('follower', 'leader')]
    """
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, not {alpha!r}.")
    volumes, grid = read_wide(y)
    refuse_above(
        volumes.shape[1],
        _MAX_SERIES,
        f"The test has a row for each pair of {volumes.shape[1]:,} series, and the limit is LIMIT "
        "series.",
        "Test smaller groups.",
    )
    refuse_negative(volumes, "The test takes square roots of volumes.")
    volumes, grid = _by_day(volumes, grid)
    sp = resolve_sp(sp, grid, len(volumes))
    roots = np.sqrt(volumes)
    anomalies = (roots - roots.groupby(slots(roots.index, grid, sp)).transform("mean")).to_numpy()

    complete = np.isfinite(anomalies).all(axis=1)
    pairs = np.flatnonzero(complete[:-1] & complete[1:])
    n_series = volumes.shape[1]
    if (dof := len(pairs) - n_series - sp) < 1:
        counts = volumes.count()
        raise ValueError(
            f"y has {len(pairs)} pairs of consecutive complete dates, but {n_series} series with "
            f"sp={sp} need at least {n_series + sp + 1}. The shortest series is "
            f"{counts.index.tolist()[counts.argmin()]!r}, with {counts.min()} values. Give a "
            "longer history, or fewer series."
        )
    spread = np.sqrt((anomalies[pairs] ** 2).mean(axis=0))
    varies = spread > 1e-12 * roots.max().to_numpy()
    before, after = (anomalies[rows][:, varies] / spread[varies] for rows in (pairs, pairs + 1))
    q, r = np.linalg.qr(before)
    if len(dependent := np.flatnonzero(np.abs(np.diag(r)) < 1e-8 * np.sqrt(len(pairs)))) > 0:
        raise ValueError(
            f"Series {volumes.columns[varies].tolist()[dependent[0]]!r} repeats other series, so "
            "their effects cannot be told apart. Drop it."
        )
    inverse = np.linalg.inv(r)
    fitted = inverse @ q.T @ after
    variances = ((after - before @ fitted) ** 2).sum(axis=0) / dof

    coef, std_error, p_value = (np.full((n_series, n_series), value) for value in (0.0, 0.0, 1.0))
    tested, units = np.ix_(varies, varies), np.outer(spread[varies], 1 / spread[varies])
    coef[tested] = fitted.T * units
    std_error[tested] = np.sqrt(np.outer(variances, (inverse**2).sum(axis=1))) * units
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value[tested] = 2 * stats.t.sf(np.abs(coef[tested] / std_error[tested]), dof)
    adjusted = np.minimum(p_value * max(varies.sum(), 1) ** 2, 1)
    labels = volumes.columns.to_flat_index()
    return pd.DataFrame(
        {
            "coef": coef.ravel(),
            "std_error": std_error.ravel(),
            "p_value": p_value.ravel(),
            "adjusted_p_value": adjusted.ravel(),
            "significant": adjusted.ravel() < alpha,
        },
        index=pd.MultiIndex.from_product([labels, labels], names=["series", "lagged"]),
    )


def _by_day(y: pd.DataFrame, grid: TimeGrid) -> tuple[pd.DataFrame, TimeGrid]:
    """Sum data finer than a day to days; a day with a missing step is missing."""
    if not is_finer_than_days(grid):
        return y, grid
    days, positions = CoarsePeriods.make("D", grid, 1, 0), grid.positions(y.index)
    covered, periods = days.cover(positions)
    steps = y.set_axis(positions).reindex(covered)
    totals = steps.groupby(periods).sum().mask(steps.isna().groupby(periods).any())
    totals.index = days.labels(totals.index.to_numpy())
    return totals, TimeGrid.infer(totals.index)
