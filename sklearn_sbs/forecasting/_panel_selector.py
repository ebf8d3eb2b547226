"""A scikit-learn selector as an sktime transformer that sees a panel whole."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklearn_sbs._tables import frame_to_floats
from sklearn_sbs._time_grid import as_time_index, refuse_duplicate_times
from sklearn_sbs.features._base import PANDAS_MTYPES, TableTransformer, to_frame
from sklearn_sbs.features._layout import holds_text

_LEVELS = ["__series__", "__time__"]  # of the table that the selector sees; no column's name


class PanelSelector(TableTransformer):
    """Choose one subset of X for all the series of a panel, ahead of any sktime forecaster.

    On its own, sktime would fit a scikit-learn selector to each series separately. This shows it
    all series as one stacked table, and sets its ``series`` parameter if it has one.

    y and X are matched by label and date. Rows where y is missing are left out of the selection;
    so are rows where X is, with a warning. Updates keep the subset, because the forecaster behind
    was fitted to it. If nothing is selected, the forecaster gets ``X=None``.

    Parameters
    ----------
    selector : scikit-learn transformer
        A selector such as ``SBSSelector``. One that builds columns from earlier rows, such as
        ``LagSchemeSelector``, is always shown the rows from fit and updates too.

    Attributes
    ----------
    selector_ : scikit-learn transformer
        The fitted clone.
    selected_features_ : ndarray of str
        The columns of the output.
    feature_names_in_ : ndarray of str
        The columns seen in fit.
    n_features_in_ : int
        Their number.

    Examples
    --------
    >>> from sktime.forecasting.sarimax import SARIMAX
    >>> from sklearn_sbs import SBSSelector
    >>> from sklearn_sbs.datasets import make_sbs_regression
    >>> from sklearn_sbs.forecasting import PanelSelector
    >>> X, y, _ = make_sbs_regression("adjacent", n_series=2, rho=0.5, random_state=0)
    >>> pipeline = PanelSelector(SBSSelector(k=3)) ** SARIMAX()
    >>> pipeline.fit(y.to_frame(), X).steps_[0][1].selected_features_
    array(['x16', 'x17', 'x18'], dtype=object)
    """

    _tags = {
        "y_inner_mtype": PANDAS_MTYPES,
        "capability:categorical_in_X": False,
    }

    def __init__(self, selector: Any) -> None:
        self.selector = selector
        super().__init__()

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        if not hasattr(self.selector, "transform"):
            raise TypeError(
                f"{self.selector!r} has no transform method. Pass a selector, such as SBSSelector."
            )
        if text := [name for name, column in X.items() if holds_text(column)]:
            raise TypeError(
                f"The columns {text} of X hold text or categorical values. Encode them as numbers "
                "or drop them; series labels belong in the index."
            )
        selector = clone(self.selector)
        series_params = [key for key in selector.get_params() if key.split("__")[-1] == "series"]
        keeps_columns = hasattr(selector, "get_support")
        table = _stack(X, what="X")
        candidates, targets = _pair(table, X, y)
        if targets.shape[1] > 1 and series_params and keeps_columns:
            candidates, targets = _columns_as_series(candidates, targets)
        candidates, targets = _observed_rows(candidates, targets)

        selector.set_params(**dict.fromkeys(series_params, _series_level(candidates)))
        self.selector_ = selector.fit(candidates, None if y is None else targets.squeeze(axis=1))
        self.selected_features_ = np.asarray(selector.get_feature_names_out(), dtype=object)
        self._seen = None if keeps_columns else table
        return self

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame | None:
        if len(self.selected_features_) == 0:
            return None
        if self._seen is None:
            subset = self._columns[self.selector_.get_support()]
            self._require(X, subset)
            return X[subset]
        self._require(X, self._columns)
        table = _stack(X[self._columns], what="X")
        complete = _merge(self._seen, table).dropna()
        built = pd.DataFrame(np.asarray(self.selector_.transform(complete)), index=complete.index)
        built = built.reindex(table.index)
        return built.set_axis(X.index).set_axis(list(self.selected_features_), axis=1)

    def _remember(self, X: pd.DataFrame, update_params: bool) -> None:
        if self._seen is not None:
            self._require(X, self._columns)
            self._seen = _merge(self._seen, _stack(X[self._columns], what="X"))

    def _names_out(self) -> Any:
        return self.selected_features_

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's estimator checks run."""
        from sklearn.feature_selection import VarianceThreshold
        from sklearn.preprocessing import StandardScaler

        return [{"selector": VarianceThreshold()}, {"selector": StandardScaler()}]


