"""Which candidates stand in for each other, such as the smoothings and lags of one driver."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from sklearn_sbs._best_subset._rule_columns import RuleColumns
from sklearn_sbs.solvers._data import ReducedData

_DERIVED = re.compile(r"(?<=.)(_ewm[\d.]+(e-\d+)?|_lag\d+)+$")  # as PredictorBank names columns
_TWINS = 0.98  # the mean absolute correlation above which two columns are one family
_MAX_COMPARED = 5_000


def name_families(families: Any, columns: RuleColumns, data: ReducedData) -> list[Any]:
    """Return the name of each column's family. A column that is in none is its own."""
    if isinstance(families, str) and families == "auto":
        return _automatic(columns.labels, data)
    if families is None:
        families = {}
    elif not isinstance(families, Mapping):
        items = (
            list(families)
            if np.iterable(families) and not isinstance(families, str)
            else [families]
        )
        families = {str(item): item for item in items}
    owners: dict[int, Any] = {}
    for family, spec in families.items():
        for j in columns.positions(spec, "families"):
            if owners.setdefault(j, family) != family:
                raise ValueError(
                    f"families: {columns.labels[j]!r} is in both {owners[j]!r} and {family!r}. "
                    "Put it in one of them."
                )
    return [owners.get(j, label) for j, label in enumerate(columns.labels)]


def _automatic(labels: list[Any], data: ReducedData) -> list[Any]:
    """Group the columns by driver, and then those left alone by near-perfect correlation."""
    names = [_DERIVED.sub("", label) if isinstance(label, str) else label for label in labels]
    alone = np.flatnonzero(~pd.Index(names, tupleize_cols=False).duplicated(keep=False))
    if not 1 < len(alone) <= _MAX_COMPARED:
        return names
    total = sum(np.abs(own[alone] @ own[alone].T) for own in data.columns)
    varies = (data.norm[:, alone] > 0).astype(float)
    twins = connected_components(total > _TWINS * np.maximum(varies.T @ varies, 1), directed=False)[
        1
    ]
    firsts = alone[np.unique(twins, return_index=True)[1]]
    for j, first in zip(alone, firsts[twins], strict=True):
        names[j] = names[first]
    return names
