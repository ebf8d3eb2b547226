"""The one way to undo an update that fails."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from sktime.base import BaseEstimator

_NEVER_WRITTEN = {"_y", "_X", "_cur_y", "_cur_X", "_y_batches"}  # copies of the data


@contextmanager
def undone_on_failure(estimator: BaseEstimator) -> Iterator[None]:
    """Put the estimator back as it was if the block raises or is interrupted."""
    backup = copy_fitted(estimator)
    try:
        yield
    except BaseException:
        estimator.__dict__ = vars(backup)
        raise


def copy_fitted(value: Any) -> Any:
    """Return a copy of an estimator that shares its parameters, but none of its fitted state."""
    if isinstance(value, BaseEstimator):
        # A class may name further attributes that it only ever replaces whole.
        shared = {*value.get_param_names(), *_NEVER_WRITTEN, *getattr(value, "_never_written", ())}
        twin = object.__new__(type(value))
        for name, part in vars(value).items():
            vars(twin)[name] = part if name in shared else copy_fitted(part)
        return twin
    if type(value) is np.ndarray and value.dtype != object:
        return value.copy(order="K")
    if type(value) is dict:
        return {key: copy_fitted(part) for key, part in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(copy_fitted, value))
    if (
        isinstance(value, pd.DataFrame)
        and value.size
        and isinstance(value.iat[0, 0], BaseEstimator)
    ):
        return value.map(copy_fitted)  # sktime's clones, which a frame's deepcopy would share
    return deepcopy(value)
