"""The containers that sktime knows, to and from the pandas frames that this package works on."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import check_is_scitype, convert_to

from sklearn_sbs._data._index import time_last
from sklearn_sbs._data._tables import frame_to_floats, refuse_repeated_columns
from sklearn_sbs._data._time_grid import refuse_duplicate_times

PANDAS_MTYPES = {
    "Series": "pd.DataFrame",
    "Panel": "pd-multiindex",
    "Hierarchical": "pd_multiindex_hier",
}


def foreign_mtype(data: Any, *, what: str) -> tuple[str, str] | None:
    """Return sktime's name and kind of a container, or None for a plain pandas one."""
    if isinstance(data, pd.Series):
        return None
    if isinstance(data, pd.DataFrame) and (data.empty or not isinstance(data.iat[0, 0], pd.Series)):
        return None
    valid, _, metadata = check_is_scitype(data, list(PANDAS_MTYPES), return_metadata=[])
    if not valid:
        raise TypeError(
            f"{what} is of type {type(data).__name__}, which is not a time series. Give a pandas "
            "Series or DataFrame indexed by time, or by series and time."
        )
    return metadata["mtype"], metadata["scitype"]


def is_table(data: Any) -> bool:
    """Tell whether `data` is a pandas object with a row for each time. The rest is sktime's."""
    is_pandas = isinstance(data, pd.Series | pd.DataFrame)
    return is_pandas and len(data) > 0 and foreign_mtype(data, what="The data") is None


def to_frame(data: Any, *, what: str) -> pd.DataFrame:
    """Return any container that sktime knows as a frame with one row for each series and time."""
    if (foreign := foreign_mtype(data, what=what)) is not None:
        data = convert_to(data, PANDAS_MTYPES[foreign[1]], as_scitype=foreign[1])
    frame = time_last(data.to_frame() if isinstance(data, pd.Series) else data)
    refuse_repeated_columns(frame, what=what)
    refuse_duplicate_times(frame.index, what=what)
    return frame


def to_floats(frame: pd.DataFrame, *, what: str) -> pd.DataFrame:
    """Return `frame` as float64, with NaN for every missing or infinite cell."""
    try:
        values = frame_to_floats(frame, what=what)
    except ValueError as error:
        # sktime promises a TypeError with this word.
        raise TypeError(f"{error} Forecasters take no categorical data.") from None
    values = np.where(np.isfinite(values), values, np.nan)
    return pd.DataFrame(values, index=frame.index, columns=frame.columns, copy=False)