def _stack(frame: pd.DataFrame, *, what: str) -> pd.DataFrame:
    """Return floats, NaN for infinities, indexed by time and at most one level of labels."""
    index = frame.index
    refuse_duplicate_times(index, what=what)
    if index.nlevels > 1:
        labels = index.droplevel(-1)
        if labels.nlevels > 1:
            labels = labels.to_flat_index().map(lambda label: "/".join(map(str, label)))
        times = as_time_index(index.get_level_values(-1))
        index = pd.MultiIndex.from_arrays([np.asarray(labels), times], names=_LEVELS)
    values = frame_to_floats(frame, what=what)
    values = np.where(np.isfinite(values), values, np.nan)
    return pd.DataFrame(values, index=index, columns=frame.columns.map(str))


def _series_level(table: pd.DataFrame) -> str | None:
    return _LEVELS[0] if table.index.nlevels > 1 else None


def _by_date(table: pd.DataFrame) -> pd.DataFrame:
    """Sort by date first, for selectors that split their rows by position."""
    return table if table.index.inferred_type == "string" else table.sort_index(level=-1)


def _pair(table: pd.DataFrame, X: pd.DataFrame, y: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the candidates and the targets on one index; without y, there are no targets."""
    if y is None:
        return _by_date(table), _by_date(table).iloc[:, :0]
    targets = to_frame(y)
    if not isinstance(y, pd.Series | pd.DataFrame) and len(targets) == len(X):
        targets = targets.set_axis(X.index)
    if targets.index.nlevels != X.index.nlevels:
        raise ValueError(
            f"y has {targets.index.nlevels} index levels and X has {X.index.nlevels}. Index both "
            "by the same series labels and dates."
        )
    targets = _by_date(_stack(targets, what="y").dropna(how="all"))
    if table.index.nlevels > 1:
        absent = targets.index.unique(0).difference(table.index.unique(0))
        if len(absent) > 0:
            raise ValueError(f"X has no rows for the series {absent.tolist()} of y. Add them.")
    return table.reindex(targets.index), targets


def _columns_as_series(
    candidates: pd.DataFrame, targets: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make each column of y a series with its own copy of X, and so its own missing rows."""
    stacked = pd.concat({name: column.rename("y") for name, column in targets.items()})
    copies = pd.concat(dict.fromkeys(targets.columns, candidates))
    return _by_date(_stack(copies, what="X")), _by_date(_stack(stacked.to_frame(), what="y"))


def _observed_rows(
    candidates: pd.DataFrame, targets: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    observed = targets.notna().all(axis=1).to_numpy()
    gaps = candidates.isna().to_numpy() & observed[:, None]
    usable = observed & ~gaps.any(axis=1)
    cause = "y has no values."
    if gaps.any():
        column = gaps.sum(axis=0).argmax()
        first = candidates.index[gaps[:, column]].tolist()[0]
        where = f"{first[1]} in series {first[0]!r}" if isinstance(first, tuple) else first
        cause = (
            f"X is incomplete in {gaps.any(axis=1).sum()} of the {observed.sum()} rows to select "
            f"on, most often in column {candidates.columns[column]!r}, first at {where}."
        )
    if not usable.any():
        raise ValueError(f"{cause} Give y and X values on the same series and dates.")
    if gaps.any():
        warnings.warn(f"{cause} The selection leaves those rows out.", stacklevel=4)
    return candidates[usable], targets[usable]


def _merge(seen: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Return both tables as one, in which the rows of `table` win."""
    return _by_date(pd.concat([seen[~seen.index.isin(table.index)], table]))
