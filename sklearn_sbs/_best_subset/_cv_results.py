"""SBSRegressorCV's grid: the shrinkages to try, the winner, and the table of scores."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy.stats import rankdata

from sklearn_sbs._best_subset._cv_folds import FoldResult, Grid
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs.solvers._data import ReducedData

_MAX_SHRINKAGES = 1000
_TIE = 1e-10  # mean scores closer than this share of a typical one are tied


def shrinkage_grid(shrinkages: Any, data: ReducedData) -> Floats:
    if isinstance(shrinkages, Integral):
        check_count(shrinkages, "shrinkages, unless it is a list of values,", 1)
        _refuse_many_shrinkages(int(shrinkages), data)
        norms = data.norm[data.norm > 0]
        if data.n_series == 1 or not len(norms):
            return np.zeros(1)
        # A shrinkage equal to a column's sum of squares pulls its coefficients half-way together.
        middle = np.round(2 * np.median(np.log10(norms)))
        decades = np.linspace(-2, 2, int(shrinkages) - 1) if shrinkages != 2 else np.zeros(1)
        return np.append(0.0, 10 ** (middle + decades))
    values = np.asarray(shrinkages)
    is_list = values.ndim == 1 and len(values) and values.dtype.kind in "iuf"
    if not is_list or not ((values >= 0) & np.isfinite(values)).all():
        raise ValueError(
            f"shrinkages must be a count or a list of finite numbers >= 0, not {shrinkages!r}."
        )
    _refuse_many_shrinkages(len(values), data)
    return np.unique(values.astype(float))


def _refuse_many_shrinkages(n_shrinkages: int, data: ReducedData) -> None:
    refuse_above(
        n_shrinkages,
        min(_MAX_SHRINKAGES, max(MAX_CELLS // data.norm.size, 1)),
        f"{n_shrinkages:,} shrinkages exceed the limit of LIMIT for {data.n_features:,} columns in "
        f"{data.n_series:,} series.",
        "Give fewer; about one value for each power of ten is enough.",
    )


def choose_setting(scores: Floats, *, one_standard_error: bool) -> tuple[int, int]:
    """Return the winning size and shrinkage, as positions in `scores` (folds by those two)."""
    means = scores.mean(axis=0)
    usable = np.isfinite(means)
    if not usable.any():
        raise ValueError(
            "No setting has a finite score in every fold. Use larger test sets, or another scoring."
        )
    means[~usable] = -np.inf
    best = means.max()
    good = means >= best - _TIE * np.median(np.abs(means[usable]))
    row, column = np.argwhere(good)[0]
    if one_standard_error:
        good |= means >= best - scores[:, row, column].std() / np.sqrt(max(len(scores) - 1, 1))
        row = good.any(axis=1).argmax()
        column = np.flatnonzero(good[row])[-1]
    return int(row), int(column)


def tabulate(results: list[FoldResult], grid: Grid) -> dict[str, Any]:
    scores = np.array([result.scores.ravel() for result in results])
    means = scores.mean(axis=0)
    params = [
        {"k": k, "shrinkage": value} for k in grid.sizes for value in grid.shrinkages.tolist()
    ]
    return {
        "param_k": np.array([own["k"] for own in params]),
        "param_shrinkage": np.array([own["shrinkage"] for own in params]),
        "params": params,
        **{f"split{number}_test_score": own for number, own in enumerate(scores)},
        "mean_test_score": means,
        "std_test_score": scores.std(axis=0),
        "rank_test_score": rankdata(np.where(np.isnan(means), np.inf, -means), "min").astype(int),
        "optimal": np.all([result.optimal.ravel() for result in results], axis=0),
    }
