"""Telling the user what missing values of X cost."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_sbs._data._index import describe_row
from sklearn_sbs.forecasting._sbs._blocks import Blocks

UNOBSERVED = "those points count as unobserved"


def check_gaps(
    y: pd.DataFrame, X: pd.DataFrame, layout: Blocks, excluded: list[NDArray[np.bool_]]
) -> pd.DataFrame:
    """Report the points that gaps in X cost, and return X with zeros where they need cost none.

    `excluded` flags, for each group, the columns that its rules keep out of every subset.
    """
    if excluded and (unused := np.all(excluded, axis=0)).any():
        X = X.fillna(dict.fromkeys(X.columns[unused], 0.0))
    gaps = np.isnan(X.to_numpy()) & y.notna().any(axis=1).to_numpy()[:, None]
    _refuse_empty_series(y, gaps, X.columns, layout)
    warn_about_gaps(gaps, y.index, X.columns, UNOBSERVED)
    return X


def _refuse_empty_series(
    y: pd.DataFrame, gaps: NDArray[np.bool_], names: pd.Index, layout: Blocks
) -> None:
    """Raise if a series has no point at which y and every candidate are known.

    A newcomer among far longer series is spared, since it will be forecast from y alone.
    """
    labels, targets = layout.series.tolist(), layout.split(y, None)[0]
    longest = max(np.count_nonzero(np.isfinite(target)) for target in targets)
    for m, target in enumerate(targets):
        missing = gaps[layout.rows[layout.block_of(m)]][np.isfinite(target)]
        if len(missing) == 0:
            raise ValueError(f"Series {labels[m]!r} has no finite value of y. Drop that series.")
        if missing.any(axis=1).all() and 4 * len(missing) > longest:
            counts = missing.sum(axis=0)
            raise ValueError(
                f"Series {labels[m]!r} has no date with every candidate known: column "
                f"{names.tolist()[counts.argmax()]!r} of X is missing on {counts.max()} of its "
                f"{len(missing)} dates. Drop or fill that column, or drop the series."
            )


def warn_about_gaps(gaps: NDArray[np.bool_], index: pd.Index, names: pd.Index, effect: str) -> None:
    """Warn once if any cell of `gaps` is set, naming the first and the worst column."""
    if not gaps.any():
        return
    row, column = np.argwhere(gaps)[0]
    counts = pd.Series(gaps.sum(axis=0), index=names).sort_values(ascending=False, kind="stable")
    worst = ", ".join(f"{name!r} ({count})" for name, count in counts[counts > 0].head(3).items())
    warnings.warn(
        f"X is missing or infinite in {gaps.any(axis=1).sum()} rows, so {effect}. The first gap is "
        f"in {names.tolist()[column]!r} at {describe_row(index, row)}; most are in {worst}. "
        "Fill them in, or drop those columns.",
        stacklevel=2,
    )
