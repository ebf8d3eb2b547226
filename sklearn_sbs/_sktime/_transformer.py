"""The base class of transformers that work in both scikit-learn's and sktime's pipelines."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import TransformerMixin
from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags
from sktime.datatypes import convert_to, mtype
from sktime.forecasting.base import BaseForecaster
from sktime.transformations.base import BaseTransformer

from sklearn_sbs._data._layout import dated_index, find_date_column
from sklearn_sbs._data._tables import as_dense, as_pandas, refuse_repeated_columns
from sklearn_sbs._sktime._containers import PANDAS_MTYPES
from sklearn_sbs._sktime._display import Displayed
from sklearn_sbs._sktime._pipeline import GridPipeline, GridTargetPipeline
from sklearn_sbs._sktime._rollback import undone_on_failure
from sklearn_sbs._utils._saving import Saved


class TableTransformer(Saved, Displayed, TransformerMixin, BaseTransformer):
    """An sktime transformer that sees a panel whole, and that scikit-learn accepts as its own.

    sktime's public methods are replaced, for three reasons: they refuse shuffled rows and label
    columns; their ``fit`` deletes attributes that a scikit-learn Pipeline has just set; and their
    ``update`` does nothing under ``update_params=False``, when history must still advance.

    A subclass implements ``_fit(X, y)``, ``_transform(X, y)``, ``_names_out()`` and perhaps
    ``_remember(X, update_params)`` and ``_inverse_transform(X, y)``. X is always a DataFrame, and
    ``self._columns`` are its columns in fit. Rows that came without an index get row names, which
    `Layout` reads as having no times.
    """

    _tags = {
        "authors": "sklearn_sbs developers",
        "maintainers": "sklearn_sbs developers",
        "X_inner_mtype": list(PANDAS_MTYPES.values()),
        "fit_is_empty": False,
        "transform-returns-same-time-index": True,
        "capability:missing_values": True,
    }

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to X: a DataFrame, an array, or any of sktime's series and panel formats."""
        self._is_fitted = False
        frame = self._to_frame(X, y)
        if frame is None:
            raise ValueError(f"{type(self).__name__} requires `X` in `fit`.")
        self._columns = frame.columns
        dated = find_date_column(frame, getattr(self, "series", None))
        self._date_name = None if dated is None else frame.columns[dated]
        self.n_features_in_ = frame.shape[1]
        self.feature_names_in_ = np.array([str(name) for name in frame.columns], dtype=object)
        self._fit(frame, y)
        self._is_fitted = True
        return self

    def transform(self, X: Any, y: Any = None) -> Any:
        """Return X transformed, with its rows in their order. Nothing is remembered."""
        self.check_is_fitted()
        frame = self._to_frame(X, y)
        if frame is None:
            return None
        result = self._transform(frame, y)
        if result is not None and self._date_name is not None and self._date_name in frame.columns:
            # Later steps find the dates in the index, and never take them for a candidate.
            index = dated_index(frame, frame.columns.get_loc(self._date_name))
            result = result.loc[:, result.columns.map(str) != str(self._date_name)].set_axis(index)
        return _like(X, result)

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit to X, then transform it."""
        return self.fit(X, y).transform(X, y)

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """Undo `transform`, where the transformer can."""
        if not self.get_tag("capability:inverse_transform"):
            raise NotImplementedError(f"{type(self).__name__} has no inverse_transform.")
        self.check_is_fitted()
        return _like(X, self._inverse_transform(self._to_frame(X, y), y))

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Add the rows of X to the history. The output's columns stay as they are."""
        self.check_is_fitted()
        if X is not None and len(as_dense(X)) > 0:
            with undone_on_failure(self):
                self._remember(self._to_frame(X, y), update_params)
        return self

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the names of the output's columns."""
        self.check_is_fitted()
        if input_features is not None and len(input_features) != self.n_features_in_:
            raise ValueError(
                f"Got {len(input_features)} input_features for {self.n_features_in_} columns."
            )
        names = [str(name) for name in self._names_out()]
        if self._date_name is not None:
            names.remove(str(self._date_name))
        return np.array(names, dtype=object)

    def reset(self) -> Self:
        """Forget the fit, but not `set_output`: `set_params` calls this."""
        scikit_learn_state = {k: v for k, v in vars(self).items() if k.startswith("_sklearn")}
        super().reset()
        self.__dict__.update(scikit_learn_state)
        return self

    def __pow__(self, other: Any) -> Any:
        """Return the pipeline that transforms X for the forecaster `other`."""
        if not isinstance(other, BaseForecaster):
            return NotImplemented
        return GridPipeline(other.__rpow__(self).steps)

    def __mul__(self, other: Any) -> Any:
        """Return the pipeline that transforms y for a forecaster, or chain another transformer."""
        if not isinstance(other, BaseForecaster):
            return super().__mul__(other)
        return GridTargetPipeline(other.__rmul__(self).steps)

    def __hash__(self) -> int:
        """ColumnTransformer hashes its steps; sktime's `==` compares parameters, which change."""
        return hash(type(self))

    def __sklearn_is_fitted__(self) -> bool:
        return self.is_fitted

    def __sklearn_tags__(self) -> Tags:
        return Tags(
            estimator_type=None,
            target_tags=TargetTags(required=False),
            transformer_tags=TransformerTags(),
            input_tags=InputTags(allow_nan=True, sparse=True),
        )

    def _names_out(self) -> Iterable[Any]:
        return self._columns

    def _remember(self, X: pd.DataFrame, update_params: bool) -> None:
        """Take in new rows."""

    def _to_frame(self, X: Any, y: Any) -> pd.DataFrame | None:
        if X is None:
            return None
        frame = to_table(X)
        if len(frame) == 0:
            raise ValueError("X has no rows. Give at least one.")
        refuse_repeated_columns(frame)
        if self.is_fitted and not hasattr(X, "columns") and not isinstance(X, pd.Series):
            if frame.shape[1] != self.n_features_in_:
                raise ValueError(
                    f"X has {frame.shape[1]} columns, but had {self.n_features_in_} in fit."
                )
            frame = frame.set_axis(self._columns, axis=1)
        return frame

    def _require(self, X: pd.DataFrame, columns: Iterable[Any]) -> None:
        if absent := [name for name in columns if name not in X.columns]:
            raise ValueError(
                f"X lacks the columns {absent}, which {type(self).__name__} needs. Add them, "
                "with NaN where their values are unknown."
            )


