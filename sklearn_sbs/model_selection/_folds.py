"""Turning `cv` into train and test rows."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import TimeSeriesSplit, check_cv
from sklearn.utils import check_scalar

from sklearn_sbs._data._align import match_rows
from sklearn_sbs._data._index import holds_dates, times_of
from sklearn_sbs._data._tables import Table
from sklearn_sbs._utils._arrays import Indices
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs.model_selection._split import PanelTimeSeriesSplit

_MAX_FOLD_ROWS = 100_000_000

Fold = tuple[Indices, Indices]


def make_folds(
    cv: Any,
    X: Any,
    y: NDArray[Any],
    groups: Any,
    table: Table,
    *,
    stratify: bool,
    splitters_by_date: bool = True,
) -> list[Fold]:
    """Return the folds of `cv`. Integers and TimeSeriesSplit follow the dates and the series.

    Without `splitters_by_date`, TimeSeriesSplit goes by position, as it does in a grid search.
    """
    cv = 5 if cv is None else cv
    groups = None if isinstance(cv, Integral) else match_rows(X, groups, "groups")
    steps = time_steps(table)
    if steps is not None and splitters_by_date and isinstance(cv, TimeSeriesSplit):
        return split_by_time(cv, steps)
    if hasattr(cv, "get_n_splits"):
        _refuse_many_folds(cv.get_n_splits(X, y, groups), len(y))
    elif isinstance(cv, Integral):
        _refuse_many_folds(int(cv), len(y))
    if steps is not None and isinstance(cv, Integral):
        check_scalar(cv, "cv", Integral, min_val=2)
        owners = np.empty(len(y), dtype=np.intp)
        classes = pd.factorize(y)[0] if stratify else np.zeros(len(y))
        for rows in table.rows:
            rows = rows[np.argsort(steps[rows], kind="stable")]
            for members in (rows[classes[rows] == c] for c in np.unique(classes[rows])):
                owners[members] = (np.arange(len(members)) + 0.5) * int(cv) / len(members)
        splits: Any = [(owners != fold, owners == fold) for fold in range(int(cv))]
    else:
        splits = check_cv(cv, y, classifier=stratify).split(X, y, groups)
    positions = np.arange(len(y))
    folds = [(positions[train], positions[test]) for train, test in splits]
    if not folds:
        raise ValueError("cv gave no splits. A generator is used up by one fit: pass a list.")
    for number, (train, test) in enumerate(folds):
        if not (len(train) and len(test)):
            raise ValueError(
                f"Fold {number} has {len(train)} rows to train on and {len(test)} to test on. "
                "Give more rows or fewer folds."
            )
    return folds


def split_by_time(cv: TimeSeriesSplit, steps: NDArray[Any]) -> list[Fold]:
    """Apply `cv` to the rows' time `steps`, not to their positions."""
    _refuse_many_folds(cv.n_splits, len(steps))
    by_date = PanelTimeSeriesSplit(
        cv.n_splits, max_train_size=cv.max_train_size, test_size=cv.test_size, gap=cv.gap
    )
    return list(by_date.split(pd.DataFrame(index=pd.Index(steps, name="step"))))


def _refuse_many_folds(n_folds: int, n_samples: int) -> None:
    refuse_above(
        n_folds * n_samples,
        _MAX_FOLD_ROWS,
        f"{n_folds:,} folds of {n_samples:,} rows exceed the limit of LIMIT rows in all.",
        "Use fewer folds.",
    )


def time_steps(table: Table) -> NDArray[Any] | None:
    """Return each row's rank in time; None for a single series without dates."""
    index, level = table.index, getattr(table.series, "name", None)
    labels_are_a_level = table.label_column is None and level is not None and level in index.names
    times = times_of(index.droplevel(level) if labels_are_a_level and index.nlevels > 1 else index)
    # Beside a column of labels, integers that come back in each series count its steps.
    counts_steps = not labels_are_a_level and times.dtype.kind in "iu" and times.has_duplicates
    if holds_dates(times) or (table.series is not None and (index.nlevels > 1 or counts_steps)):
        return times.factorize(sort=True)[0]
    if table.series is None:
        return None
    steps = np.empty(len(times), dtype=np.intp)
    for rows in table.rows:
        steps[rows] = np.arange(len(rows))
    return steps
