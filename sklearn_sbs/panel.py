"""Long tables as panels, and the one place that splits a table into series."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

__all__: list[str] = []


def _split_by_series(labels: Any) -> tuple[pd.Index, list[NDArray[np.intp]]]:
    """Return the sorted distinct `labels`, and each one's row positions in table order.

    `labels` holds one label per row; a MultiIndex labels each series by a tuple.
    """
    if not isinstance(labels, pd.Index):
        labels = pd.Index(labels, tupleize_cols=False)
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(np.asarray(labels), name=labels.name)
    missing = labels.to_frame().isna().any(axis=1).to_numpy()
    if missing.any():
        raise ValueError(
            f"Row {np.flatnonzero(missing)[0]} has no series label ({missing.sum()} such rows in "
            "all). Fill the labels in or drop those rows."
        )
    codes, distinct = labels.factorize(sort=True)
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return distinct.set_names(labels.names), rows