def to_table(X: Any) -> pd.DataFrame:
    """Return any table, series or sktime panel as a DataFrame."""
    if _sktime_panel_type(X) is not None:
        return convert_to(X, "pd-multiindex", as_scitype="Panel")
    if isinstance(X, pd.Series | pd.DataFrame):
        return pd.DataFrame(X)
    frame = as_pandas(X)
    if frame is None:
        frame = pd.DataFrame(np.asarray(as_dense(X))).add_prefix("x").infer_objects()
    return frame.set_axis([f"row {row}" for row in range(len(frame))])


def _sktime_panel_type(X: Any) -> str | None:
    """Return sktime's name for the format of X, if it is a panel that is no plain table."""
    if isinstance(X, pd.DataFrame):
        is_panel = X.size > 0 and isinstance(X.iloc[0, 0], pd.Series)
    elif isinstance(X, list):
        is_panel = len(X) > 0 and isinstance(X[0], pd.DataFrame)
    else:
        is_panel = getattr(X, "ndim", None) == 3
    return mtype(X, as_scitype="Panel") if is_panel else None


def _like(X: Any, result: pd.DataFrame | None) -> Any:
    """Return `result` in the format of the input X; polars frames come back as pandas."""
    if result is None or X is None:
        return result
    if (panel_type := _sktime_panel_type(X)) is not None:
        return convert_to(result, panel_type, as_scitype="Panel")
    if isinstance(X, pd.Series) and result.shape[1] == 1:
        column = result.iloc[:, 0]
        return column.rename(None) if X.name is None and column.name == 0 else column
    if isinstance(X, pd.Series | pd.DataFrame):
        return result
    if not hasattr(X, "columns"):
        return result.to_numpy()
    return result.reset_index(drop=True) if result.index.inferred_type == "string" else result
