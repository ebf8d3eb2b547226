"""Telling a column that varies from one that only rounding has moved."""

import numpy as np

from sklearn_sbs._utils._arrays import Floats, Mask

# A few operations in a row, such as revenue / units, leave results this many epsilons apart.
_DOUBLE_NOISE = 16 * float(np.finfo(np.float64).eps)
_SINGLE_NOISE = 8 * float(np.finfo(np.float32).eps)
# Neighbouring float32 numbers differ by at least half an epsilon of their size.
_SINGLE_STEP = 0.49 * float(np.finfo(np.float32).eps)
_LARGEST_EXACT_COUNT = 2.0**24


def constant_but_for_rounding(columns: Floats) -> Mask:
    """Say which columns of an (n_samples, n_columns) array hold one value, rounding aside.

    NaN is skipped, and a column without any value counts as constant. The answer does not depend
    on the units, so float32 noise is still known after a conversion to float64 and a rescaling. It
    is known by its few values, which lie whole float32 steps apart. A column that truly varies on
    top of a large offset has finer steps, or whole numbers, and does not count as constant.
    """
    low = np.fmin.reduce(columns, axis=0, initial=np.inf, dtype=np.float64)
    high = np.fmax.reduce(columns, axis=0, initial=-np.inf, dtype=np.float64)
    level, width = np.maximum(np.abs(low), np.abs(high)), high - low
    constant = width <= _DOUBLE_NOISE * level
    for j in np.flatnonzero(~constant & (width <= _SINGLE_NOISE * level)):
        values = np.unique(columns[~np.isnan(columns[:, j]), j]).astype(np.float64)
        steps = np.diff(values) / level[j]
        is_count = level[j] < _LARGEST_EXACT_COUNT and (values == values.round()).all()
        constant[j] = not is_count and ((steps >= _SINGLE_STEP) | (steps <= _DOUBLE_NOISE)).all()
    return constant
